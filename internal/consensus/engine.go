// Package consensus is the iteration: the sweep, the correction and the
// adaptation. It drives a blocks.Team and knows no network, disk or clock, and it
// adds in a fixed order, so its iterates do not depend on where the blocks live. It
// sees only scalars: the arrays pass between blocks and multipliers within the Team.
package consensus

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/units"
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
	shares   []*share // of the members, then of the groups
	rounds   [][]*blocks.Call
	byCost   []*member // the costliest first, which is the order to start them in
	anderson *metric.Anderson

	iteration      int64
	review         int64 // the iteration at which penalties are next reviewed
	changes        int64
	normFactor     float64 // by which estimates of norms have proved too low
	mode           Mode
	startedOver    bool
	memoryBound    bool // see opening.go
	penaltiesKnown bool // they are those of an earlier solve, or were set to start over
	report         Sweep
	deferrals      []deferral
	provisional    bool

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
}

// share is what a block and a constraint have in common as parts of z.
type share struct {
	index              int32   // in the Team
	metric, nextMetric float64 // mu
	secants            metric.Secants
	start              []float64 // to be set before the next move
	deferred, recalled bool      // it is left out of the sweep; it was, and has no move to make
	move, step, settle blocks.Call
}

func (s *share) address(index int, probe *pb.Probe) {
	s.index = int32(index)
	s.move.Request.Block, s.step.Request.Block, s.settle.Request.Block = s.index, s.index, s.index
	s.move.Request.Op, s.step.Request.Op, s.settle.Request.Op = pb.BlockOp_BLOCK_OP_MOVE, pb.BlockOp_BLOCK_OP_STEP, pb.BlockOp_BLOCK_OP_SETTLE
	s.step.Request.Probe, s.settle.Request.Probe = probe, probe
}

// call returns a request that is made once.
func (s *share) call(op pb.BlockOp, in ...[]float64) *blocks.Call {
	return &blocks.Call{Request: pb.BlockRequest{Block: s.index, Op: op}, In: in}
}

// member is the coordinator's view of a block.
type member struct {
	Block
	share
	traits *pb.BlockTraits
	terms  []int // its place in each of its groups
}

// measured returns the report that holds the member's residuals and products.
func (m *member) measured() *pb.BlockReport {
	if m.settles() {
		return &m.settle.Report
	}
	return &m.step.Report
}

// needsImage reports whether its step starts from A x, which then counts in q.
func (m *member) needsImage() bool { return m.traits.GetAnchored() }

func (m *member) settles() bool { return m.Round == 0 && m.needsImage() }

// group is the coordinator's view of a constraint with its multiplier, whose step
// forms y~ and which settles once all blocks have stepped.
type group struct {
	Constraint
	share
	terms                []term
	penalty, nextPenalty float64 // beta
	guessed              float64 // the penalty that the data suggest
	rhs                  units.Magnitude
	keptSq               float64 // |r|^2 at the answer that was kept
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
		e.groups = append(e.groups, &group{Constraint: c})
	}
	for _, b := range layout.Blocks {
		m := &member{Block: b}
		for k, c := range b.Constraints {
			m.terms, e.groups[c].terms = append(m.terms, len(e.groups[c].terms)), append(e.groups[c].terms, term{m, k})
		}
		e.members, e.shares = append(e.members, m), append(e.shares, &m.share)
	}
	for _, g := range e.groups {
		e.shares = append(e.shares, &g.share)
	}
	for i, s := range e.shares {
		s.address(i, &e.probe)
	}
	e.byCost = slices.SortedStableFunc(slices.Values(e.members), func(a, b *member) int { return cmp.Compare(b.Cost, a.Cost) })

	described, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_DESCRIBE)
	if err != nil {
		return nil, err
	}
	for _, m := range e.members {
		m.traits = described[m.index].Report.GetTraits()
	}
	for _, g := range e.groups {
		traits := described[g.index].Report.GetTraits()
		g.rhs = units.Magnitude{Full: traits.GetSize(), Ordinary: traits.GetOrdinarySize()}
	}
	e.planRounds(layout.Rounds)
	e.memoryBound = e.isMemoryBound()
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
		state += int64(entries(g.Dims))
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
	first := e.fresh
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
	e.reviewDeferrals(first, residuals)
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
	_, err := e.askAll(ctx, pb.BlockOp_BLOCK_OP_RELEASE)
	return e.stateEntries(), err
}

// askAll makes one request of every block and multiplier.
func (e *Engine) askAll(ctx context.Context, op pb.BlockOp) ([]*blocks.Call, error) {
	calls := make([]*blocks.Call, len(e.shares))
	for i, s := range e.shares {
		calls[i] = s.call(op)
	}
	return calls, e.team.Run(ctx, calls)
}
