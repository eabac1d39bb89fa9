package transport

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
)

// A guard says why a caller is refused.
type guard func(ctx context.Context, header metadata.MD) error

// tap runs on a call's headers, before the method is looked up or any message
// is read: a method added later is guarded, and a stranger can upload nothing.
func (g guard) tap(ctx context.Context, call *tap.Info) (context.Context, error) {
	if strings.HasPrefix(call.FullMethodName, "/"+grpc_health_v1.Health_ServiceDesc.ServiceName+"/") {
		return ctx, nil
	}
	if err := g(ctx, call.Header); err != nil {
		return ctx, status.Error(codes.Unauthenticated, err.Error())
	}
	return ctx, nil
}

func tokenGuard(dir string) (guard, error) {
	token, err := ReadToken(dir)
	if err != nil {
		return nil, err
	}
	// Comparing digests hides the token's length too.
	want := sha256.Sum256([]byte(token))
	return func(_ context.Context, header metadata.MD) error {
		values := header.Get("authorization")
		if len(values) != 1 {
			return errors.New(`this coordinator needs a token: give --tls-dir, or send one header "authorization: Bearer TOKEN"`)
		}
		scheme, given, _ := strings.Cut(values[0], " ")
		got := sha256.Sum256([]byte(given))
		if !strings.EqualFold(scheme, "bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			return errors.New("the bearer token is wrong")
		}
		return nil
	}, nil
}

func certificateGuard(dir string) (guard, error) {
	authority, err := readAuthority(dir)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, _ metadata.MD) error {
		chain := peerCertificates(ctx)
		if len(chain) == 0 {
			return errors.New("this worker needs a coordinator's certificate: give --tls-dir with the coordinator's folder")
		}
		intermediates := x509.NewCertPool()
		for _, c := range chain[1:] {
			intermediates.AddCert(c)
		}
		_, err := chain[0].Verify(x509.VerifyOptions{
			Roots: authority, Intermediates: intermediates,
			DNSName:   Coordinator.ServerName(),
			KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		})
		if err != nil {
			return fmt.Errorf("the certificate is not that of a coordinator of this cluster: %w", err)
		}
		return nil
	}, nil
}

func peerCertificates(ctx context.Context) []*x509.Certificate {
	if caller, ok := peer.FromContext(ctx); ok {
		if info, ok := caller.AuthInfo.(credentials.TLSInfo); ok {
			return info.State.PeerCertificates
		}
	}
	return nil
}
