package consensus

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/blocks"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Clipping names a block, and the link whose multiplier it is to clip.
type Clipping struct{ Block, Link int }

// DualTrial is a multiplier on its way to a bound on the optimum. It starts as the
// answer's, and lasts until the next iteration or question.
type DualTrial struct {
	engine *Engine
	begun  bool
	// The product of all factors, and of those that the multipliers have yet to apply.
	shrink, pending float64
}

// NewDualTrial takes the answer's multiplier.
func (e *Engine) NewDualTrial() *DualTrial { return &DualTrial{engine: e, shrink: 1, pending: 1} }

// Shrink multiplies it by a factor below 1.
func (t *DualTrial) Shrink(factor float64) { t.shrink, t.pending = factor*t.shrink, factor*t.pending }

// DualValue is the dual function at a trial, from below. It holds if Reach is at least
// 1, which otherwise is the factor to shrink by.
type DualValue struct {
	Value, Reach float64
	Rounding     float64 // what has been taken off Value to be safe
}

// Evaluate has the blocks of one stage after another clip the multiplier first.
func (t *DualTrial) Evaluate(ctx context.Context, stages [][]Clipping) (found DualValue, err error) {
	e := t.engine
	calls, errors := make([]*blocks.Call, len(e.shares)), make([]float64, len(e.groups))
	batch := t.askMultipliers(beforeBlocks, nil)
	ask := func(m *member, clip *int32) *blocks.Call {
		call := m.call(pb.BlockOp_BLOCK_OP_CONJUGATE)
		call.Stage, call.Reads, call.Request.Conjugate = amongBlocks, e.slots(m, questionSlot), &pb.Conjugate{Shrink: t.shrink, Clip: clip}
		for _, c := range m.Constraints {
			call.Request.Conjugate.Errors = append(call.Request.Conjugate.Errors, errors[c])
		}
		calls[m.index], batch = call, append(batch, call)
		return call
	}
	for _, stage := range stages {
		for _, clipping := range stage {
			call := ask(e.members[clipping.Block], new(int32(clipping.Link)))
			call.Writes = call.Reads[clipping.Link:][:1]
		}
		if err := e.team.Run(ctx, batch); err != nil {
			return found, err
		}
		for _, clipping := range stage {
			errors[e.members[clipping.Block].Constraints[clipping.Link]] = math.Sqrt(calls[clipping.Block].Report.GetResidualSq())
		}
		batch = nil
	}
	for _, m := range e.members {
		if calls[m.index] == nil {
			ask(m, nil)
		}
	}
	copy(calls[len(e.members):], t.askMultipliers(afterBlocks, errors))
	if err := e.team.Run(ctx, append(batch, calls[len(e.members):]...)); err != nil {
		return found, err
	}
	found.Reach = math.Inf(1)
	for i, call := range calls {
		found.Value, found.Rounding = found.Value+call.Report.GetValue(), found.Rounding+math.Sqrt(call.Report.GetSizeSq())
		if i < len(e.members) {
			found.Reach = min(found.Reach, call.Report.GetReach())
		}
	}
	return found, nil
}

// askMultipliers has each apply the pending factor, and given errors, report its term.
func (t *DualTrial) askMultipliers(stage int32, errors []float64) (calls []*blocks.Call) {
	for c, g := range t.engine.groups {
		call := g.call(pb.BlockOp_BLOCK_OP_CONJUGATE)
		call.Stage, call.Writes, call.Request.Conjugate = stage, []blocks.Slot{g.slot(questionSlot, 0)}, &pb.Conjugate{Shrink: t.pending}
		if t.begun {
			call.Reads = call.Writes
		}
		if errors != nil {
			call.Request.Conjugate.Errors = errors[c:][:1]
		}
		calls = append(calls, call)
	}
	t.begun, t.pending = true, 1
	return calls
}
