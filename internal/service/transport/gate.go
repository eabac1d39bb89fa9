package transport

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
)

// A Gate is a server's credentials. It refuses strangers every method but health.
type Gate struct {
	role     Role
	dir      string
	digest   [sha256.Size]byte // of the files as Reload last saw them
	identity atomic.Pointer[tls.Certificate]
	guard    atomic.Pointer[guard]
}

// A Refusal is a call that a Gate turned away.
type Refusal struct {
	Method, Peer string
	Cause        error
}

// NewGate reads the role's folder.
func NewGate(role Role, dir string) (*Gate, error) {
	g := &Gate{role: role, dir: dir}
	if _, err := g.Reload(); err != nil {
		return nil, err
	}
	return g, nil
}

// Reload takes up the folder's files if they have changed. Where they are faulty
// the earlier ones stay in force: but a faulty certificate does not hold up a
// change of users, nor the reverse. It must not be called concurrently.
func (g *Gate) Reload() (changed bool, err error) {
	var files []byte
	for _, name := range []string{authorityFile, certificateFile, keyFile, tokenFile, usersFile} {
		data, err := os.ReadFile(filepath.Join(g.dir, name))
		files = fmt.Appendf(files, "%x %v\n", data, err)
	}
	digest := sha256.Sum256(files)
	if digest == g.digest {
		return false, nil
	}
	g.digest = digest
	identity, identityErr := readIdentity(g.dir, g.role)
	if identityErr == nil {
		g.identity.Store(&identity)
	}
	readGuard := tokenGuard
	if g.role == Worker {
		readGuard = certificateGuard
	}
	admit, guardErr := readGuard(g.dir)
	if guardErr == nil {
		g.guard.Store(&admit)
	}
	return true, errors.Join(identityErr, guardErr)
}

// Expiry is the end of the certificate in force.
func (g *Gate) Expiry() time.Time { return g.identity.Load().Leaf.NotAfter }

// Options puts a server behind the gate. refused must not block.
func (g *Gate) Options(refused func(Refusal)) []grpc.ServerOption {
	config := &tls.Config{
		MinVersion:     tls.VersionTLS13,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return g.identity.Load(), nil },
	}
	if g.role == Worker {
		// The guard verifies the certificate, so that health needs none and a
		// refusal can say why. The handshake still proves that the caller has its key.
		config.ClientAuth = tls.RequestClientCert
	}
	// This runs on a call's headers, before the method is looked up or any message
	// is read: a method added later is guarded, and a stranger can upload nothing.
	admit := func(ctx context.Context, call *tap.Info) (context.Context, error) {
		if strings.HasPrefix(call.FullMethodName, "/"+grpc_health_v1.Health_ServiceDesc.ServiceName+"/") {
			return ctx, nil
		}
		user, err := (*g.guard.Load())(ctx, call.Header)
		if err == nil {
			return context.WithValue(ctx, userKey{}, user), nil
		}
		refusal := Refusal{Method: call.FullMethodName, Cause: err}
		if caller, ok := peer.FromContext(ctx); ok {
			refusal.Peer = caller.Addr.String()
		}
		refused(refusal)
		return ctx, status.Error(codes.Unauthenticated, err.Error())
	}
	return []grpc.ServerOption{grpc.Creds(credentials.NewTLS(config)), grpc.InTapHandle(admit)}
}
