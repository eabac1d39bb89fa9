// Package function reaches custom functions that other processes serve as a
// CustomFunctionService, at addresses that a user or an operator gives.
package function

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// ErrAbsent marks a function whose server or client is away, and may come back.
var ErrAbsent = errors.New("it cannot be reached")

// Remote returns the function that a server has under a name. No call is retried.
func Remote(ctx context.Context, conn grpc.ClientConnInterface, name string) (prox.Callback, error) {
	server := pb.NewCustomFunctionServiceClient(conn)
	described, err := server.DescribeFunction(ctx, &pb.DescribeFunctionRequest{Name: name})
	if err != nil {
		return nil, fmt.Errorf("%w %.80q: %w", prox.ErrCustom, name, explain(err))
	}
	return func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		if size := described.GetSize(); size != 0 && size != int64(len(v)) {
			return nil, 0, fault.Inputf("its server takes %d entries, and the block has %d", size, len(v))
		}
		const bytesPerEntry, spare = 8, 1 << 20
		answer, err := server.Prox(ctx, &pb.ProxRequest{Name: name, V: v, T: t}, grpc.MaxCallRecvMsgSize(bytesPerEntry*len(v)+spare))
		if err != nil {
			// The server knows the deadline too, and may act on it first.
			if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) < deadlineSkew {
				<-ctx.Done()
			}
			return nil, 0, cmp.Or(ctx.Err(), explain(err))
		}
		return answer.GetX(), answer.GetValue(), nil
	}, nil
}

const deadlineSkew = 50 * time.Millisecond

// callError is a server's status in plain words.
type callError struct{ error }

func explain(err error) error {
	if status.Code(err) == codes.Unavailable {
		return fmt.Errorf("%w: %w", ErrAbsent, callError{err})
	}
	return fmt.Errorf("its server answered %v: %w", status.Code(err), callError{err})
}

func (e callError) Error() string {
	return fault.Printable(status.Convert(e.error).Message())
}

func (e callError) Unwrap() error { return e.error }

// Status is transport.Status for the error of a solve. A custom function's failure is
// ABORTED, whatever its own server called it, unless its answer was wrong or late.
func Status(err error) error {
	switch {
	case !errors.Is(err, prox.ErrCustom), errors.Is(err, fault.ErrInput), errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return transport.Status(err)
	default:
		return status.Error(codes.Aborted, err.Error())
	}
}
