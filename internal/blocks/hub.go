package blocks

import (
	"context"
	"errors"
	"slices"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// hub is the coordinator's Team: the multipliers that join workers are here, and all
// else is in a Team of workers, to which their slots are ordinary arrays.
type hub struct {
	here    *localTeam
	workers Team

	// The batch is for the workers, and the calls here wait for it.
	batch, waiting          []*Call
	own, theirs             []*Call // of one stage
	batchReads, batchWrites bool    // slots that are here
}

// NewHub returns the Team of the workers and of some multipliers in this process. If
// it fails, the workers are still the caller's to close.
func NewHub(ctx context.Context, multipliers []*pb.BlockSetup, workers Team) (Team, error) {
	if len(multipliers) == 0 {
		return workers, nil
	}
	here, err := Local{}.open(ctx, multipliers)
	if err != nil {
		return nil, err
	}
	return &hub{here: here, workers: workers}, nil
}

// Run sends the workers as many stages at once as it can. Before the end it waits for them
// only if their next stage uses a slot here, and the calls here need what they have done so far.
func (h *hub) Run(ctx context.Context, calls []*Call) error {
	for len(calls) > 0 {
		var stage []*Call
		stage, calls = firstStage(calls)
		reads, writes := h.divide(stage)
		if len(h.waiting) > 0 && (reads || writes) {
			if err := h.flush(ctx); err != nil {
				return err
			}
		}
		needsBatch := h.batchReads || h.batchWrites && slices.ContainsFunc(h.own, func(call *Call) bool { return len(call.Reads) > 0 })
		if needsBatch || len(h.waiting) > 0 {
			h.waiting = append(h.waiting, h.own...)
		} else if err := h.here.Run(ctx, h.own); err != nil {
			return err
		}
		h.batch, h.batchReads, h.batchWrites = append(h.batch, h.theirs...), h.batchReads || reads, h.batchWrites || writes
	}
	return h.flush(ctx)
}

// divide sorts the calls of a stage, and reports whether the workers' read and write slots here.
func (h *hub) divide(stage []*Call) (reads, writes bool) {
	h.own, h.theirs = h.own[:0], h.theirs[:0]
	for _, call := range stage {
		if h.here.residents[call.Request.GetBlock()] != nil {
			h.own = append(h.own, call)
			continue
		}
		h.theirs = append(h.theirs, call)
		reads, writes = reads || slices.ContainsFunc(call.Reads, h.here.holds), writes || slices.ContainsFunc(call.Writes, h.here.holds)
	}
	return reads, writes
}

func (h *hub) flush(ctx context.Context) error {
	for _, call := range h.batch {
		h.here.fetch(call)
	}
	if err := h.workers.Run(ctx, h.batch); err != nil {
		return err
	}
	for _, call := range h.batch {
		h.here.post(call)
	}
	err := h.here.Run(ctx, h.waiting)
	h.batch, h.waiting, h.batchReads, h.batchWrites = h.batch[:0], h.waiting[:0], false, false
	return err
}

func (h *hub) Close() error { return errors.Join(h.workers.Close(), h.here.Close()) }
