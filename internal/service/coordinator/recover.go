package coordinator

import (
	"context"
	"errors"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// maxLosses is how many workers a job may lose with no progress in between.
	// More than that, and it is the job that kills them.
	maxLosses = 20
	// maxBackoff is the longest that a job steps aside, in multiples of Retry.
	maxBackoff = 30
)

var (
	// errWaited ends an attempt that had to wait for workers. The wait would count
	// against its time limit, so a new attempt takes its place.
	errWaited = errors.New("waited for workers")
	// errRequeued ends an attempt whose job gives up its slot.
	errRequeued = errors.New("back in the queue")
)

// Open implements blocks.Site, by waiting for the workers. Where they are there
// but lack this job's files or room for it, it steps aside for the jobs behind.
func (r *runner) Open(ctx context.Context, setups []*pb.BlockSetup) (blocks.Team, error) {
	record := r.job.describe()
	site := r.config.Site(r.job.id, int(record.GetRecoveries()+record.GetMoves()))
	if movable, ok := site.(Movable); ok {
		movable.OnAdvice(r.move.advise)
	}
	for waited := false; ; waited = true {
		team, err := site.Open(ctx, setups)
		if err == nil && r.job.state() == pb.JobState_JOB_STATE_WAITING {
			r.started()
		}
		switch {
		case err == nil && waited:
			_ = team.Close() // a worker that fails now is found by the next attempt
			return nil, errWaited
		case !errors.Is(err, fault.ErrLost), errors.Is(err, fault.ErrDied):
			r.retryAfter = 0
			return team, err
		}
		r.enter(pb.JobState_JOB_STATE_WAITING, "waiting for a worker: "+err.Error())
		if errors.Is(err, fault.ErrInput) || errors.Is(err, fault.ErrLimit) {
			r.backOff()
			return nil, errRequeued
		}
		if !r.pause(r.stopping) {
			return nil, errWaited
		}
	}
}

// backOff doubles the time for which the job steps aside.
func (r *runner) backOff() {
	r.retryAfter = min(max(2*r.retryAfter, r.config.Retry), maxBackoff*r.config.Retry)
}

// lost counts a lost worker, and returns nil if the job may try again in its slot.
func (r *runner) lost(cause error) error {
	losses := r.job.describe().GetLosses() + 1
	if losses > maxLosses {
		return status.Errorf(codes.Aborted, "lost a worker %d times with no progress in between; the job may need more memory than they have: %v", losses, cause)
	}
	r.job.log.Warn("lost a worker", zap.Error(cause))
	r.metrics.recoveries.WithLabelValues("worker_lost").Inc()
	_ = r.note(r.job, func(record *pb.Job) { record.Recoveries, record.Losses = record.GetRecoveries()+1, losses })
	if losses > 1 {
		r.pause(r.stopping)
	}
	if r.claimIsolation(r.job) {
		return nil
	}
	r.enter(pb.JobState_JOB_STATE_QUEUED, "queued to run alone, since workers keep dying under it")
	return errRequeued
}

// saved forgives a job its crashes and losses if the checkpoint is a step forward.
// One that dies after its last iteration saves that iteration in every life.
func (r *runner) saved(iteration int64) {
	if r.troubled {
		r.troubled = false
		_ = r.note(r.job, func(record *pb.Job) { record.Message = "" })
	}
	if record := r.job.describe(); r.job.reach(iteration) && record.GetCrashes()+record.GetLosses() > 0 {
		_ = r.note(r.job, func(record *pb.Job) { record.Crashes, record.Losses = 0, 0 })
		r.mu.Lock()
		defer r.mu.Unlock()
		r.schedule()
	}
}

// reach reports whether no checkpoint has held this iteration or a later one.
func (j *job) reach(iteration int64) (further bool) {
	j.update(func(record *pb.Job) {
		further = iteration > record.GetCheckpointIteration()
		record.CheckpointIteration = max(iteration, record.GetCheckpointIteration())
	})
	return further
}
