package coordinator

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/service/durable"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	defaultPage = 100
	maxPage     = 500
	watchEvery  = 100 * time.Millisecond
)

var (
	errClosing   = status.Error(codes.Unavailable, "the coordinator is stopping")
	errAbandoned = status.Error(codes.Aborted, "the job was deleted before it ended")
)

func toStatus(err error) *status.Status {
	if errors.Is(err, durable.ErrDamaged) {
		return status.New(codes.DataLoss, clip(err.Error()))
	}
	s := status.Convert(function.Status(err))
	return status.New(s.Code(), clip(s.Message()))
}

// find answers for another user's job as for one that does not exist.
func (c *Coordinator) find(ctx context.Context, id string) (*job, error) {
	c.mu.Lock()
	j := c.jobs[id]
	c.mu.Unlock()
	switch user := transport.Caller(ctx); {
	case id == "":
		return nil, status.Error(codes.InvalidArgument, "the request needs the id of a job")
	case j != nil && j.shownTo(user):
		return j, nil
	case j != nil:
		_ = c.refuse(ctx, status.Errorf(codes.PermissionDenied, "job %s is another user's", id))
	}
	return nil, status.Errorf(codes.NotFound, "there is no job %.64q", id)
}

// await returns nil once a job has ended. It gives up on an error from unstored,
// which may be nil.
func (c *Coordinator) await(ctx context.Context, j *job, unstored <-chan error) error {
	select {
	case <-j.ended:
		return nil
	case err := <-unstored:
		return status.Errorf(codes.ResourceExhausted, "job %s has stopped, but its result cannot be stored: %v; it ends once there is room, or force its deletion", j.id, err)
	case <-c.closing.Done():
		return errClosing
	case <-ctx.Done():
		return status.FromContextError(ctx.Err()).Err()
	}
}

// Get implements pb.SolverServer.
func (c *Coordinator) Get(ctx context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
	j, err := c.find(ctx, request.GetId())
	if err != nil {
		return nil, err
	}
	return &pb.GetResponse{Job: j.describe()}, nil
}

// List implements pb.SolverServer. A page token is the creation time of the last
// job shown, so jobs that come or go between pages shift nothing.
func (c *Coordinator) List(ctx context.Context, request *pb.ListRequest) (*pb.ListResponse, error) {
	if request.GetPageSize() < 0 {
		return nil, status.Errorf(codes.InvalidArgument, "page_size is %d; it cannot be negative", request.GetPageSize())
	}
	before := int64(math.MaxInt64)
	if token := request.GetPageToken(); token != "" {
		var err error
		if before, err = strconv.ParseInt(token, 10, 64); err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "page_token %.64q is not a next_page_token of this service", token)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	user, states := transport.Caller(ctx), request.GetStates()
	response := &pb.ListResponse{}
	for _, j := range slices.Backward(c.order[:olderThan(c.order, before)]) {
		if !j.shownTo(user) {
			continue
		}
		switch record := j.describe(); {
		case len(states) > 0 && !slices.Contains(states, record.GetState()):
		case len(response.Jobs) == min(cmp.Or(int(request.GetPageSize()), defaultPage), maxPage):
			response.NextPageToken = strconv.FormatInt(before, 10)
			return response, nil
		default:
			response.Jobs, before = append(response.Jobs, record), j.created
		}
	}
	return response, nil
}

// Watch implements pb.SolverServer. It samples the record, so that the solve
// neither waits for its watchers nor queues anything for them.
func (c *Coordinator) Watch(request *pb.WatchRequest, stream grpc.ServerStreamingServer[pb.WatchResponse]) error {
	j, err := c.find(stream.Context(), request.GetId())
	if err != nil {
		return err
	}
	tick := time.NewTicker(watchEvery)
	defer tick.Stop()
	var seen uint64
	for {
		var record *pb.Job
		if record, seen = j.describeAfter(seen); record != nil {
			if err := stream.Send(&pb.WatchResponse{Job: record}); err != nil || hasEnded(record) {
				return err
			}
		}
		select {
		case <-tick.C:
		case <-j.ended:
		case <-c.closing.Done():
			return errClosing
		case <-stream.Context().Done():
			return status.FromContextError(stream.Context().Err()).Err()
		}
	}
}

// Cancel implements pb.SolverServer.
func (c *Coordinator) Cancel(ctx context.Context, request *pb.CancelRequest) (*pb.CancelResponse, error) {
	j, err := c.find(ctx, request.GetId())
	if err != nil {
		return nil, err
	}
	if c.closing.Err() != nil {
		return nil, errClosing
	}
	// A full disk must not keep a job running.
	_ = c.note(j, func(record *pb.Job) { record.CancelRequested = true })
	if err := c.end(ctx, j, nil); err != nil {
		return nil, err
	}
	return &pb.CancelResponse{Job: j.describe()}, nil
}

// end interrupts a job and waits for it.
func (c *Coordinator) end(ctx context.Context, j *job, cause error) error {
	c.mu.Lock()
	c.interrupt(j, cause)
	c.mu.Unlock()
	if cause != nil {
		return c.await(ctx, j, nil) // a failure needs no room
	}
	return c.await(ctx, j, j.unstored)
}

// Delete implements pb.SolverServer.
func (c *Coordinator) Delete(ctx context.Context, request *pb.DeleteRequest) (*pb.DeleteResponse, error) {
	j, err := c.find(ctx, request.GetId())
	if err != nil {
		return nil, err
	}
	if !hasEnded(j.describe()) && !request.GetForce() {
		return nil, status.Errorf(codes.FailedPrecondition, "job %s has not ended; cancel it first, or force the deletion", j.id)
	}
	if err := c.end(ctx, j, errAbandoned); err != nil {
		return nil, err
	}
	if err := c.remove(j); err != nil {
		return nil, toStatus(err).Err()
	}
	j.log.Info("deleted", zap.String("by", transport.Caller(ctx).Name))
	return &pb.DeleteResponse{}, nil
}

// remove is for a job that has ended.
func (c *Coordinator) remove(j *job) error {
	if err := c.store.remove(j.id); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forget(j)
	return nil
}

// ListWorkers implements pb.SolverServer.
func (c *Coordinator) ListWorkers(ctx context.Context, _ *pb.ListWorkersRequest) (*pb.ListWorkersResponse, error) {
	response := &pb.ListWorkersResponse{}
	if c.config.Workers != nil {
		response.Workers = c.config.Workers(ctx)
	}
	for _, w := range response.GetWorkers() {
		w.Message = clip(w.GetMessage())
	}
	return response, nil
}
