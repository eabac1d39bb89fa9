package embedded_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/embedded"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// l1Server has the l1 norm in two sizes.
type l1Server struct {
	pb.UnimplementedCustomFunctionServiceServer
}

func (l1Server) DescribeFunction(_ context.Context, r *pb.DescribeFunctionRequest) (*pb.DescribeFunctionResponse, error) {
	size, ok := map[string]int64{"dozen": 12, "pair": 2}[r.GetName()]
	if !ok {
		return nil, status.Error(codes.NotFound, "no such function")
	}
	return &pb.DescribeFunctionResponse{Size: size}, nil
}

func (l1Server) Prox(ctx context.Context, r *pb.ProxRequest) (*pb.ProxResponse, error) {
	x, value, err := ownL1(1)(ctx, r.GetV(), r.GetT())
	return &pb.ProxResponse{X: x, Value: value}, err
}

func TestRemoteProx(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer()
	pb.RegisterCustomFunctionServiceServer(server, l1Server{})
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	remote := func(name string) embedded.Prox {
		f, err := embedded.RemoteProx(t.Context(), conn, name)
		if err != nil {
			t.Fatal(err)
		}
		return f
	}
	fails := func(f embedded.Prox, want string) {
		_, err := embedded.Solve(t.Context(), pursuit(custom()), embedded.WithProx("own", f))
		if text := fmt.Sprint(err); !strings.Contains(text, `block "x"`) || !strings.Contains(text, want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	dozen := remote("dozen")
	got, want := solveOwn(t, pursuit(custom()), 1e-6, dozen), solveOwn(t, pursuit(custom()), 1e-6, ownL1(1))
	if !got.Solved() || got.GetSummary().GetObjective() != want.GetSummary().GetObjective() {
		t.Errorf("got %v, and in this process %v", got.GetSummary(), want.GetSummary())
	}
	if _, err := embedded.RemoteProx(t.Context(), conn, "other"); status.Code(err) != codes.NotFound {
		t.Errorf("an unknown name gave %v", err)
	}
	fails(remote("pair"), "takes 2 entries, and the block has 12")
	server.Stop()
	fails(dozen, "cannot be reached")
}
