package consensus

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The questions in this file come between iterations, and change no iterate.

// Direction names a direction dy of the multipliers.
type Direction int

// The directions.
const (
	MultiplierStep Direction = iota
	Multiplier
)

func (g *group) direction(which Direction) *blocks.Call {
	call := g.call(pb.BlockOp_BLOCK_OP_SUPPORT)
	if which == MultiplierStep {
		call.Request.Metric = g.metric
	}
	return call
}

// Multipliers returns a direction.
func (e *Engine) Multipliers(ctx context.Context, which Direction) (formulation.Point, error) {
	var calls []*blocks.Call
	for _, g := range e.groups {
		calls = append(calls, g.direction(which))
	}
	return e.collect(ctx, calls, nil, e.groups)
}

// relay makes a call of each multiplier, and then a request of every block with the
// arrays that its multipliers gave.
func (e *Engine) relay(ctx context.Context, from func(*group) *blocks.Call, op pb.BlockOp) (groups, members []*blocks.Call, err error) {
	calls := make([]*blocks.Call, 0, len(e.shares))
	for _, g := range e.groups {
		call := from(g)
		call.Writes, calls = []blocks.Slot{g.slot(questionSlot, 0)}, append(calls, call)
	}
	for _, m := range e.members {
		call := m.call(op)
		call.Stage, call.Reads, calls = amongBlocks, e.slots(m, questionSlot), append(calls, call)
	}
	return calls[:len(e.groups)], calls[len(e.groups):], e.team.Run(ctx, calls)
}

// Separation is what the blocks' domains make of a direction dy.
type Separation struct {
	// Value is <b, dy> plus each domain's support function at the point p_i that is
	// nearest to -A_i' dy among those where it is finite.
	Value   float64
	Misses  []float64 // |-A_i' dy - p_i|, by block
	Lengths []float64 // |dy|, by constraint
}

// Separate tries a direction on the blocks' own data.
func (e *Engine) Separate(ctx context.Context, which Direction) (found Separation, err error) {
	groups, members, err := e.relay(ctx, func(g *group) *blocks.Call { return g.direction(which) }, pb.BlockOp_BLOCK_OP_SUPPORT)
	for _, call := range groups {
		found.Value += call.Report.GetValue()
		found.Lengths = append(found.Lengths, math.Sqrt(call.Report.GetSizeSq()))
	}
	for _, call := range members {
		found.Value += call.Report.GetValue()
		found.Misses = append(found.Misses, math.Sqrt(call.Report.GetResidualSq()))
	}
	return found, err
}

// Recession is what the objective and the constraints make of a direction d of the
// blocks.
type Recession struct {
	// Slope is the objective's, far along d and without its curved parts.
	Slope float64
	// By block: |d|, and the length of the part of d that has curvature.
	Lengths, Curved []float64
	Images          []float64 // |sum A d|, by constraint
}

// Recede tries the way that x~ has come since the last call.
func (e *Engine) Recede(ctx context.Context) (found Recession, err error) {
	calls := make([]*blocks.Call, len(e.shares))
	for _, m := range e.members {
		calls[m.index] = m.call(pb.BlockOp_BLOCK_OP_RECESSION)
		calls[m.index].Writes = e.slots(m, rayImageSlot)
	}
	for _, g := range e.groups {
		calls[g.index] = g.call(pb.BlockOp_BLOCK_OP_RECESSION)
		calls[g.index].Stage = afterBlocks
		for k := range g.terms {
			g.read(calls[g.index], rayImageSlot, k)
		}
	}
	err = e.team.Run(ctx, calls)
	for _, m := range e.members {
		report := &calls[m.index].Report
		found.Slope += report.GetValue()
		found.Lengths, found.Curved = append(found.Lengths, math.Sqrt(report.GetSizeSq())), append(found.Curved, math.Sqrt(report.GetResidualSq()))
	}
	for _, g := range e.groups {
		found.Images = append(found.Images, math.Sqrt(calls[g.index].Report.GetSizeSq()))
	}
	return found, err
}

// Ray returns the direction of the last call to Recede.
func (e *Engine) Ray(ctx context.Context) (formulation.Point, error) {
	return e.fetch(ctx, pb.BlockOp_BLOCK_OP_GET_RAY, e.members, nil)
}

// CanKeep reports whether Keep may be called.
func (e *Engine) CanKeep() bool { return e.keepsHistory() }

// Keep has the present answer stored, at the start of the next iteration.
func (e *Engine) Keep() { e.keeping = true }

// Revert exchanges the answer with the stored one. No iteration may follow.
func (e *Engine) Revert(ctx context.Context) error {
	for _, g := range e.groups {
		g.settle.Report.ResidualSq, g.settle.Report.Part.AverageResidualSq, g.keptSq = g.keptSq, g.keptSq, e.residualSq(g)
	}
	_, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_REVERT)
	return err
}

// Point implements formulation.Iterate.
func (e *Engine) Point(ctx context.Context) (formulation.Point, error) {
	return e.fetch(ctx, pb.BlockOp_BLOCK_OP_GET_ANSWER, e.members, e.groups)
}

// fetch returns a copy of one array from each of the blocks and multipliers.
func (e *Engine) fetch(ctx context.Context, op pb.BlockOp, members []*member, groups []*group) (formulation.Point, error) {
	var calls []*blocks.Call
	for _, m := range members {
		calls = append(calls, m.call(op))
	}
	for _, g := range groups {
		calls = append(calls, g.call(op))
	}
	return e.collect(ctx, calls, members, groups)
}

// collect is fetch, given the calls.
func (e *Engine) collect(ctx context.Context, calls []*blocks.Call, members []*member, groups []*group) (formulation.Point, error) {
	for _, call := range calls {
		call.Copy = true
	}
	if err := e.team.Run(ctx, calls); err != nil {
		return formulation.Point{}, err
	}
	at := formulation.Point{Blocks: make(map[string]linalg.Dense), Duals: make(map[string]linalg.Dense)}
	for i, m := range members {
		at.Blocks[m.Name] = matrix(m.Dims, calls[i].Out[0])
	}
	for c, g := range groups {
		at.Duals[g.Name] = matrix(g.Dims, calls[len(members)+c].Out[0])
	}
	return at, nil
}

// Value implements formulation.Iterate.
func (e *Engine) Value(ctx context.Context, at map[string]linalg.Dense) (sum float64, err error) {
	var calls []*blocks.Call
	for _, m := range e.members {
		if x := at[m.Name].Data; x != nil {
			calls = append(calls, m.call(pb.BlockOp_BLOCK_OP_VALUE, x))
		}
	}
	err = e.team.Run(ctx, calls)
	for _, call := range calls {
		sum += call.Report.GetValue()
	}
	return sum, err
}

// KKT returns the norm of the paper's proximal KKT residual R at the answer. It
// costs about as much as an iteration.
func (e *Engine) KKT(ctx context.Context) (float64, error) {
	var sum float64
	for _, g := range e.groups {
		sum += e.residualSq(g)
	}
	_, members, err := e.relay(ctx, func(g *group) *blocks.Call { return g.call(pb.BlockOp_BLOCK_OP_GET_ANSWER) }, pb.BlockOp_BLOCK_OP_KKT)
	for _, call := range members {
		sum += call.Report.GetResidualSq()
	}
	return math.Sqrt(sum), err
}
