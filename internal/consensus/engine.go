// Package consensus is the iteration: the sweep, the correction and the
// adaptation. It drives a blocks.Team and knows no network, disk or clock, and it
// adds in a fixed order, so its iterates do not depend on where the blocks live.
package consensus

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/metric"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Engine iterates on one problem. Between iterations it holds both z and the w
// that came of it: a correction is decided at the end of one iteration and
// carried out at the start of the next.
type Engine struct {
	team     blocks.Team
	settings Settings
	gauge    Gauge
	members  []*member
	groups   []*group
	rounds   []round
	byCost   []*member // the costliest first, which is the order to start them in
	anderson *metric.Anderson

	iteration   int64
	review      int64 // the iteration at which penalties are next reviewed
	changes     int64
	normFactor  float64 // by which estimates of norms have proved too low
	mode        Mode
	startedOver bool
	report      Sweep

	// Decided by the last iteration:
	fresh          bool // z was set from outside, so there is no move to make
	retune         bool
	nextNormFactor float64
	move           pb.Move
	probe          pb.Probe
	averaging      bool
	keeping        bool
	undoing        bool
	unmarked       bool // travel is to count from the next w, not from 0

	calls    []*blocks.Call
	products []float64
	factors  []float64
	mix      part.Mixer
}

// share is what a block and a constraint have in common as parts of z.
type share struct {
	metric, nextMetric float64 // mu
	secants            metric.Secants
}

// member is the coordinator's view of a block.
type member struct {
	Block
	share
	traits             *pb.BlockTraits
	move, step, settle blocks.Call
	start              []float64 // an x to send with the next move
}

// measured returns the report that holds the member's residuals and products.
func (m *member) measured() *pb.BlockReport {
	if m.settles() {
		return &m.settle.Report
	}
	return &m.step.Report
}

func (m *member) settles() bool { return m.Round == 0 && m.traits.GetAnchored() }

// group is a constraint with its multiplier: Z is y, and W is y~.
type group struct {
	Constraint
	share
	part.Part
	terms                []term
	penalty, nextPenalty float64 // beta
	guessed              float64 // the penalty that the data suggest
	rhs                  units.Magnitude
	q                    []float64
	size                 float64 // |y~|
	report               pb.PartReport
	residual             []float64 // b - sum A x~, which is v
	residualSq, keptSq   float64
}

// term is one block's link to a group.
type term struct {
	*member
	link int
}

func (t term) norm() float64 { return math.Sqrt(t.traits.GetNormSq()[t.link]) }

// New asks the blocks for their traits and starts from zero.
func New(ctx context.Context, team blocks.Team, layout Layout, settings Settings, gauge Gauge) (*Engine, error) {
	e := &Engine{team: team, settings: settings, gauge: gauge, normFactor: 1, fresh: true}
	for _, c := range layout.Constraints {
		n := entries(c.Dims)
		g := &group{Constraint: c, rhs: units.Measure(c.RHS), q: linalg.NewVector(n)}
		g.Z, g.W = linalg.NewVector(n), linalg.NewVector(n)
		e.groups = append(e.groups, g)
	}
	for i, b := range layout.Blocks {
		m := &member{Block: b}
		for _, call := range []*blocks.Call{&m.move, &m.step, &m.settle} {
			call.Request.Block = int32(i)
		}
		m.move.Request.Op, m.step.Request.Op, m.settle.Request.Op = pb.BlockOp_BLOCK_OP_MOVE, pb.BlockOp_BLOCK_OP_STEP, pb.BlockOp_BLOCK_OP_SETTLE
		m.step.Request.Probe, m.settle.Request.Probe = &e.probe, &e.probe
		for k, c := range b.Constraints {
			e.groups[c].terms = append(e.groups[c].terms, term{m, k})
		}
		e.members = append(e.members, m)
	}
	e.byCost = slices.SortedStableFunc(slices.Values(e.members), func(a, b *member) int { return cmp.Compare(b.Cost, a.Cost) })

	described, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_DESCRIBE, nil)
	if err != nil {
		return nil, err
	}
	for i, m := range e.members {
		m.traits = described[i].Report.GetTraits()
	}
	e.planRounds(layout.Rounds)
	e.anderson = metric.NewAnderson(e.andersonSlots())
	e.guessPenalties()
	e.planReport()
	return e, nil
}

// A long history saves iterations, but costs more than that once it falls out of
// the processor's cache.
const (
	longMemory  = 17
	shortMemory = 9
	cachedState = 1 << 15
)

// andersonSlots returns how many slots fit the budget. Each holds two copies of z.
func (e *Engine) andersonSlots() int {
	state, slots := e.stateEntries(), int64(longMemory)
	if state > cachedState {
		slots = shortMemory
	}
	return int(min(slots, e.settings.AndersonBytes/max(16*state, 1)))
}

func (e *Engine) stateEntries() (state int64) {
	for _, m := range e.members {
		if m.traits.GetStateful() {
			state += int64(entries(m.Dims))
		}
	}
	for _, g := range e.groups {
		state += int64(len(g.Z))
	}
	return state
}

func (e *Engine) guessPenalties() {
	nodes := make([]metric.Node, len(e.members))
	for i, m := range e.members {
		t := m.traits
		nodes[i].Scales = units.Scales{Size: t.GetSize(), Slope: t.GetSlope(), Curvature: t.GetCurvature(), Energy: t.GetEnergy()}
		nodes[i].Constraints = m.Constraints
		for k := range m.Constraints {
			nodes[i].Norms = append(nodes[i].Norms, term{m, k}.norm())
		}
		m.nextMetric = max(1, e.leastMetric())
	}
	rhs := make([]float64, len(e.groups))
	for c, g := range e.groups {
		rhs[c] = g.rhs.Ordinary
	}
	e.report.Guess = metric.NewGuess(nodes, rhs)
	for c, g := range e.groups {
		g.nextMetric, g.nextPenalty = max(1, e.leastMetric()), e.settings.Penalty
		g.guessed = e.report.Guess.Penalty(c, g.largestNorm())
		switch {
		case g.nextPenalty > 0:
		case e.settings.PenaltyRule == GrowingPenalty:
			g.nextPenalty = metric.GrowthStart
		default:
			g.nextPenalty = g.guessed
		}
	}
	e.retune, e.nextNormFactor, e.review = true, 1, metric.NextReview(0)
}

func (g *group) largestNorm() float64 {
	var largest float64
	for _, t := range g.terms {
		largest = max(largest, t.norm())
	}
	return largest
}

// Iterate carries out the last correction, sweeps, and describes the new w in
// progress. It leaves progress.Seconds alone.
func (e *Engine) Iterate(ctx context.Context, progress *pb.Progress) error {
	e.iteration++
	if err := e.advance(ctx); err != nil { // z <- z - (1 + theta) M^-1 v
		return err
	}
	e.aim()
	if err := e.sweep(ctx); err != nil { // w and v from z
		return err
	}
	residuals := e.measure(progress)     // how far T(w) is from 0
	progress.Step = e.correct(residuals) // 1 + theta, and Anderson's weights
	e.adapt(residuals)                   // beta and M
	return nil
}

// Skip counts an iteration in which nothing moves, and returns its number.
func (e *Engine) Skip() int64 {
	e.iteration, e.review = e.iteration+1, e.review+1
	return e.iteration
}

// SetMode takes effect from the next iteration.
func (e *Engine) SetMode(mode Mode) {
	if e.mode = mode; mode == Plain {
		e.eachPart(func(s *share, _ *pb.PartReport) { s.nextMetric = max(1, e.leastMetric()) })
	}
}

// Recovers reports whether the next iteration undoes the extrapolation that led
// to this one, so that residuals that are not finite are not the end.
func (e *Engine) Recovers() bool { return e.undoing }

// Conclude ends the iteration, and frees Anderson's history to make room for the
// result. It returns how many entries z has.
func (e *Engine) Conclude(ctx context.Context) (int64, error) {
	for _, g := range e.groups {
		g.Release()
	}
	_, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_RELEASE, nil)
	return e.stateEntries(), err
}

// askAll makes one request of every block, with the arrays that in gives it.
func (e *Engine) askAll(ctx context.Context, op pb.BlockOp, in func(*member) [][]float64) ([]blocks.Call, error) {
	return e.ask(ctx, e.members, op, in)
}

func (e *Engine) ask(ctx context.Context, members []*member, op pb.BlockOp, in func(*member) [][]float64) ([]blocks.Call, error) {
	calls := make([]blocks.Call, len(members))
	pointers := make([]*blocks.Call, len(members))
	for i, m := range members {
		calls[i].Request.Block, calls[i].Request.Op = m.step.Request.GetBlock(), op
		if in != nil {
			calls[i].In = in(m)
		}
		pointers[i] = &calls[i]
	}
	return calls, e.run(ctx, pointers)
}

func (e *Engine) run(ctx context.Context, calls []*blocks.Call) error {
	if len(calls) == 0 {
		return nil
	}
	return e.team.Run(ctx, calls)
}

// byLink returns the function that gives a block one array for each of its links.
func byLink(arrays [][]float64) func(*member) [][]float64 {
	return func(m *member) [][]float64 {
		in := make([][]float64, len(m.Constraints))
		for k, c := range m.Constraints {
			in[k] = arrays[c]
		}
		return in
	}
}
