package solve

import (
	"context"
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array/spill"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The wait after a checkpoint is this many times what it took, which keeps
// checkpoints to a thirtieth of the time.
const saveSpacing = 30

// save stores a checkpoint if one is due, or if the solve is ending unfinished.
func (r *run) save(ctx context.Context, status pb.Status) error {
	if r.Save == nil || math.IsNaN(r.progress.GetPrimalResidual()+r.progress.GetDualResidual()) {
		return nil
	}
	start := time.Now()
	switch status {
	case pb.Status_STATUS_CANCELLED, pb.Status_STATUS_ITERATION_LIMIT, pb.Status_STATUS_TIME_LIMIT, pb.Status_STATUS_INACCURATE:
	case pb.Status_STATUS_UNSPECIFIED:
		if start.Before(r.nextSave) {
			return nil
		}
	default:
		return nil
	}
	arrays := spill.From(ctx).Scope()
	defer arrays.Close()
	state, err := r.iteration.State(spill.With(ctx, arrays))
	if err != nil {
		return err
	}
	if r.chooser != nil {
		r.saveChoice(state)
	}
	checkpoint := &pb.Checkpoint{State: state, History: r.history.through(state.GetIteration()), Seconds: r.progress.GetSeconds()}
	for _, t := range r.team.blocks {
		checkpoint.BlockTimes = append(checkpoint.BlockTimes, proto.CloneOf(t))
	}
	if err := r.Save(checkpoint); err != nil {
		return fmt.Errorf("saving a checkpoint: %w", err)
	}
	r.nextSave = time.Now().Add(max(r.SaveEvery, saveSpacing*time.Since(start)))
	return nil
}

func (r *run) resume(ctx context.Context, checkpoint *pb.Checkpoint) error {
	if err := r.iteration.Resume(ctx, checkpoint.GetState()); err != nil {
		return fmt.Errorf("checkpoint: %w", err)
	}
	r.began = r.began.Add(-time.Duration(checkpoint.GetSeconds() * float64(time.Second)))
	for _, progress := range checkpoint.GetHistory() {
		r.history.add(progress)
	}
	for i, t := range checkpoint.GetBlockTimes()[:min(len(checkpoint.GetBlockTimes()), len(r.team.blocks))] {
		r.team.blocks[i].Seconds = t.GetSeconds()
	}
	return nil
}
