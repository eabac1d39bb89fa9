// Package embedded solves problems in the caller's process, with no server.
//
// It takes the tasks and returns the results of package client, and its errors
// are the same gRPC statuses. So a program moves to a coordinator by replacing
// [Solve] with [client.Client.Solve].
package embedded

import (
	"context"
	"sync"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Option adjusts one call of [Solve].
type Option struct{ apply func(*solve.Config) }

// WithProgress calls each after every iteration, on the goroutine that called
// Solve. The solve waits for it. It may keep the message.
func WithProgress(each func(*pb.Progress)) Option {
	if each == nil {
		return Option{}
	}
	return Option{func(c *solve.Config) {
		c.Progress = func(p *pb.Progress) { each(proto.CloneOf(p)) }
	}}
}

// WithStop ends the solve after the iteration in which stop is closed. The result
// is that iterate, with the status cancelled.
func WithStop(stop <-chan struct{}) Option {
	return Option{func(c *solve.Config) { c.Stop = stop }}
}

// Solve runs a task on up to GOMAXPROCS threads and returns its result, whose
// status may be other than solved. The result has no JobID.
//
// If ctx ends, Solve gives up without a result, and the error matches ctx.Err()
// under errors.Is. Calls may run at the same time, even on one task: Solve only
// reads it.
func Solve(ctx context.Context, task *pb.Task, options ...Option) (*client.Result, error) {
	var config solve.Config
	for _, option := range options {
		if option.apply != nil {
			option.apply(&config)
		}
	}
	if err := admit(ctx, task); err != nil {
		return nil, statusError{err}
	}
	result, err := solve.Run(ctx, task, config)
	if err != nil {
		return nil, statusError{err}
	}
	return &client.Result{Result: result}, nil
}

var machineMemory = sync.OnceValue(daemon.Memory)

// admit forestalls the crash with which Go meets a lack of memory. The estimate
// is rough, so only a task far beyond the machine is refused.
func admit(ctx context.Context, task *pb.Task) error {
	estimate, err := solve.Check(task)
	if err != nil {
		return err
	}
	if have := machineMemory(); have > 0 && estimate.Bytes/2 > have {
		return fault.Limitf("the solve needs about %v of memory, and this machine has %v", daemon.Size(estimate.Bytes), daemon.Size(have))
	}
	return ctx.Err()
}

// statusError gives an error the code that a coordinator would.
type statusError struct{ error }

func (e statusError) Unwrap() error              { return e.error }
func (e statusError) GRPCStatus() *status.Status { return status.Convert(function.Status(e.error)) }
