package consensus

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// A certificate rules out every solution up to this many times the size of the
	// iterate and of the data. An exact one rules out all.
	proofRadius = 1e8
	// From this radius on, the iterates may be drifting.
	suspicionRadius = 1
	// Multipliers this many times what the data suggest owe little to the objective.
	outgrownFactor = 1e3
	// Penalties this many times too large leave only the constraints to matter.
	feasibilityFactor = 1e14
	// Its margin must be at least this share of the terms that it is a sum of.
	proofMargin = 1e-9
)

// search is the state of the search for a certificate. The differences of the
// iterates settle only under the plain iteration: Anderson looks for a fixed point
// where there is none, and the penalties run away. So both are suspended for as
// long as that keeps improving a suspected certificate, and then get as long again.
type search struct {
	drifting              bool
	radius                float64 // at the last real improvement
	since, began, resting int64
	// ray is proved. It shows unboundedness once a feasible point is found too.
	ray map[string]linalg.Dense
}

func (s *search) observe(iteration int64, radius float64) {
	switch {
	case !s.drifting && radius >= suspicionRadius && iteration >= s.resting:
		s.drifting, s.radius, s.since, s.began = true, radius, iteration, iteration
	case s.drifting && radius > 2*s.radius:
		s.radius, s.since = radius, iteration
	case s.drifting && iteration-s.since > max(20, iteration/3):
		s.drifting, s.resting = false, 2*iteration-s.began
	}
}

// Certify looks for a proof that the problem is infeasible (a direction of the
// multipliers) or unbounded (one of the blocks), and checks it against the blocks'
// own data. The status is unspecified if there is none yet.
func (e *Engine) Certify(ctx context.Context) (pb.Status, formulation.Point, error) {
	if e.search.ray != nil && e.feasible {
		return pb.Status_STATUS_UNBOUNDED, formulation.Point{Blocks: e.search.ray}, nil
	}
	separating, radius, err := e.separation(ctx)
	if err != nil || radius >= proofRadius {
		return pb.Status_STATUS_INFEASIBLE, formulation.Point{Duals: separating}, err
	}
	if e.search.ray == nil {
		ray, rayRadius, err := e.ray(ctx)
		if err != nil || rayRadius >= proofRadius {
			e.seekFeasibility(ray)
			return pb.Status_STATUS_UNSPECIFIED, formulation.Point{}, err
		}
		radius = max(radius, rayRadius)
	}
	if e.search.observe(e.iteration, radius); e.search.drifting {
		e.eachPart(func(s *share, _ *pb.PartReport) { s.nextMetric = max(1, e.leastMetric()) })
	}
	return pb.Status_STATUS_UNSPECIFIED, formulation.Point{}, nil
}

// seekFeasibility starts again from 0: far out along the ray, rounding would hide
// whether the constraints can be met at all.
func (e *Engine) seekFeasibility(ray map[string]linalg.Dense) {
	e.search = search{ray: ray}
	for _, m := range e.members {
		m.start = make([]float64, entries(m.Dims))
	}
	for _, g := range e.groups {
		clear(g.Z)
		g.nextPenalty = feasibilityFactor * g.guessed
	}
	e.changeMetric()
	e.restart()
}

// separation tries the multipliers' step. Where the constraints are missed only
// narrowly, rounding blurs that step, and the multipliers themselves do better.
func (e *Engine) separation(ctx context.Context) (map[string]linalg.Dense, float64, error) {
	if !slices.ContainsFunc(e.groups, func(g *group) bool { return g.relative > e.settings.Tol }) {
		return nil, 0, nil
	}
	step, radius, err := e.separate(ctx, func(dy []float64, g *group) { linalg.Scale(dy, -g.metric*g.penalty, g.residual) })
	outgrown := func(g *group) bool { return g.size > outgrownFactor*g.guessed*g.scale }
	if err != nil || radius >= proofRadius || !slices.ContainsFunc(e.groups, outgrown) {
		return step, radius, err
	}
	whole, wholeRadius, err := e.separate(ctx, func(dy []float64, g *group) { copy(dy, g.W) })
	if err != nil || wholeRadius >= proofRadius {
		return whole, wholeRadius, err
	}
	return step, radius, nil
}

// separate tries the direction dy that fill sets. Every feasible x has
//
//	0 <= <b, dy> + sum_i support_i(p_i) + |-A_i' dy - p_i| |x_i|
//
// for any p_i, so a negative first part rules out all x up to a radius, which is
// returned in units of the iterate and the data.
func (e *Engine) separate(ctx context.Context, fill func(dy []float64, g *group)) (map[string]linalg.Dense, float64, error) {
	direction, named := make([][]float64, len(e.groups)), make(map[string]linalg.Dense)
	var value, terms float64
	for c, g := range e.groups {
		direction[c] = make([]float64, len(g.Z))
		fill(direction[c], g)
		named[g.Name] = matrix(g.Dims, direction[c])
		if g.RHS != nil {
			value += linalg.Dot(g.RHS, direction[c])
		}
		terms += math.Sqrt(linalg.Dot(direction[c], direction[c])) * g.scale
	}
	calls, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_SUPPORT, byLink(direction))
	if err != nil {
		return nil, 0, err
	}
	var doubt float64
	for i, m := range e.members {
		size := math.Sqrt(m.step.Report.GetSizeSq())
		for k, c := range m.Constraints {
			size = max(size, finite(e.groups[c].scale/term{m, k}.norm()))
		}
		value += calls[i].Report.GetValue()
		doubt += math.Sqrt(calls[i].Report.GetResidualSq()) * size
	}
	return named, radiusOf(value, terms, doubt), nil
}

// ray tries the way d that x~ has come since the last call. Every solution (x, y)
// has 0 <= slope(d) + |y| |A d| + |x| |Hessian d|, which bounds it away likewise.
func (e *Engine) ray(ctx context.Context) (map[string]linalg.Dense, float64, error) {
	calls, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_RECESSION, nil)
	if err != nil {
		return nil, 0, err
	}
	named := make(map[string]linalg.Dense)
	var slope, terms, doubt float64
	for i, m := range e.members {
		report := &calls[i].Report
		named[m.Name] = matrix(m.Dims, slices.Clone(calls[i].Out[len(m.Constraints)]))
		slope += report.GetValue()
		terms += m.traits.GetSlope() * math.Sqrt(report.GetSizeSq())
		// At a solution, the block's gradient balances its own slope and its multipliers.
		gradient := m.traits.GetSlope()
		for k, c := range m.Constraints {
			gradient += term{m, k}.norm() * max(e.groups[c].size, e.guess.Multiplier[c])
		}
		doubt += gradient * math.Sqrt(report.GetResidualSq())
	}
	for c, g := range e.groups {
		for _, t := range g.terms {
			e.mix.Add(t.traits.GetImageScales()[t.link], calls[t.step.Request.GetBlock()].Out[t.link])
		}
		doubt += math.Sqrt(e.mix.Into(g.q)) * max(g.size, e.guess.Multiplier[c])
	}
	return named, radiusOf(slope, terms, doubt), nil
}

func radiusOf(value, terms, doubt float64) float64 {
	if !(value < -proofMargin*terms) || math.IsNaN(doubt) {
		return 0
	}
	return -value / doubt
}
