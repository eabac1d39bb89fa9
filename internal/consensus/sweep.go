package consensus

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// round is a set of blocks that step at the same time.
type round struct {
	calls []*blocks.Call
	// groups need a q of their own for this round. In any other, no block has
	// stepped since y~ was formed, so q is y~.
	groups []*group
}

// planRounds wires each call to the buffers that it reads on every iteration.
// The blocks of the first round settle beside the second, or in a round of their
// own if there is none.
func (e *Engine) planRounds(count int) {
	e.rounds = make([]round, max(count, 2))
	for _, m := range e.byCost {
		r := &e.rounds[m.Round]
		r.calls = append(r.calls, &m.step)
		var changed [][]float64
		for _, c := range m.Constraints {
			g := e.groups[c]
			if m.settles() {
				m.settle.In = append(m.settle.In, g.W)
			}
			if m.Round > 0 && !slices.ContainsFunc(g.terms, func(t term) bool { return t.Round > 0 && t.Round < m.Round }) {
				m.step.In, changed = append(m.step.In, g.W), append(changed, nil)
				continue
			}
			if m.step.In = append(m.step.In, g.q); m.Round > 0 {
				changed = append(changed, g.W)
			}
			if first := slices.IndexFunc(g.terms, func(t term) bool { return t.Round == m.Round }); g.terms[first].member == m {
				r.groups = append(r.groups, g)
			}
		}
		m.step.In = append(m.step.In, changed...)
	}
	for _, m := range e.byCost {
		if m.settles() {
			e.rounds[1].calls = append(e.rounds[1].calls, &m.settle)
		}
	}
}

// advance makes the move that the last iteration decided on, takes up new
// penalties and metrics, and collects the images A x.
func (e *Engine) advance(ctx context.Context) error {
	for _, g := range e.groups {
		if e.keeping {
			g.Keep()
			g.keptSq = e.residualSq(g)
		}
		switch {
		case e.fresh:
		case e.move.GetAdopt(): // y + beta r, for y~ has seen only the first round
			g.Move(&pb.Move{Step: 1}, 1)
		default:
			g.Move(&e.move, g.metric)
		}
		g.penalty, g.metric = g.nextPenalty, g.nextMetric
	}
	e.normFactor, e.calls = e.nextNormFactor, e.calls[:0]
	for _, m := range e.byCost {
		request := &m.move.Request
		request.Move, request.Metric, request.Keep = &e.move, m.metric, e.keeping
		m.metric, m.move.In = m.nextMetric, nil
		if e.fresh {
			request.Move = nil
		}
		if m.start != nil {
			m.move.In, m.start = [][]float64{m.start}, nil
		}
		request.Penalties, request.Caution = request.Penalties[:0], 0
		if e.retune {
			for _, c := range m.Constraints {
				request.Penalties = append(request.Penalties, e.groups[c].penalty)
			}
			request.Caution = e.normFactor
		}
		if m.traits.GetStateful() || e.retune || e.fresh || e.keeping || e.settings.Average != LastIterate {
			e.calls = append(e.calls, &m.move)
		}
	}
	e.averaging = e.averaging || !e.fresh && e.move.GetAverageWeight() > 0
	e.fresh, e.retune, e.keeping = false, false, false
	return e.run(ctx, e.calls)
}

// sweep runs the rounds. Each sees q = y + beta r, with r = sum A x - b taken at
// x~ for the rounds before it; y~ is the q that follows the first.
func (e *Engine) sweep(ctx context.Context) error {
	for k, r := range e.rounds {
		for _, g := range r.groups {
			e.shift(g.q, g, k)
		}
		if err := e.run(ctx, r.calls); err != nil {
			return err
		}
		if k == 0 {
			for _, g := range e.groups {
				g.size = math.Sqrt(e.shift(g.W, g, 1))
			}
		}
	}
	for _, g := range e.groups {
		g.residual = g.Direction(&e.probe)
		e.mix.Add(1, g.RHS)
		e.addImages(g, -1, len(e.rounds))
		g.residualSq = e.mix.Into(g.residual)
		g.Observe(&e.probe, g.residual, g.residual, g.penalty, 1/g.penalty, &g.report)
		g.report.Inner, g.report.Distance = e.gap(g)
	}
	return nil
}

// gap returns <y - y~, v> and |y - y~|^2 / beta.
func (e *Engine) gap(g *group) (inner, distance float64) {
	sq := e.mix.Add(1, g.Z).Add(-1, g.W).Into(g.q)
	return linalg.Dot(g.q, g.residual), sq / g.penalty
}

// shift sets dst = y + beta r, as it stands before the given round, and returns
// |dst|^2.
func (e *Engine) shift(dst []float64, g *group, round int) float64 {
	e.mix.Add(-g.penalty, g.RHS)
	e.addImages(g, g.penalty, round)
	return e.mix.Add(1, g.Z).Into(dst)
}

func (e *Engine) addImages(g *group, weight float64, round int) {
	for _, t := range g.terms {
		switch scale := weight * t.traits.GetImageScales()[t.link]; {
		case t.Round < round:
			e.mix.Add(scale, t.step.Out[t.link])
		case t.traits.GetAnchored():
			e.mix.Add(scale, t.move.Out[t.link])
		}
	}
}
