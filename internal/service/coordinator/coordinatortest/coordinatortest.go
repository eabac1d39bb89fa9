// Package coordinatortest runs a coordinator on loopback inside a test.
package coordinatortest

import (
	"context"
	"errors"
	"sync"
	"testing"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Server is a running coordinator.
type Server struct {
	*daemon.Server
	Solver *coordinator.Coordinator
	// Stop is what a signal does to it. It may be called again.
	Stop func() error
}

// Listen starts a coordinator, on the real solver unless config has a stand-in.
func Listen(config coordinator.Config, address, tlsDir string) (*Server, error) {
	if config.Run == nil {
		config.Check, config.Run = solve.Check, solve.Run
	}
	solver, err := coordinator.New(config)
	if err != nil {
		return nil, err
	}
	server, err := daemon.Listen(daemon.Config{Role: transport.Coordinator, Listen: address, TLSDir: tlsDir})
	if err != nil {
		return nil, errors.Join(err, solver.Close())
	}
	pb.RegisterSolverServer(server, solver)
	server.Metrics.MustRegister(solver.Metrics())
	server.Health = solver.Health
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { served <- server.Serve(ctx) }()
	return &Server{server, solver, sync.OnceValue(func() error {
		cancel()
		return errors.Join(solver.Close(), <-served)
	})}, nil
}

// Start runs a coordinator on a free port and a new folder until the test ends,
// and returns its address.
func Start(tb testing.TB, config coordinator.Config, tlsDir string) string {
	tb.Helper()
	config.Dir = tb.TempDir()
	server, err := Listen(config, "127.0.0.1:0", tlsDir)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := server.Stop(); err != nil {
			tb.Error(err)
		}
	})
	return server.Address()
}
