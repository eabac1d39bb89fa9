package coordinator

import (
	"context"
	"errors"
	"math"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/checkpoint"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// salvageBytes is the largest job that a coordinator with workers takes into its
// own memory, to turn a checkpoint into a result.
const salvageBytes = 1 << 30

// A runner takes one job from the queue to its end, or to the coordinator's.
type runner struct {
	*Coordinator
	job  *job
	slot int
	// ctx ends when the solve is to be given up, and stopping when it is to end
	// after its iteration.
	ctx, stopping context.Context

	task        *pb.Task
	taskArrays  *spill.Store
	checkpoints *checkpoint.Folder
	move        *move        // of the current attempt
	arrays      *spill.Store // of the last checkpoint read, and of the result
	// retryAfter is how long the job stays out of turn once it is back in the queue.
	retryAfter time.Duration
	troubled   bool // the record's message tells of a full disk
}

// run reports whether the job is to go back to the queue.
func (r *runner) run() (requeue bool) {
	r.arrays = r.store.arrays(r.job.id)
	defer r.arrays.Close()
	if r.config.Site != nil { // a solve in this process computes with them, so they stay in memory
		r.taskArrays = r.arrays.Scope()
		defer r.taskArrays.Close()
	}
	result, err := r.solve()
	r.task = nil
	if err == nil && r.isFinal(result) {
		if err = r.finish(result); err == nil {
			return false
		}
	}
	switch cause := context.Cause(r.ctx); {
	case errors.Is(cause, errAbandoned), errors.Is(cause, errOutgrown):
		r.fail(cause)
	case r.closing.Err() != nil:
		r.job.log.Info("suspended")
	case errors.Is(cause, errCrowded):
		r.metrics.recoveries.WithLabelValues("memory").Inc()
		r.job.update(func(record *pb.Job) { record.Recoveries++ })
		r.enter(pb.JobState_JOB_STATE_QUEUED, "queued to run alone, since the coordinator ran short of memory")
		return true
	case errors.Is(err, errRequeued):
		return true
	default:
		r.fail(err)
	}
	return false
}

// isFinal is false for the result of a solve that only Close has stopped.
func (r *runner) isFinal(result *pb.Result) bool {
	return result.GetSummary().GetStatus() != pb.Status_STATUS_CANCELLED ||
		r.job.describe().GetCancelRequested() || r.stopping.Err() == nil
}

func (r *runner) solve() (_ *pb.Result, err error) {
	defer contain(r.job.log, &err)
	if err := r.begin(); err != nil {
		return nil, err
	}
	why := "without workers"
	if len(solve.CustomUses(r.task)) > 0 {
		why = "while it waited"
	}
	for r.stopping.Err() == nil {
		switch result, err := r.attempt(); {
		case errors.Is(err, errWaited):
		case errors.Is(err, errMoved), errors.Is(err, solve.ErrStopped) && r.isMoving():
			r.moved()
		case errors.Is(err, solve.ErrStopped):
			why = "during a call (" + err.Error() + ")"
		case errors.Is(err, function.ErrAbsent):
			return nil, r.stepAside(err)
		case !errors.Is(err, fault.ErrLost):
			return result, err
		default:
			if err := r.lost(err); err != nil {
				return nil, err
			}
		}
	}
	return r.salvage(why)
}

// begin marks the job as running before it touches the task, so that a crash in
// anything that follows is counted. One that has stepped aside has been through
// that before, and is waiting until it has its workers.
func (r *runner) begin() (err error) {
	switch record := r.job.describe(); {
	case r.ctx.Err() != nil:
		return r.ctx.Err()
	case record.GetErrorCode() == int32(codes.ResourceExhausted):
		return errOutgrown
	case int(record.GetCrashes()) >= r.config.Crashes:
		return status.Errorf(codes.Aborted, "the coordinator died %d times under this job with no progress in between (--max-crashes); it may need more memory than the machine has", record.GetCrashes())
	case record.GetState() != pb.JobState_JOB_STATE_WAITING:
		r.started()
	}
	r.task = &pb.Task{}
	if err := r.store.readInto(r.taskArrays, r.job.id, taskFile, r.task); err != nil {
		return err
	}
	r.checkpoints, err = checkpoint.New(r.config.Disk, r.store.checkpoints(r.job.id), r.task)
	return err
}

func (r *runner) started() {
	r.enter(pb.JobState_JOB_STATE_RUNNING, "")
	r.job.log.Info("started", zap.Int("slot", r.slot))
}

func (r *runner) enter(state pb.JobState, message string) {
	message = clip(message)
	if now := r.job.describe(); now.GetState() == state && now.GetMessage() == message {
		return
	}
	if state == pb.JobState_JOB_STATE_WAITING {
		r.job.log.Warn(message)
	}
	_ = r.note(r.job, func(record *pb.Job) { record.State, record.Message = state, message })
}

func (r *runner) newestCheckpoint() (*pb.Checkpoint, error) {
	r.arrays.Close()
	r.checkpoints.Arrays = r.arrays
	return r.checkpoints.Load(func(err error) { r.job.log.Warn("passing over a checkpoint", zap.Error(err)) })
}

func (r *runner) attempt() (*pb.Result, error) {
	r.move = newMove(r.stopping, r.job.log)
	defer r.move.stop(nil)
	resume, err := r.newestCheckpoint()
	if err != nil {
		return nil, err
	}
	if resume != nil {
		r.job.log.Info("resuming", zap.Int64("iteration", resume.GetState().GetIteration()))
		r.job.reach(resume.GetState().GetIteration())
	}
	functions, hangUp, err := r.functions()
	if err != nil {
		return nil, err
	}
	defer hangUp()
	config := solve.Config{
		Functions: functions, Stop: r.move.stopping.Done(), Progress: r.progress, Timing: r.metrics.slots[r.slot].setTiming,
		Resume: resume, Save: r.save, SaveEvery: r.config.CheckpointEvery,
	}
	if r.config.Site != nil {
		config.Site = r
	}
	result, err := r.config.Run(spill.With(r.ctx, r.arrays), r.task, config)
	if result.GetSummary().GetStatus() == pb.Status_STATUS_CANCELLED && r.isMoving() {
		return nil, errMoved // with no state to save
	}
	return result, err
}

// pause waits before another try, and reports whether there is to be one.
func (r *runner) pause(ctx context.Context) bool {
	select {
	case <-time.After(r.config.Retry):
		return true
	case <-ctx.Done():
		return false
	}
}

func (r *runner) progress(progress *pb.Progress) {
	r.job.update(func(record *pb.Job) {
		if record.Progress == nil {
			record.Progress = &pb.Progress{}
		}
		record.Progress.Reset()
		proto.Merge(record.Progress, progress)
	})
	r.move.iterated()
	r.metrics.iterations.Inc()
	r.metrics.slots[r.slot].setProgress(progress)
}

// save ends a solve only to move it: without checkpoints it is merely slower to
// recover.
func (r *runner) save(checkpoint *pb.Checkpoint) error {
	start := time.Now()
	if err := r.checkpoints.Save(checkpoint); err != nil {
		r.diskFailed(r.job.log, "a checkpoint", err)
		r.troubled = true
		r.job.update(func(record *pb.Job) { record.Message = clip("running without checkpoints: " + err.Error()) })
	} else {
		r.metrics.checkpoints.Observe(time.Since(start).Seconds())
		r.metrics.bytes.WithLabelValues("checkpoint").Add(float64(proto.Size(checkpoint)))
		r.saved(checkpoint.GetState().GetIteration())
	}
	if r.move.unsaved.Store(r.troubled); r.isMoving() {
		return errMoved
	}
	return nil
}

// salvage makes the result of a job that was cancelled while it had no blocks to
// ask for their iterate.
func (r *runner) salvage(why string) (*pb.Result, error) {
	if err := errors.Join(r.ctx.Err(), r.closing.Err()); err != nil {
		return nil, err
	}
	saved, err := r.newestCheckpoint()
	if err != nil {
		return nil, err
	}
	unknown := math.NaN() // a residual of 0 would claim a solution
	summary := &pb.Summary{
		Status: pb.Status_STATUS_CANCELLED, Message: "cancelled before any iterate was stored",
		Objective: unknown, PrimalResidual: unknown, DualResidual: unknown, KktResidual: unknown,
	}
	custom := len(solve.CustomUses(r.task)) > 0
	if saved == nil {
		if custom {
			summary.Message = "cancelled " + why + ", before any iterate was stored"
		}
		return &pb.Result{Summary: summary}, nil
	}
	if !custom && (r.config.Site == nil || r.job.bytes <= salvageBytes) {
		result, err := r.config.Run(r.ctx, r.task, solve.Config{Stop: r.stopping.Done(), Resume: saved})
		if err == nil {
			return result, nil
		}
		r.job.log.Warn("cannot make the iterate without workers", zap.Error(err))
	}
	summary.Iterations, summary.Seconds = saved.GetState().GetIteration(), saved.GetSeconds()
	summary.Message = "cancelled " + why + ": the result holds only the state of the last checkpoint, for a warm start"
	return &pb.Result{Summary: summary, State: saved.GetState(), History: saved.GetHistory()}, nil
}
