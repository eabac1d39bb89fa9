// Package functiontest serves a custom function on loopback inside a test.
package functiontest

import (
	"cmp"
	"context"
	"math"
	"net"
	"testing"

	"google.golang.org/grpc"

	"github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// L1 is the prox of the l1 norm.
func L1(_ context.Context, v []float64, t float64) (x []float64, value float64, err error) {
	for j := range v {
		v[j] -= min(max(v[j], -t), t)
		value += math.Abs(v[j])
	}
	return v, value, nil
}

type server struct {
	pb.UnimplementedCustomFunctionServiceServer
	f prox.Callback
}

func (server) DescribeFunction(context.Context, *pb.DescribeFunctionRequest) (*pb.DescribeFunctionResponse, error) {
	return &pb.DescribeFunctionResponse{}, nil
}

func (s server) Prox(ctx context.Context, r *pb.ProxRequest) (*pb.ProxResponse, error) {
	x, value, err := s.f(ctx, r.GetV(), r.GetT())
	return &pb.ProxResponse{X: x, Value: value}, err
}

// Serve has f under every name until stop is called or the test ends. An empty listen is
// a free port.
func Serve(tb testing.TB, listen string, f prox.Callback, options ...grpc.ServerOption) (address string, stop func()) {
	tb.Helper()
	listener, err := net.Listen("tcp", cmp.Or(listen, "127.0.0.1:0"))
	if err != nil {
		tb.Fatal(err)
	}
	s := grpc.NewServer(options...)
	pb.RegisterCustomFunctionServiceServer(s, server{f: f})
	go func() { _ = s.Serve(listener) }()
	tb.Cleanup(s.Stop)
	return listener.Addr().String(), s.Stop
}
