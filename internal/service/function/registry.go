package function

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
)

// connectTimeout is how long a server gets to describe its function.
const connectTimeout = 5 * time.Second

// Registry has the servers of functions, by the functions' names.
type Registry struct {
	// Addresses are HOST:PORT.
	Addresses map[string]string
	// TLSDirs are folders of credentials. A function without one is called in plain text.
	TLSDirs map[string]string
}

// Register adds the flags that fill the registry.
func (r *Registry) Register(flags *pflag.FlagSet, usage string) {
	flags.Var((*byName)(&r.Addresses), "function", usage)
	flags.Var((*byName)(&r.TLSDirs), "function-tls",
		"call a function over TLS: `NAME=DIR,...`, where DIR has its server's authority as ca.crt, and any of tls.crt with tls.key, and token")
}

// byName is a flag of NAME=VALUE pairs, which may be repeated.
type byName map[string]string

func (m *byName) Set(text string) error {
	for pair := range strings.SplitSeq(text, ",") {
		name, value, _ := strings.Cut(pair, "=")
		switch {
		case name == "" || value == "":
			return fmt.Errorf("%q is not a name, = and a value", pair)
		case (*m)[name] != "":
			return fmt.Errorf("%q is given twice", name)
		case *m == nil:
			*m = byName{}
		}
		(*m)[name] = value
	}
	return nil
}

func (*byName) String() string { return "" }
func (*byName) Type() string   { return "NAME=VALUE" }

// Check finds the mistakes that show without a connection.
func (r Registry) Check() error {
	for name, address := range r.Addresses {
		if _, _, err := transport.SplitAddress(address); err != nil {
			return fmt.Errorf("--function %s: %w", name, err)
		}
	}
	for name, dir := range r.TLSDirs {
		if !r.Has(name) {
			return fault.Inputf("--function-tls names %q, and --function does not", name)
		}
		if _, err := dialOptions(dir); err != nil {
			return fault.Inputf("--function-tls %s: %w", name, err)
		}
	}
	return nil
}

// Has reports whether a function is registered.
func (r Registry) Has(name string) bool { return r.Addresses[name] != "" }

// Connect returns a registered function, which works until ctx ends. It reads the
// credentials and dials afresh, so it waits out no back-off.
func (r Registry) Connect(ctx context.Context, name string) (prox.Callback, error) {
	absent := func(cause error) error { return fmt.Errorf("%w %.80q: %w: %w", prox.ErrCustom, name, ErrAbsent, cause) }
	if !r.Has(name) { // any more, since a restart
		return nil, absent(errors.New("it is not registered (--function)"))
	}
	options, err := dialOptions(r.TLSDirs[name])
	if err != nil {
		return nil, absent(errors.New(err.Error())) // as when they are being renewed: no fault of the task
	}
	conn, err := grpc.NewClient("passthrough:///"+r.Addresses[name], append(options, grpc.WithNoProxy())...)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	describing, release := context.WithTimeout(ctx, connectTimeout)
	defer release()
	f, err := Remote(describing, conn, name)
	if status.Code(err) == codes.DeadlineExceeded {
		return nil, absent(fmt.Errorf("%s did not answer in %v", r.Addresses[name], connectTimeout))
	}
	return f, err
}

// dialOptions has no pings, which a server with gRPC's defaults would take for abuse. The
// calls' timeout stands in for them.
func dialOptions(dir string) ([]grpc.DialOption, error) {
	if dir == "" {
		return []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}, nil
	}
	path := func(file string) string { return filepath.Join(dir, file) }
	has := func(file string) bool { _, err := os.Stat(path(file)); return !errors.Is(err, fs.ErrNotExist) }
	authority, err := os.ReadFile(path("ca.crt"))
	if err != nil {
		return nil, err
	}
	config := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	if !config.RootCAs.AppendCertsFromPEM(authority) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path("ca.crt"))
	}
	if has("tls.crt") || has("tls.key") {
		identity, err := tls.LoadX509KeyPair(path("tls.crt"), path("tls.key"))
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{identity}
	}
	options := []grpc.DialOption{grpc.WithTransportCredentials(credentials.NewTLS(config))}
	if !has("token") {
		return options, nil
	}
	token, err := transport.ReadToken(dir)
	return append(options, grpc.WithPerRPCCredentials(token)), err
}
