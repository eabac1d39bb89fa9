package coordinator

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const maxRequestID = 128

func requestBy(ctx context.Context, id string) request {
	return request{transport.Caller(ctx).Name, id}
}

// Submit implements pb.SolverServer.
func (c *Coordinator) Submit(ctx context.Context, request *pb.SubmitRequest) (*pb.SubmitResponse, error) {
	from := requestBy(ctx, request.GetRequestId())
	if err := c.screen(from, int64(proto.Size(request.GetTask()))); err != nil {
		return nil, c.refuse(ctx, err)
	}
	j, err := c.admit(from, request.GetTask())
	if err != nil {
		return nil, c.refuse(ctx, err)
	}
	if request.GetWait() {
		if err := c.await(ctx, j, nil); err != nil {
			return nil, err
		}
	}
	return &pb.SubmitResponse{Job: j.describe()}, nil
}

// screen refuses what can be refused without the task.
func (c *Coordinator) screen(from request, size int64) error {
	switch {
	case len(from.id) > maxRequestID:
		return fault.Inputf("request_id has %d bytes; the most is %d", len(from.id), maxRequestID)
	case size > c.config.UploadBytes:
		return fault.Limitf("the task has %v; the limit is %v (--max-upload)", daemon.Size(size), daemon.Size(c.config.UploadBytes))
	}
	_, err := c.place(from)
	return err
}

// place returns the job that has a request id, or else an error unless the queue
// has room for a new one.
func (c *Coordinator) place(from request) (*job, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch earlier := c.requests[from]; {
	case c.closing.Err() != nil:
		return nil, errClosing
	case earlier != nil:
		return earlier, nil
	case len(c.queue) >= c.config.Queue:
		return nil, fault.Limitf("%d jobs are queued and the limit is %d (--max-queue); try again later", len(c.queue), c.config.Queue)
	}
	return nil, nil
}

// repeated is place for a known task.
func (c *Coordinator) repeated(record *pb.Job) (*job, error) {
	earlier, err := c.place(requestOf(record))
	if earlier != nil && !bytes.Equal(earlier.describe().GetTaskDigest(), record.GetTaskDigest()) {
		return nil, status.Errorf(codes.AlreadyExists, "request_id %q belongs to job %s, which has another task", record.GetRequestId(), earlier.id)
	}
	return earlier, err
}

// admit returns the job for a task once it is on disk.
func (c *Coordinator) admit(from request, task *pb.Task) (*job, error) {
	parts, err := spill.Marshal(task)
	if err != nil {
		return nil, err
	}
	digest := sha256.New()
	for _, part := range parts {
		digest.Write(part)
	}
	record := &pb.Job{Id: newID(), Owner: from.owner, RequestId: from.id, Kind: kind(task), State: pb.JobState_JOB_STATE_QUEUED, TaskDigest: digest.Sum(nil)}
	if earlier, err := c.repeated(record); earlier != nil || err != nil {
		return earlier, err
	}
	estimate, err := c.check(task)
	if err != nil {
		return nil, err
	}
	record.EstimatedBytes = estimate.Bytes
	defer c.store.unstage(record.GetId())
	if err := c.store.stage(record.GetId(), parts); err != nil {
		return nil, c.notStored(err)
	}
	c.metrics.bytes.WithLabelValues("task").Add(float64(spill.Size(parts)))
	return c.enqueue(record)
}

func (c *Coordinator) enqueue(record *pb.Job) (*job, error) {
	c.admitting.Lock()
	defer c.admitting.Unlock()
	if earlier, err := c.repeated(record); earlier != nil || err != nil {
		return earlier, err
	}
	record.CreateTime = c.nextCreateTime()
	if err := c.store.commit(record); err != nil {
		return nil, c.notStored(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	j := c.add(record)
	j.log.Info("queued", zap.String("user", record.GetOwner()), zap.String("kind", record.GetKind()), zap.Int64("estimated_bytes", j.bytes))
	c.schedule()
	return j, nil
}

// nextCreateTime keeps the jobs in order even if the clock is set back.
func (c *Coordinator) nextCreateTime() *timestamppb.Timestamp {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now().UnixNano()
	if len(c.order) > 0 {
		now = max(now, c.order[len(c.order)-1].created+1)
	}
	return timestamppb.New(time.Unix(0, now))
}

func (c *Coordinator) notStored(err error) error {
	c.diskFailed(c.config.Log, "a new job", err)
	return fault.Limitf("the coordinator cannot store the job: %w; if its disk is full, delete jobs that have ended", err)
}

func kind(task *pb.Task) string {
	switch {
	case task.GetModel() != nil:
		return task.GetModel().GetName()
	case task.GetProgram() != nil:
		return "program"
	}
	return "problem"
}

func (c *Coordinator) refuse(ctx context.Context, err error) error {
	refusal := toStatus(err)
	c.metrics.refusals.WithLabelValues(refusal.Code().String()).Inc()
	c.refusals.Warn("refused", zap.String("user", transport.Caller(ctx).Name), zap.Stringer("code", refusal.Code()), zap.String("error", refusal.Message()))
	return refusal.Err()
}

// contain, when deferred, turns a panic into an error.
func contain(log *zap.Logger, err *error) {
	if cause := recover(); cause != nil {
		log.Error("panic", zap.Any("cause", cause), zap.Stack("stack"))
		*err = fmt.Errorf("panic in the solver, which is a bug in padmm: %v", cause)
	}
}
