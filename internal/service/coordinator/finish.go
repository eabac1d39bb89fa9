package coordinator

import (
	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// finish stores a result, holding it in memory for as long as the disk is full.
func (r *runner) finish(result *pb.Result) error {
	summary := proto.CloneOf(result.GetSummary())
	summary.BlockTimes, summary.Message = nil, clip(summary.GetMessage())
	// With the state in a file of its own, either answer to Fetch is a plain copy:
	// serialized messages merge when they are joined.
	state := &pb.Result{State: result.GetState()}
	result.State = nil
	for _, step := range []func() error{
		func() error { return r.store.write(r.job.id, resultFile, result) },
		func() error { return r.store.write(r.job.id, stateFile, state) },
		func() error {
			return r.conclude(func(record *pb.Job) {
				record.State, record.Message, record.ErrorCode, record.Summary = pb.JobState_JOB_STATE_FINISHED, "", 0, summary
			})
		},
	} {
		for err := step(); err != nil; err = step() {
			r.metrics.diskErrors.Inc()
			r.enter(pb.JobState_JOB_STATE_WAITING, "waiting for room to store the result: "+err.Error())
			r.job.tellUnstored(err)
			if !r.pause(r.closing) || r.ctx.Err() != nil {
				return err
			}
		}
	}
	return nil
}

func (j *job) tellUnstored(err error) {
	for {
		select {
		case j.unstored <- err:
		default:
			return
		}
	}
}

func (r *runner) fail(cause error) {
	failure := toStatus(cause)
	_ = r.conclude(func(record *pb.Job) {
		record.State, record.Message, record.ErrorCode = pb.JobState_JOB_STATE_FAILED, failure.Message(), int32(failure.Code())
	})
}

// conclude stores a job's last record and only then shows it. A failure is shown
// even if it cannot be stored; the next coordinator then tries the job again.
func (r *runner) conclude(change func(*pb.Job)) error {
	j := r.job
	j.writing.Lock()
	defer j.writing.Unlock()
	last := j.describe()
	change(last)
	last.EndTime = timestamppb.Now()
	failed := last.GetState() == pb.JobState_JOB_STATE_FAILED
	switch err := r.store.write(j.id, recordFile, last); {
	case err == nil:
		_ = r.store.trim(j.id) // it only saves space
	case failed:
		r.diskFailed(j.log, "the job's failure", err)
	default:
		return err
	}
	outcome := "failed"
	if failed {
		j.log.Error("failed", zap.String("error", last.GetMessage()))
	} else {
		summary := last.GetSummary()
		outcome = word(summary.GetStatus().String(), "STATUS_")
		j.log.Info("finished", zap.String("status", outcome), zap.Int64("iterations", summary.GetIterations()), zap.Float64("seconds", summary.GetSeconds()))
	}
	r.metrics.ended.WithLabelValues(outcome).Inc()
	j.update(func(record *pb.Job) {
		record.Reset()
		proto.Merge(record, last)
	})
	close(j.ended)
	return nil
}
