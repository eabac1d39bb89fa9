package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Prox is the proximal operator of a closed convex function g of your own. For t > 0
// it returns
//
//	x = argmin g(x) + |x - v|^2 / (2t)
//
// and the value g(x), which is 0 for a set. A matrix goes row by row. It may keep v,
// or overwrite and return it. The answer may be inexact, if by much less than the
// solve's tolerance.
//
// The calls for one block come one at a time. Those for different blocks overlap.
type Prox func(ctx context.Context, v []float64, t float64) (x []float64, value float64, err error)

// Functions are yours, by the names that a problem gives them in Custom proxes.
type Functions map[string]Prox

// SolveWith is Solve for a problem with functions that this process computes. If ctx
// ends, the job waits for an [Client.Answer]. If a function fails, so does the job,
// with an error that names the block and has the text of the function's own.
func (c *Client) SolveWith(ctx context.Context, task *pb.Task, functions Functions) (*Result, error) {
	job, err := c.SubmitWith(ctx, task, "", functions)
	if err != nil {
		return nil, err
	}
	if err := c.Answer(ctx, job.GetId(), functions); err != nil {
		return nil, err
	}
	if _, err := c.Watch(ctx, job.GetId(), nil); err != nil {
		return nil, err
	}
	return c.Fetch(ctx, job.GetId())
}

// SubmitWith is Submit for a job that needs an [Client.Answer] for the functions. Any
// others that it names are those that the coordinator's operator has registered.
func (c *Client) SubmitWith(ctx context.Context, task *pb.Task, requestID string, functions Functions) (*pb.Job, error) {
	if len(functions) > 0 {
		task = proto.CloneOf(task)
		claim := func(prox *pb.Prox) {
			if custom := prox.GetCustom(); custom != nil && functions[custom.GetName()] != nil {
				custom.FromClient = true
			}
		}
		for _, block := range task.GetProblem().GetBlocks() {
			claim(block.GetProx())
		}
		for _, coupling := range task.GetProblem().GetCouplings() {
			claim(coupling.GetProx())
		}
	}
	return c.Submit(ctx, task, requestID)
}

// Answer computes the functions of a job of yours until it has ended, well or not, and
// across restarts of the coordinator. While nobody does so the job waits, and it then
// goes on from its last checkpoint. A later Answer takes over, and this one returns
// ABORTED. Calls that are still running then see their context end, and are not waited for.
func (c *Client) Answer(ctx context.Context, id string, functions Functions) error {
	return c.retry(ctx, func(ctx context.Context, option grpc.CallOption, heard func()) error {
		stream, err := c.solver.Answer(ctx, option)
		if err != nil {
			return err
		}
		_ = stream.Send(&pb.AnswerRequest{Id: id}) // Recv tells of a failure
		if header, _ := stream.Header(); header != nil {
			heard()
		}
		var sending sync.Mutex
		for {
			call, err := receiveCall(stream)
			switch f := functions[call.GetName()]; {
			case errors.Is(err, io.EOF):
				return nil
			case err != nil:
				return err
			case f == nil:
				return status.Errorf(codes.InvalidArgument, "job %s needs the function %.80q, which is not among those given", id, call.GetName())
			default:
				go answer(ctx, f, call, func(reply *pb.AnswerRequest) {
					sending.Lock()
					defer sending.Unlock()
					_ = stream.Send(reply)
				})
			}
		}
	})
}

func receiveCall(stream grpc.BidiStreamingClient[pb.AnswerRequest, pb.AnswerResponse]) (*pb.AnswerResponse, error) {
	call, err := stream.Recv()
	for last := call; err == nil && last.GetMore(); {
		last, err = stream.Recv()
		call.V = append(call.V, last.GetV()...)
	}
	return call, err
}

func answer(ctx context.Context, f Prox, call *pb.AnswerResponse, send func(*pb.AnswerRequest)) {
	const chunkEntries, longestFailure = chunkBytes / 8, 2000
	err := errors.New("it ended its goroutine")
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("it panicked: %v", p)
		}
		if err != nil && ctx.Err() == nil { // a client that leaves does not fail the job
			failure := fmt.Sprintf("%.*s", longestFailure, fault.Printable(err.Error()))
			send(&pb.AnswerRequest{Call: call.GetCall(), Failure: cmp.Or(failure, "it failed")})
		}
	}()
	x, value, err := f(ctx, call.GetV(), call.GetT())
	if err != nil {
		return
	}
	for ; len(x) > chunkEntries; x = x[chunkEntries:] {
		send(&pb.AnswerRequest{Call: call.GetCall(), X: x[:chunkEntries], More: true})
	}
	send(&pb.AnswerRequest{Call: call.GetCall(), X: x, Value: value})
}
