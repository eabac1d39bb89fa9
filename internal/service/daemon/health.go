package daemon

import (
	"context"
	"fmt"
	"net"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/padmm/padmm/internal/service/transport"
)

const healthTimeout = 4 * time.Second

func (s *Server) updateHealth() {
	if s.Health == nil {
		return
	}
	err := s.Health()
	if s.unhealthy == (err != nil) {
		return
	}
	status := grpc_health_v1.HealthCheckResponse_SERVING
	if s.unhealthy = err != nil; s.unhealthy {
		status = grpc_health_v1.HealthCheckResponse_NOT_SERVING
		s.config.Log.Error("not healthy", zap.Error(err))
	} else {
		s.config.Log.Info("healthy again")
	}
	s.health.SetServingStatus("", status)
	for service := range s.grpc.GetServiceInfo() {
		s.health.SetServingStatus(service, status)
	}
}

// CheckHealth asks the server that runs with config whether it is serving. It
// reads no credentials.
func CheckHealth(ctx context.Context, config Config) error {
	host, port, err := transport.SplitAddress(config.Listen)
	if err != nil {
		return err
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	security := insecure.NewCredentials()
	if config.TLSDir != "" {
		security = credentials.NewTLS(transport.ProbeTLS(config.Role))
	}
	address := net.JoinHostPort(host, port)
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(security), grpc.WithNoProxy())
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	answer, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	if err != nil {
		return fmt.Errorf("%s is not healthy: %s", address, transport.Describe(err))
	}
	if answer.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		return fmt.Errorf("%s is not healthy: %v", address, answer.GetStatus())
	}
	return nil
}
