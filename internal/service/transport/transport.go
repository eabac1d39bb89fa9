// Package transport holds what the two ends of a connection must agree on: who
// may call whom, how silence is noticed, and how errors travel.
//
// Credentials are a folder written by WriteCredentials. An empty folder name
// means plain text, open to every caller.
package transport

import (
	"crypto/tls"
	"net"
	"strconv"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/padmm/padmm/internal/fault"
)

// Role is a kind of server, and the name of its folder of credentials.
type Role string

// The two kinds of server.
const (
	Coordinator Role = "coordinator" // admits bearer tokens
	Worker      Role = "worker"      // admits a coordinator's certificate
)

// ServerName is the name that the role's certificate must carry. Callers check
// it in place of the host's, so that a server may be reached at any address.
func (r Role) ServerName() string { return "padmm-" + string(r) }

const (
	pingAfter   = 10 * time.Second // the least that gRPC allows a client
	pingTimeout = 10 * time.Second

	// LostAfter is the longest that either end takes to notice a peer that is
	// frozen or cut off. Pings are answered apart from the calls, so a call may
	// take as long as it likes.
	LostAfter = pingAfter + pingTimeout
)

// KeepAlive makes a client notice a silent server, at a pace our servers allow.
func KeepAlive() grpc.DialOption {
	return grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingAfter, Timeout: pingTimeout})
}

// DialOptions returns the options for calling a server of the given role: a
// coordinator with a client's folder, or a worker with a coordinator's. The
// folder is read again for each connection, and the token for each call.
func DialOptions(server Role, dir string) ([]grpc.DialOption, error) {
	if dir == "" {
		return []grpc.DialOption{KeepAlive(), grpc.WithTransportCredentials(insecure.NewCredentials())}, nil
	}
	config, err := lastGood(func() (*tls.Config, error) { return dialTLS(server, dir) })
	if err != nil {
		return nil, err
	}
	options := []grpc.DialOption{KeepAlive(), grpc.WithTransportCredentials(reloadingTLS{credentials.NewTLS(config()), config})}
	if server == Coordinator {
		token, err := lastGood(func() (Token, error) { return ReadToken(dir) })
		if err != nil {
			return nil, err
		}
		options = append(options, grpc.WithPerRPCCredentials(reloadingToken(token)))
	}
	return options, nil
}

func dialTLS(server Role, dir string) (*tls.Config, error) {
	config, err := ClientTLS(server, dir)
	if err != nil || server != Worker {
		return config, err
	}
	identity, err := readIdentity(dir, Coordinator)
	config.Certificates = []tls.Certificate{identity}
	return config, err
}

// ClientTLS verifies a server against the folder's authority, and proves nothing
// about the caller.
func ClientTLS(server Role, dir string) (*tls.Config, error) {
	authority, err := readAuthority(dir)
	if err != nil {
		return nil, err
	}
	return &tls.Config{RootCAs: authority, ServerName: server.ServerName(), MinVersion: tls.VersionTLS13}, nil
}

// ProbeTLS checks only the name of a server, for a health check that sends no
// secret. To restart a server whose certificate has expired would mend nothing.
func ProbeTLS(server Role) *tls.Config {
	return &tls.Config{
		ServerName: server.ServerName(), MinVersion: tls.VersionTLS13, InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			return state.PeerCertificates[0].VerifyHostname(server.ServerName())
		},
	}
}

// ServerOptions returns the options of every server. See also Gate.Options.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingAfter, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingAfter / 2, PermitWithoutStream: true}),
		grpc.ConnectionTimeout(LostAfter),
		grpc.MaxHeaderListSize(64 << 10),
	}
}

// SplitAddress checks an address of the form HOST:PORT. The host may be empty.
func SplitAddress(address string) (host, port string, err error) {
	host, port, err = net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", "", fault.Inputf("address %q is not HOST:PORT, such as 127.0.0.1:7071 or [::1]:7071", address)
	}
	return host, port, nil
}
