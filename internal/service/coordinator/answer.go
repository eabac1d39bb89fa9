package coordinator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// callEntries is the most of a call's argument that one message holds.
const callEntries = 1 << 17

var (
	errNoClient = fmt.Errorf("%w: the job's owner has no client that answers for it", function.ErrAbsent)
	errDetached = errors.New("the client has gone")
	errReplaced = status.Error(codes.Aborted, "another client now answers for the job")
)

type answerStream = grpc.BidiStreamingServer[pb.AnswerRequest, pb.AnswerResponse]

// An attachment is a client's stream, on which it computes a job's custom functions.
type attachment struct {
	ctx    context.Context
	end    context.CancelCauseFunc
	outbox chan *call

	mu      sync.Mutex
	calls   int64
	pending map[int64]*call
}

type call struct {
	number int64
	name   string
	v      []float64
	t      float64

	// These are the receiver's until it closes answered.
	x        []float64
	value    float64
	err      error
	answered chan struct{}
}

// Answer implements pb.SolverServer. Its goroutines end when it returns, so a client that
// neither reads nor writes holds up nothing.
func (c *Coordinator) Answer(stream answerStream) error {
	a := &attachment{outbox: make(chan *call), pending: map[int64]*call{}}
	a.ctx, a.end = context.WithCancelCause(stream.Context())
	defer a.end(nil)
	found := make(chan *job)
	go func() { a.end(c.listen(stream, a, found)) }()
	var ended <-chan struct{}
	// A job needs its functions for the checkpoint that it saves on Close.
	for closing := c.closing.Done(); ; {
		select {
		case j := <-found:
			defer c.attach(j, a)()
			ended, closing = j.ended, c.closed.Done()
			go func() { a.end(a.send(stream)) }()
		case <-ended:
			return nil
		case <-closing:
			return errClosing
		case <-a.ctx.Done():
			if cause := context.Cause(a.ctx); !errors.Is(cause, io.EOF) {
				return toStatus(cause).Err()
			}
			return nil
		}
	}
}

// listen finds the job that the first message names, and then takes in answers.
func (c *Coordinator) listen(stream answerStream, a *attachment, found chan<- *job) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	j, err := c.find(a.ctx, first.GetId())
	if err != nil {
		return err
	}
	if transport.Caller(a.ctx).Name != j.request.owner {
		return c.refuse(a.ctx, status.Errorf(codes.PermissionDenied, "only the user who submitted job %s may answer for its functions", j.id))
	}
	select {
	case found <- j:
	case <-a.ctx.Done():
	}
	for {
		answer, err := stream.Recv()
		if err != nil {
			return err
		}
		a.deliver(answer)
	}
}

func (c *Coordinator) attach(j *job, a *attachment) (detach func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if j.client != nil {
		j.client.end(errReplaced)
	}
	close(j.attached)
	j.client, j.attached = a, make(chan struct{})
	if j.unattended {
		j.unattended = false
		j.update(func(record *pb.Job) {
			if record.GetState() == pb.JobState_JOB_STATE_WAITING {
				record.State, record.Message = pb.JobState_JOB_STATE_QUEUED, ""
			}
		})
		c.schedule()
	}
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if j.client == a {
			j.client = nil
		}
	}
}

func (a *attachment) send(stream answerStream) error {
	err := stream.SendHeader(metadata.MD{})
	for err == nil {
		select {
		case <-a.ctx.Done():
			return nil
		case next := <-a.outbox:
			for v := next.v; len(v) > 0 && err == nil; {
				n := min(len(v), callEntries)
				err = stream.Send(&pb.AnswerResponse{Call: next.number, Name: next.name, V: v[:n], T: next.t, More: n < len(v)})
				v = v[n:]
			}
		}
	}
	return err
}

// deliver drops the answer to a call that was given up.
func (a *attachment) deliver(answer *pb.AnswerRequest) {
	a.mu.Lock()
	defer a.mu.Unlock()
	asked := a.pending[answer.GetCall()]
	if asked == nil {
		return
	}
	asked.x, asked.value = append(asked.x, answer.GetX()...), answer.GetValue()
	switch {
	case answer.GetFailure() != "":
		asked.err = errors.New(clip(answer.GetFailure()))
	case answer.GetMore() && len(asked.x) > len(asked.v):
		asked.err = fault.Inputf("it returned over %d entries for a block of %d", len(asked.x), len(asked.v))
	case answer.GetMore():
		return
	}
	delete(a.pending, asked.number)
	close(asked.answered)
}

func (a *attachment) ask(ctx context.Context, name string, v []float64, t float64) ([]float64, float64, error) {
	a.mu.Lock()
	a.calls++
	asked := &call{number: a.calls, name: name, v: v, t: t, answered: make(chan struct{})}
	a.pending[asked.number] = asked
	a.mu.Unlock()
	defer func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.pending, asked.number)
	}()
	for outbox := a.outbox; ; {
		select {
		case outbox <- asked:
			outbox = nil
		case <-asked.answered:
			return asked.x, asked.value, asked.err
		case <-a.ctx.Done():
			return nil, 0, errDetached
		case <-ctx.Done():
			return nil, 0, ctx.Err()
		}
	}
}

// askClient puts each call to whichever client is attached, and again if that one goes.
func (r *runner) askClient(name string) prox.Callback {
	return func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		for {
			client, err := r.awaitClient(ctx)
			if err != nil {
				return nil, 0, err
			}
			if x, value, err := client.ask(ctx, name, v, t); !errors.Is(err, errDetached) {
				return x, value, err
			}
		}
	}
}

// awaitClient waits a moment, which spares a job its setup if the client has only just
// submitted it, or is reconnecting.
func (r *runner) awaitClient(ctx context.Context) (*attachment, error) {
	for waited := false; ; {
		r.mu.Lock()
		client, attached := r.job.client, r.job.attached
		present := client != nil && client.ctx.Err() == nil
		r.job.unattended = r.job.unattended || waited && !present
		absent := r.job.unattended
		r.mu.Unlock()
		switch {
		case present:
			return client, nil
		case absent:
			return nil, errNoClient
		}
		select {
		case <-attached:
		case <-time.After(r.config.Retry):
			waited = true
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
