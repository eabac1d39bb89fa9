package daemon

import (
	"crypto/tls"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func credentialsDir(t *testing.T) string {
	dir := t.TempDir()
	must(t, transport.WriteCredentials(dir, nil, time.Hour))
	return dir
}

func folder(dir string, role transport.Role) string { return filepath.Join(dir, string(role)) }

// checkGuard calls every method that the server has.
func checkGuard(t *testing.T, server *Server, caller string, rightful bool, options ...grpc.DialOption) {
	conn := dial(t, server, options...)
	for service, info := range server.grpc.GetServiceInfo() {
		for _, method := range info.Methods {
			stream, err := conn.NewStream(t.Context(), &grpc.StreamDesc{ServerStreams: true}, "/"+service+"/"+method.Name)
			must(t, err)
			_ = stream.SendMsg(&emptypb.Empty{}) // RecvMsg tells of a refusal
			err = stream.RecvMsg(&emptypb.Empty{})
			want := rightful || service == grpc_health_v1.Health_ServiceDesc.ServiceName
			if code := status.Code(err); (code != codes.Unauthenticated) != want || code == codes.Unavailable {
				t.Errorf("%s calling %s/%s got %v", caller, service, method.Name, err)
			}
		}
	}
	_ = conn.Close()
}

func TestStrangersAreRefusedEveryMethodButHealth(t *testing.T) {
	ours, theirs := credentialsDir(t), credentialsDir(t)
	token, err := transport.ReadToken(folder(ours, "client"))
	must(t, err)
	wrongToken, err := transport.ReadToken(folder(theirs, "client"))
	must(t, err)
	for role, rightFolder := range map[transport.Role]string{transport.Coordinator: folder(ours, "client"), transport.Worker: folder(ours, "coordinator")} {
		core, logs := observer.New(zap.DebugLevel)
		config := Config{Role: role, TLSDir: folder(ours, role), Log: zap.New(core)}
		server, stop := serve(t, config, pb.UnimplementedBlockWorkerServer{})
		// showing trusts our server, and shows it the certificate in dir, if any.
		showing := func(dir string) grpc.DialOption {
			config, err := transport.ClientTLS(role, folder(ours, "client"))
			must(t, err)
			if dir != "" {
				identity, err := tls.LoadX509KeyPair(filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key"))
				must(t, err)
				config.Certificates = []tls.Certificate{identity}
			}
			return grpc.WithTransportCredentials(credentials.NewTLS(config))
		}
		right, err := transport.DialOptions(role, rightFolder)
		must(t, err)
		checkGuard(t, server, "its rightful caller", true, right...)
		checkGuard(t, server, "no credentials", false, showing(""))
		checkGuard(t, server, "a wrong token", false, showing(""), grpc.WithPerRPCCredentials(wrongToken))
		checkGuard(t, server, "a cut-off token", false, showing(""), grpc.WithPerRPCCredentials(token[:20]))
		checkGuard(t, server, "another authority", false, showing(folder(theirs, "coordinator")))
		checkGuard(t, server, "a worker", false, showing(folder(ours, "worker")))
		checkGuard(t, server, "a client", role == transport.Coordinator, showing(""), grpc.WithPerRPCCredentials(token))

		config.Listen = server.Address()
		must(t, CheckHealth(t.Context(), config))
		stop()
		if printed := fmt.Sprintf("%v %s %#v %v", token, token, token, logs.All()); strings.Contains(printed, string(token)) {
			t.Errorf("the token shows in %q", printed)
		}
	}
}

func TestAWorkerCannotPassForACoordinator(t *testing.T) {
	dir := credentialsDir(t)
	server, _ := serve(t, Config{Role: transport.Worker, TLSDir: folder(dir, "worker")}, panicky{})
	err := CheckHealth(t.Context(), Config{Role: transport.Coordinator, Listen: server.Address(), TLSDir: folder(dir, "client")})
	if err == nil || !strings.Contains(err.Error(), "padmm-coordinator") {
		t.Errorf("got %v", err)
	}
}

// A server that finds pings too frequent hangs up at the third.
func TestKeepalivePoliciesAgree(t *testing.T) {
	testkit.Long(t)
	server, _ := serve(t, Config{}, panicky{})
	options, err := transport.DialOptions(transport.Coordinator, "")
	must(t, err)
	conn := dial(t, server, options...)
	defer conn.Close()
	watch, err := grpc_health_v1.NewHealthClient(conn).Watch(t.Context(), &grpc_health_v1.HealthCheckRequest{})
	must(t, err)
	_, err = watch.Recv()
	must(t, err)
	time.Sleep(3 * transport.LostAfter)
	server.health.Shutdown()
	_, err = watch.Recv()
	must(t, err)
}
