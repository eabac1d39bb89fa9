package consensus

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/metric"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// stateVersion is the version of the State message that this release writes.
const stateVersion = 1

func matrix(dims []int64, data []float64) linalg.Dense {
	return linalg.Dense{Rows: int(dims[0]), Cols: len(data) / int(dims[0]), Data: data}
}

// Start sets z to a point. What the point leaves out keeps its value.
func (e *Engine) Start(at formulation.Point) error {
	take := func(kind, name string, given map[string]linalg.Dense, dims []int64) ([]float64, error) {
		m, ok := given[name]
		if !ok {
			return nil, nil
		}
		if len(m.Data) != entries(dims) {
			return nil, fault.Inputf("%s %q is %dx%d, but the problem's has shape %v", kind, name, m.Rows, m.Cols, dims)
		}
		if err := array.CheckFinite(m); err != nil {
			return nil, fmt.Errorf("%s %q: %w", kind, name, err)
		}
		return m.Data, nil
	}
	for _, m := range e.members {
		var err error
		if m.start, err = take("block", m.Name, at.Blocks, m.Dims); err != nil {
			return err
		}
	}
	for _, g := range e.groups {
		var err error
		if g.start, err = take("multiplier", g.Name, at.Duals, g.Dims); err != nil {
			return err
		}
	}
	e.restart()
	return nil
}

// StartOver sets z to 0, under penalties that are factor times what the data suggest.
func (e *Engine) StartOver(factor float64) {
	for _, m := range e.members {
		m.start = make([]float64, entries(m.Dims))
	}
	for _, g := range e.groups {
		g.start, g.nextPenalty = make([]float64, entries(g.Dims)), factor*g.guessed
	}
	e.startedOver, e.penaltiesKnown = true, true
	e.changeMetric()
	e.restart()
}

// setStart sends what Start, StartOver or Restore has set.
func (e *Engine) setStart(ctx context.Context) error {
	var calls []*blocks.Call
	for _, s := range e.shares {
		if s.start != nil {
			call := s.call(pb.BlockOp_BLOCK_OP_SET_STATE, s.start)
			call.Request.Keep, calls, s.start = e.keeping, append(calls, call), nil
		}
	}
	if calls == nil {
		return nil
	}
	return e.team.Run(ctx, calls)
}

func (e *Engine) restart() {
	e.fresh, e.unmarked, e.probe.KeepSecant = true, true, false
	e.anderson.Reset()
}

// State returns the z that the last iteration began from, with its penalties and
// metric, so that a restored engine first repeats that iteration. Anderson's
// history is left out: it would be most of the size, and is rebuilt in a few steps.
func (e *Engine) State(ctx context.Context) (*pb.State, error) {
	return e.StateAt(ctx, formulation.Point{})
}

// StateAt is State with the arrays of a point, as far as it has them, in place of z.
func (e *Engine) StateAt(ctx context.Context, at formulation.Point) (*pb.State, error) {
	stateful := slices.DeleteFunc(slices.Clone(e.members), func(m *member) bool { return !m.traits.GetStateful() })
	z, err := e.fetch(ctx, pb.BlockOp_BLOCK_OP_GET_STATE,
		slices.DeleteFunc(slices.Clone(stateful), func(m *member) bool { return at.Blocks[m.Name].Data != nil }),
		slices.DeleteFunc(slices.Clone(e.groups), func(g *group) bool { return at.Duals[g.Name].Data != nil }))
	if err != nil {
		return nil, err
	}
	maps.Copy(z.Blocks, at.Blocks)
	maps.Copy(z.Duals, at.Duals)
	state := &pb.State{Version: stateVersion, Iteration: e.iteration - 1, PenaltyChanges: e.changes, Caution: e.normFactor}
	for _, m := range stateful {
		x := array.FromData(m.Dims, z.Blocks[m.Name].Data)
		state.Blocks = append(state.Blocks, &pb.BlockState{Name: m.Name, X: x, Metric: m.metric})
	}
	for _, g := range e.groups {
		multiplier, penalty := z.Duals[g.Name].Data, g.penalty
		if e.startedOver { // its penalties hide the objective
			clear(multiplier)
			penalty = g.guessed
		}
		state.Constraints = append(state.Constraints, &pb.ConstraintState{
			Name: g.Name, Multiplier: array.FromData(g.Dims, multiplier), Penalty: penalty, Metric: g.metric,
		})
	}
	return state, nil
}

// Restore takes up a state, or returns a fault.ErrInput and changes nothing. To
// resume is to go on counting from the state's iteration, with its penalties
// whatever the settings say.
func (e *Engine) Restore(state *pb.State, resume bool) error {
	xs, ys, err := e.unpack(state)
	if err != nil {
		return err
	}
	clamp := func(mu float64) float64 {
		if e.settings.MetricRule == FixedMetric || !(mu > 0) {
			mu = 1
		}
		return min(max(mu, e.leastMetric()), metric.MaxFactor)
	}
	for i, m := range e.members {
		if xs[i].data != nil {
			m.start, m.nextMetric = xs[i].data, clamp(xs[i].metric)
		}
	}
	for c, g := range e.groups {
		saved := state.GetConstraints()[c]
		g.start = ys[c]
		g.nextMetric = clamp(saved.GetMetric())
		if resume || e.settings.Penalty == 0 {
			g.nextPenalty = saved.GetPenalty()
		}
	}
	e.nextNormFactor = min(max(finite(state.GetCaution()), 1), maxNormFactor)
	if e.penaltiesKnown = !resume && e.settings.Penalty == 0; resume {
		e.iteration, e.changes = state.GetIteration(), state.GetPenaltyChanges()
		e.review = metric.NextReview(e.iteration)
	}
	e.restart()
	return nil
}

type savedBlock struct {
	data   []float64
	metric float64
}

func (e *Engine) unpack(state *pb.State) (xs []savedBlock, ys [][]float64, err error) {
	if state.GetVersion() != stateVersion {
		return nil, nil, fault.Inputf("the saved state has version %d, and this release reads version %d", state.GetVersion(), stateVersion)
	}
	read := func(kind, name string, a *pb.Array, dims []int64) ([]float64, error) {
		if !slices.Equal(a.GetShape(), dims) {
			return nil, fault.Inputf("the saved state has no %s %q of shape %v", kind, name, dims)
		}
		saved, err := array.Matrix(a)
		if err != nil {
			return nil, fmt.Errorf("the saved state's %s %q: %w", kind, name, err)
		}
		return saved.Dense().Data, nil
	}
	byName := make(map[string]*pb.BlockState)
	for _, b := range state.GetBlocks() {
		byName[b.GetName()] = b
	}
	xs = make([]savedBlock, len(e.members))
	for i, m := range e.members {
		if saved := byName[m.Name]; m.traits.GetStateful() {
			if xs[i].data, err = read("block", m.Name, saved.GetX(), m.Dims); err != nil {
				return nil, nil, err
			}
			xs[i].metric = saved.GetMetric()
		}
	}
	if len(state.GetConstraints()) != len(e.groups) {
		return nil, nil, fault.Inputf("the saved state has %d constraints, and the problem %d", len(state.GetConstraints()), len(e.groups))
	}
	ys = make([][]float64, len(e.groups))
	for c, g := range e.groups {
		saved := state.GetConstraints()[c]
		if saved.GetName() != g.Name || !(finite(saved.GetPenalty()) > 0) {
			return nil, nil, fault.Inputf("the saved state has no penalty for constraint %q", g.Name)
		}
		if ys[c], err = read("multiplier", g.Name, saved.GetMultiplier(), g.Dims); err != nil {
			return nil, nil, err
		}
	}
	return xs, ys, nil
}
