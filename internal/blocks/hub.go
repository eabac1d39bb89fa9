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

	own, batch []*Call
	crosses    bool // the batch uses a slot here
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

// Run sends the workers as many stages at once as it can. It waits for them only when
// a multiplier here has work, and could depend on theirs.
func (h *hub) Run(ctx context.Context, calls []*Call) error {
	for len(calls) > 0 {
		var stage []*Call
		stage, calls = firstStage(calls)
		h.own = h.own[:0]
		for _, call := range stage {
			if h.here.residents[call.Request.GetBlock()] != nil {
				h.own = append(h.own, call)
				continue
			}
			h.batch = append(h.batch, call)
			h.crosses = h.crosses || slices.ContainsFunc(call.Reads, h.here.holds) || slices.ContainsFunc(call.Writes, h.here.holds)
		}
		if len(h.own) > 0 && h.crosses {
			if err := h.send(ctx); err != nil {
				return err
			}
		}
		if err := h.here.Run(ctx, h.own); err != nil {
			return err
		}
	}
	return h.send(ctx)
}

func (h *hub) send(ctx context.Context) error {
	for _, call := range h.batch {
		h.here.fetch(call)
	}
	if err := h.workers.Run(ctx, h.batch); err != nil {
		return err
	}
	for _, call := range h.batch {
		h.here.post(call)
	}
	h.batch, h.crosses = h.batch[:0], false
	return nil
}

func (h *hub) Close() error { return errors.Join(h.workers.Close(), h.here.Close()) }
