package consensus

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The questions in this file come between iterations, and change no iterate. They
// may use q, which holds nothing then.

// Direction names a direction dy of the multipliers.
type Direction int

// The directions.
const (
	MultiplierStep Direction = iota
	Multiplier
)

func (g *group) direction(dy []float64, which Direction) []float64 {
	if which == MultiplierStep {
		linalg.Scale(dy, -g.metric*g.penalty, g.residual)
	} else {
		copy(dy, g.W)
	}
	return dy
}

func (c Constraint) stated() []float64 {
	if c.Stated != nil {
		return c.Stated
	}
	return c.RHS
}

// Multipliers returns a direction.
func (e *Engine) Multipliers(which Direction) formulation.Point {
	named := make(map[string]linalg.Dense)
	for _, g := range e.groups {
		named[g.Name] = matrix(g.Dims, g.direction(make([]float64, len(g.Z)), which))
	}
	return formulation.Point{Duals: named}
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
	direction := make([][]float64, len(e.groups))
	for c, g := range e.groups {
		if direction[c] = g.direction(g.q, which); g.stated() != nil {
			found.Value += linalg.Dot(g.stated(), g.q)
		}
		found.Lengths = append(found.Lengths, math.Sqrt(linalg.Dot(g.q, g.q)))
	}
	calls, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_SUPPORT, byLink(direction))
	for i := range calls {
		found.Value += calls[i].Report.GetValue()
		found.Misses = append(found.Misses, math.Sqrt(calls[i].Report.GetResidualSq()))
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
	calls, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_RECESSION, nil)
	if err != nil {
		return found, err
	}
	for i := range calls {
		report := &calls[i].Report
		found.Slope += report.GetValue()
		found.Lengths, found.Curved = append(found.Lengths, math.Sqrt(report.GetSizeSq())), append(found.Curved, math.Sqrt(report.GetResidualSq()))
	}
	for _, g := range e.groups {
		for _, t := range g.terms {
			e.mix.Add(t.traits.GetImageScales()[t.link], calls[t.step.Request.GetBlock()].Out[t.link])
		}
		found.Images = append(found.Images, math.Sqrt(e.mix.Into(g.q)))
	}
	return found, nil
}

// Ray returns the direction of the last call to Recede.
func (e *Engine) Ray(ctx context.Context) (formulation.Point, error) {
	blocks, err := e.fetch(ctx, pb.BlockOp_BLOCK_OP_GET_RAY)
	return formulation.Point{Blocks: blocks}, err
}

// Clipping names a block, and the link whose multiplier it is to clip.
type Clipping struct{ Block, Link int }

// DualTrial is a multiplier on its way to a bound on the optimum. It starts as the
// answer's, and lasts until the next iteration or question.
type DualTrial struct {
	engine *Engine
	shrink float64
}

// NewDualTrial takes the answer's multiplier.
func (e *Engine) NewDualTrial() *DualTrial {
	for _, g := range e.groups {
		copy(g.q, g.Answer())
	}
	return &DualTrial{e, 1}
}

// Shrink multiplies it by a factor below 1.
func (t *DualTrial) Shrink(factor float64) {
	for _, g := range t.engine.groups {
		linalg.Scale(g.q, factor, g.q)
	}
	t.shrink *= factor
}

// Evaluate has the blocks of one stage after another clip it, and returns the dual
// function there, from below. That holds if reach is at least 1, which otherwise is
// the factor to shrink by.
func (t *DualTrial) Evaluate(ctx context.Context, stages [][]Clipping) (value, reach float64, err error) {
	e := t.engine
	calls, errors := make([]blocks.Call, len(e.members)), make([]float64, len(e.groups))
	prepare := func(i int, clip *int32) *blocks.Call {
		call, request := &calls[i], &pb.Conjugate{Shrink: t.shrink, Clip: clip}
		call.Request.Block, call.Request.Op, call.Request.Conjugate = int32(i), pb.BlockOp_BLOCK_OP_CONJUGATE, request
		for _, c := range e.members[i].Constraints {
			call.In, request.Errors = append(call.In, e.groups[c].q), append(request.Errors, errors[c])
		}
		return call
	}
	var batch []*blocks.Call
	for _, stage := range stages {
		for _, clipping := range stage {
			batch = append(batch, prepare(clipping.Block, new(int32(clipping.Link))))
		}
		if err := e.run(ctx, batch); err != nil {
			return 0, 0, err
		}
		for k, clipping := range stage {
			if c := e.members[clipping.Block].Constraints[clipping.Link]; len(batch[k].Out) > 0 {
				copy(e.groups[c].q, batch[k].Out[0])
				errors[c] = math.Sqrt(batch[k].Report.GetResidualSq())
			}
		}
		batch = batch[:0]
	}
	for i := range calls {
		if calls[i].Request.GetConjugate() == nil {
			batch = append(batch, prepare(i, nil))
		}
	}
	if err := e.run(ctx, batch); err != nil {
		return 0, 0, err
	}
	reach = math.Inf(1)
	for i := range calls {
		value, reach = value+calls[i].Report.GetValue(), min(reach, calls[i].Report.GetReach())
	}
	for c, g := range e.groups {
		if rhs := g.stated(); rhs != nil {
			rounding := float64(len(g.q)+16) * 0x1p-53 * math.Sqrt(linalg.Dot(g.q, g.q))
			value -= linalg.Dot(rhs, g.q) + math.Sqrt(linalg.Dot(rhs, rhs))*(rounding+errors[c])
		}
	}
	return value, reach, nil
}

// Keep has the present answer stored, at the start of the next iteration.
func (e *Engine) Keep() { e.keeping = true }

// Revert makes the stored answer the answer again. No iteration may follow.
func (e *Engine) Revert(ctx context.Context) error {
	for _, g := range e.groups {
		g.Revert()
		g.residualSq, g.report.AverageResidualSq = g.keptSq, g.keptSq
	}
	_, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_REVERT, nil)
	return err
}

// fetch returns a copy of one array from each block.
func (e *Engine) fetch(ctx context.Context, op pb.BlockOp) (map[string]linalg.Dense, error) {
	calls, err := e.askAll(ctx, op, nil)
	if err != nil {
		return nil, err
	}
	named := make(map[string]linalg.Dense)
	for i, m := range e.members {
		named[m.Name] = matrix(m.Dims, slices.Clone(calls[i].Out[0]))
	}
	return named, nil
}

// Point implements formulation.Iterate.
func (e *Engine) Point(ctx context.Context) (formulation.Point, error) {
	blocks, err := e.fetch(ctx, pb.BlockOp_BLOCK_OP_GET_ANSWER)
	if err != nil {
		return formulation.Point{}, err
	}
	at := formulation.Point{Blocks: blocks, Duals: make(map[string]linalg.Dense)}
	for _, g := range e.groups {
		at.Duals[g.Name] = matrix(g.Dims, slices.Clone(g.Answer()))
	}
	return at, nil
}

// Value implements formulation.Iterate.
func (e *Engine) Value(ctx context.Context, at map[string]linalg.Dense) (float64, error) {
	named := slices.DeleteFunc(slices.Clone(e.members), func(m *member) bool { return at[m.Name].Data == nil })
	calls, err := e.ask(ctx, named, pb.BlockOp_BLOCK_OP_VALUE, func(m *member) [][]float64 { return [][]float64{at[m.Name].Data} })
	var sum float64
	for i := range calls {
		sum += calls[i].Report.GetValue()
	}
	return sum, err
}

// KKT returns the norm of the paper's proximal KKT residual R at the answer. It
// costs about as much as an iteration.
func (e *Engine) KKT(ctx context.Context) (float64, error) {
	var sum float64
	multipliers := make([][]float64, len(e.groups))
	for c, g := range e.groups {
		multipliers[c] = g.Answer()
		sum += e.residualSq(g)
	}
	calls, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_KKT, byLink(multipliers))
	for i := range calls {
		sum += calls[i].Report.GetResidualSq()
	}
	return math.Sqrt(sum), err
}
