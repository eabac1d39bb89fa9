package embedded

import (
	"context"
	"fmt"

	"google.golang.org/grpc"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// RemoteProx returns the function that a server of the gRPC service CustomFunctionService
// has under the given name. The caller dials conn, with credentials of its choice,
// and closes it after the last solve. No call is retried.
func RemoteProx(ctx context.Context, conn grpc.ClientConnInterface, name string) (Prox, error) {
	server := pb.NewCustomFunctionServiceClient(conn)
	described, err := server.DescribeFunction(ctx, &pb.DescribeFunctionRequest{Name: name})
	if err != nil {
		return nil, fmt.Errorf("custom function %q: %w", name, err)
	}
	return func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		if size := described.GetSize(); size != 0 && size != int64(len(v)) {
			return nil, 0, fault.Inputf("its server takes %d entries, and the block has %d", size, len(v))
		}
		const bytesPerEntry, spare = 8, 1 << 20
		answer, err := server.Prox(ctx, &pb.ProxRequest{Name: name, V: v, T: t}, grpc.MaxCallRecvMsgSize(bytesPerEntry*len(v)+spare))
		if err != nil && ctx.Err() != nil {
			err = ctx.Err() // which a gRPC status does not match
		}
		return answer.GetX(), answer.GetValue(), err
	}, nil
}
