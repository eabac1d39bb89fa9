package coordinator_test

import (
	"crypto/tls"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestStrangersAreRefusedEveryMethodButHealth(t *testing.T) {
	ours, theirs := t.TempDir(), t.TempDir()
	for _, dir := range []string{ours, theirs} {
		if err := transport.WriteCredentials(dir, nil, time.Hour); err != nil {
			t.Fatal(err)
		}
	}
	address := coordinatortest.Start(t, coordinator.Config{Check: checkEcho, Run: echo}, filepath.Join(ours, "coordinator"))
	methods := []string{grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName}
	for all, i := pb.File_padmm_v1_solver_proto.Services().Get(0).Methods(), 0; i < all.Len(); i++ {
		methods = append(methods, "/padmm.v1.Solver/"+string(all.Get(i).Name()))
	}

	trusting := must(transport.ClientTLS(transport.Coordinator, filepath.Join(ours, "client")))
	certified := trusting.Clone()
	certified.Certificates = append(certified.Certificates, must(tls.LoadX509KeyPair(
		filepath.Join(theirs, "coordinator", "tls.crt"), filepath.Join(theirs, "coordinator", "tls.key"))))
	secured := func(config *tls.Config) grpc.DialOption {
		return grpc.WithTransportCredentials(credentials.NewTLS(config))
	}
	for name, options := range map[string][]grpc.DialOption{
		"no token":            {secured(trusting)},
		"wrong token":         {secured(trusting), grpc.WithPerRPCCredentials(must(transport.ReadToken(filepath.Join(theirs, "client"))))},
		"foreign certificate": {secured(certified)},
	} {
		t.Run(name, func(t *testing.T) {
			conn := must(grpc.NewClient(address, options...))
			defer conn.Close()
			for _, method := range methods {
				expectCode(t, conn.Invoke(t.Context(), method, &emptypb.Empty{}, &emptypb.Empty{}), codes.Unauthenticated, "token")
			}
			request := &grpc_health_v1.HealthCheckRequest{Service: pb.Solver_ServiceDesc.ServiceName}
			expectCode(t, errorOf(grpc_health_v1.NewHealthClient(conn).Check(t.Context(), request)), codes.OK, "")
		})
	}

	solve := func(config client.Config) error {
		c := must(client.New(address, config))
		defer c.Close()
		return errorOf(c.Solve(t.Context(), echoTask(1, 7)))
	}
	token := string(must(transport.ReadToken(filepath.Join(ours, "client"))))
	expectCode(t, solve(client.Config{TLSDir: filepath.Join(ours, "client")}), codes.OK, "")
	expectCode(t, solve(client.Config{TLS: trusting, Token: token}), codes.OK, "")
	expectCode(t, solve(client.Config{TLSDir: filepath.Join(theirs, "client")}), codes.Unavailable, "unknown authority")
	expectCode(t, solve(client.Config{}), codes.Unavailable, "cannot reach")
}
