// Package daemon is what the coordinator and the worker share as programs:
// flags, logs, a guarded gRPC server, metrics and an orderly stop.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/recovery"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
)

// stopGrace is how long calls get to end once the server stops. Twice this is
// within the 10 s that Docker allows before it kills.
const stopGrace = 4 * time.Second

const monitorEvery = time.Second

// Config says where a server listens and whom it admits.
type Config struct {
	Role   transport.Role
	Listen string
	// TLSDir is the role's folder of credentials. Without one the server listens
	// beyond loopback only if Insecure is set.
	TLSDir   string
	Insecure bool
	// MetricsListen is where /metrics is served over plain HTTP; empty for nowhere.
	MetricsListen string
	// MemoryLimit is what the process may take; 0 if that is not known.
	MemoryLimit Size
	// Log may be nil.
	Log *zap.Logger
}

// Server is a grpc.ServiceRegistrar with health, reflection and metrics.
type Server struct {
	// Metrics is what /metrics shows.
	Metrics *prometheus.Registry
	// Health, if set before Serve, is asked every second. While it returns an
	// error, health checks fail.
	Health func() error

	config          Config
	grpc            *grpc.Server
	health          *health.Server
	unhealthy       bool
	gate            *transport.Gate // nil without credentials
	warned          time.Time       // of their expiry
	listener        net.Listener
	metricsListener net.Listener
}

// Listen opens the server's ports. Register services, then call Serve or Close.
func Listen(config Config, extra ...grpc.ServerOption) (*Server, error) {
	if config.Log == nil {
		config.Log = zap.NewNop()
	}
	s := &Server{Metrics: prometheus.NewRegistry(), config: config, health: health.NewServer()}
	options := transport.ServerOptions()
	if config.TLSDir != "" {
		guarded, err := s.openGate()
		if err != nil {
			return nil, err
		}
		options = append(options, guarded...)
	}
	if err := s.bind(); err != nil {
		return nil, err
	}
	onPanic := recovery.WithRecoveryHandler(func(cause any) error {
		config.Log.Error("panic in a call", zap.Any("cause", cause), zap.Stack("stack"))
		return status.Errorf(codes.Internal, "panic: %v", cause)
	})
	options = append(options,
		grpc.ChainUnaryInterceptor(recovery.UnaryServerInterceptor(onPanic)),
		grpc.ChainStreamInterceptor(recovery.StreamServerInterceptor(onPanic)))
	s.grpc = grpc.NewServer(append(options, extra...)...)
	grpc_health_v1.RegisterHealthServer(s.grpc, s.health)
	reflection.Register(s.grpc)
	s.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return s, nil
}

func (s *Server) bind() error {
	address, err := resolve("--listen", s.config.Listen)
	if err != nil {
		return err
	}
	if !address.IP.IsLoopback() && s.config.TLSDir == "" {
		if !s.config.Insecure {
			return fault.Inputf("--listen %s is open to other machines: give --tls-dir (see `padmm certs`), or --insecure to admit anyone who can connect", s.config.Listen)
		}
		s.config.Log.Warn("running without TLS: anyone who can connect is admitted")
	}
	if s.listener, err = net.Listen("tcp", address.String()); err != nil || s.config.MetricsListen == "" {
		return err
	}
	if err = s.bindMetrics(); err != nil {
		_ = s.listener.Close()
	}
	return err
}

func (s *Server) bindMetrics() error {
	address, err := resolve("--metrics-listen", s.config.MetricsListen)
	if err != nil {
		return err
	}
	if !address.IP.IsLoopback() && s.config.TLSDir == "" && !s.config.Insecure {
		return fault.Inputf("--metrics-listen %s is open to other machines, which needs --tls-dir or --insecure", s.config.MetricsListen)
	}
	s.metricsListener, err = net.Listen("tcp", address.String())
	return err
}

// resolve looks an address up once, so that the one checked is the one bound.
func resolve(flag, address string) (*net.TCPAddr, error) {
	if _, _, err := transport.SplitAddress(address); err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fault.Inputf("%s: %w", flag, err)
	}
	return resolved, nil
}

// RegisterService implements grpc.ServiceRegistrar.
func (s *Server) RegisterService(service *grpc.ServiceDesc, implementation any) {
	s.grpc.RegisterService(service, implementation)
	s.health.SetServingStatus(service.ServiceName, grpc_health_v1.HealthCheckResponse_SERVING)
}

// Address returns the address of the gRPC port, which tells what port 0 became.
func (s *Server) Address() string { return s.listener.Addr().String() }

// MetricsAddress is Address for the metrics port; empty if there is none.
func (s *Server) MetricsAddress() string {
	if s.metricsListener == nil {
		return ""
	}
	return s.metricsListener.Addr().String()
}

// Serve answers calls until ctx ends or Close is called. When ctx ends it fails
// health checks, refuses new calls and gives running ones a few seconds:
// a long-lived stream should watch ctx and end by itself.
func (s *Server) Serve(ctx context.Context) error {
	log := s.config.Log
	s.updateHealth()
	log.Info("listening", zap.String("address", s.Address()), zap.Bool("tls", s.config.TLSDir != ""), zap.String("metrics", s.MetricsAddress()))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var group errgroup.Group
	if s.metricsListener != nil {
		group.Go(func() error { defer cancel(); return s.serveMetrics(ctx) })
	}
	failed := make(chan error, 1)
	go func() { defer cancel(); failed <- s.grpc.Serve(s.listener) }()
	s.updateCredentials()
	s.monitor(ctx)
	log.Info("stopping")
	s.health.Shutdown()
	// Even Stop may wait for a handler that is deep in one long computation.
	if !within(stopGrace, s.grpc.GracefulStop) && !within(stopGrace, s.grpc.Stop) {
		return group.Wait()
	}
	select {
	case err := <-failed:
		if !errors.Is(err, grpc.ErrServerStopped) {
			return errors.Join(err, group.Wait())
		}
	case <-time.After(time.Second):
	}
	return group.Wait()
}

// monitor returns when ctx ends.
func (s *Server) monitor(ctx context.Context) {
	for {
		select {
		case <-time.After(monitorEvery):
			s.updateHealth()
			s.updateCredentials()
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) serveMetrics(ctx context.Context) error {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{}))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: transport.LostAfter}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.metricsListener); !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, net.ErrClosed) {
		return fmt.Errorf("serving metrics: %w", err)
	}
	return nil
}

// Close drops every connection at once, as the death of the process would.
func (s *Server) Close() {
	s.grpc.Stop()
	_ = s.listener.Close()
	if s.metricsListener != nil {
		_ = s.metricsListener.Close()
	}
}

// within reports whether f returned in time. If not, f goes on.
func within(limit time.Duration, f func()) bool {
	done := make(chan struct{})
	go func() { defer close(done); f() }()
	select {
	case <-done:
		return true
	case <-time.After(limit):
		return false
	}
}
