package shard

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

// Goal is what steps work towards.
type Goal int

// The goals begin at the start, unless they say otherwise.
const (
	Optimum Goal = iota
	// Face is the optimum on the face that the interior point is nearing, from there.
	Face
	// Feasibility is a feasible point, or else the proof that there is none.
	Feasibility
	FeasibilityFromZero
	// Ray is a direction of descent without end, from 0.
	Ray
)

// Source is one of the two methods, as the owner of a point.
type Source int

// The sources.
const (
	Interior Source = iota
	ActiveSet
)

// Costs are in multiplications, of all shards together.
type Costs struct {
	Nodes float64
	// Product is an iteration or a pass, apart from its linear system.
	Product, Factor, Solve float64
	// Bytes is the memory of the largest shard's factor.
	Bytes float64
}

func costsOf(v []float64) Costs { return Costs{v[0], v[1], v[2], v[3], v[4]} }

// InteriorStep returns about what one interior-point step costs.
func (c Costs) InteriorStep() float64 { return c.Factor + 4*(c.Solve+c.Product) }

// Pass is what some active-set steps came to.
type Pass struct {
	Work float64
	// Moved says that there is a new point, and Lost that it is not finite.
	Moved, Lost bool
}

// Drift says how near a move comes to a certificate of either kind. Each has a sum that
// must be negative, and the size of those that must be 0, times that of the point.
type Drift struct {
	Support, SupportLeftover float64
	Slope, SlopeLeftover     float64
}

// Team directs a program's shards. It keeps its first error in
// Err, and from then on does nothing and answers with zeros.
type Team struct {
	Costs
	Err error

	layout *Layout
	shards Shards
}

// Shards answers an operation in every shard, as blocks.Shards does.
type Shards interface {
	Each(ctx context.Context, op int, in func(shard int) [][]float64) ([][][]float64, error)
}

// NewTeam takes shards that were built from the layout's setups.
func NewTeam(ctx context.Context, layout *Layout, shards Shards) *Team {
	t := &Team{layout: layout, shards: shards}
	t.Costs = costsOf(t.scalars(ctx, opCosts, 5))
	return t
}

// NewOwnTeam is for use within each shard of a group. It builds the shard of the program, and
// returns it with a Team that has only that one, and so gives and takes only its part of a point.
func NewOwnTeam(ctx context.Context, p Program, peers kkt.Peers, group *collective.Group) (*Team, blocks.Shard) {
	layout, _ := Cut(p, nil)
	own := newShard(p, peers, group)
	return NewTeam(ctx, layout, alone{own}), own
}

type alone struct{ *shard }

func (s alone) Each(_ context.Context, op int, in func(int) [][]float64) ([][][]float64, error) {
	out, err := s.Do(op, in(0))
	return [][][]float64{out}, err
}

// NewDriver returns the coordinator's part in the sums of one set of shards.
func NewDriver() blocks.Driver {
	var borders [2]kkt.Driver
	return func(op int, sums [][]float64) ([][]float64, error) {
		if op == sumOnly {
			return sums, nil
		}
		return borders[op/kkt.Ops].Answer(op%kkt.Ops, sums), nil
	}
}

func (t *Team) each(ctx context.Context, op int, in func(shard int) [][]float64) (outs [][][]float64) {
	if t.Err == nil {
		outs, t.Err = t.shards.Each(ctx, op, in)
	}
	return outs
}

func (t *Team) all(ctx context.Context, op int, in ...float64) [][][]float64 {
	return t.each(ctx, op, func(int) [][]float64 { return [][]float64{in} })
}

func (t *Team) scalars(ctx context.Context, op, count int, in ...float64) []float64 {
	if outs := t.all(ctx, op, in...); outs != nil {
		return outs[0][0]
	}
	return make([]float64, count)
}

// SetStart gives the point that the next method begins at.
func (t *Team) SetStart(ctx context.Context, w Point) {
	t.each(ctx, opSetStart, func(shard int) [][]float64 { return t.layout.Scatter(shard, w) })
}

// EstimateStart finds a start by least squares.
func (t *Team) EstimateStart(ctx context.Context) { t.all(ctx, opEstimateStart) }

// StartInterior moves the start, or else 0, into the interior, and uses it up. The
// goal is the Optimum, Feasibility or a Ray.
func (t *Team) StartInterior(ctx context.Context, goal Goal) {
	t.all(ctx, opStartBarrier, float64(goal))
}

// Zoom starts the interior point afresh, from 0, on the program with another origin and
// other units: one that has these vectors, and P times a factor.
func (t *Team) Zoom(ctx context.Context, q, lower, upper []float64, curvature float64) {
	t.each(ctx, opZoom, func(shard int) [][]float64 {
		return append(t.layout.Scatter(shard, Point{X: q, Y: lower}), pick(upper, t.layout.nodes[shard], 0), []float64{curvature})
	})
}

// StepInterior takes one step, unless rounding has put an end to them.
func (t *Team) StepInterior(ctx context.Context) (progress Progress, taken bool) {
	v := t.scalars(ctx, opBarrierStep, 7)
	return Progress{Primal: v[1], Dual: v[2], Gap: v[3], Objective: v[4], Restarts: int(v[5]), Divergence: v[6]}, v[0] != 0
}

// EndInterior frees the interior point.
func (t *Team) EndInterior(ctx context.Context) { t.all(ctx, opEndBarrier) }

// StartActiveSet sets a goal. An interior-point step ends the work towards it.
func (t *Team) StartActiveSet(ctx context.Context, goal Goal) {
	t.all(ctx, opStartActiveSet, float64(goal))
}

// Update gives the program the vectors of p, and starts the active set towards its optimum
// from w. The factor of the last update serves for as long as the same nodes are active.
func (t *Team) Update(ctx context.Context, p Program, w Point) {
	t.each(ctx, opUpdate, func(shard int) [][]float64 {
		in := append(t.layout.Scatter(shard, Point{X: p.Q, Y: p.Lower}), pick(p.Upper, t.layout.nodes[shard], 0))
		return append(in, t.layout.Scatter(shard, w)...)
	})
}

// StepActiveSet does up to so much work, and stops at a new point.
func (t *Team) StepActiveSet(ctx context.Context, work float64) Pass {
	v := t.scalars(ctx, opActiveSet, 3, work)
	return Pass{Work: v[0], Moved: v[1] != 0, Lost: math.IsNaN(v[2])}
}

// Point returns a method's point.
func (t *Team) Point(ctx context.Context, of Source) Point {
	return t.layout.Gather(t.all(ctx, opPoint, float64(of)))
}

// Move returns the last change of a method's point, up to a factor.
func (t *Team) Move(ctx context.Context, of Source) (Point, Drift) {
	outs := t.all(ctx, opMove, float64(of))
	var drift Drift
	if outs != nil {
		v := outs[0][2]
		drift = Drift{v[0], v[1], v[2], v[3]}
	}
	return t.layout.Gather(outs), drift
}
