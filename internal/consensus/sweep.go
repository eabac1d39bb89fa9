package consensus

import (
	"context"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A round has three stages. Those of a sweep are numbered on from the moves, which have 0.
const (
	beforeBlocks int32 = iota // multipliers form what the blocks read
	amongBlocks
	afterBlocks // multipliers take up the blocks' images
	stagesEachRound
)

// The slots of a multiplier. Those of the images come again for each term.
const (
	qSlot         = iota
	proposalSlot  // y~
	questionSlot  // for what is asked between iterations
	imageSlot     // A x
	steppedSlot   // A x~
	rayImageSlot  // A d
	slotsEachTerm = 3
)

func (g *group) slot(which, term int) blocks.Slot {
	if which >= imageSlot {
		which += slotsEachTerm * term
	}
	return blocks.SlotAt(g.index, which)
}

// slots returns a block's slot in each of its constraints.
func (e *Engine) slots(m *member, which int) (slots []blocks.Slot) {
	for k, c := range m.Constraints {
		slots = append(slots, e.groups[c].slot(which, m.terms[k]))
	}
	return slots
}

// read has a multiplier's call take the image of one term.
func (g *group) read(call *blocks.Call, which, term int) {
	t := g.terms[term]
	call.Reads, call.Request.Scales = append(call.Reads, g.slot(which, term)), append(call.Request.Scales, t.traits.GetImageScales()[t.link])
}

// readResidual has a multiplier's call take r as it stands before a round: at x~ for
// the blocks that have stepped, and otherwise at x, if their step starts from there.
func (g *group) readResidual(call *blocks.Call, round int) *blocks.Call {
	for k, t := range g.terms {
		switch {
		case t.Round < round:
			g.read(call, steppedSlot, k)
		case t.needsImage():
			g.read(call, imageSlot, k)
		}
	}
	return call
}

// planRounds lists the calls of the sweep. Each round sees q = y + beta r, and y~ is
// the q that follows the first. The blocks of the first round settle beside the
// second, or in a round of their own if there is none; the multipliers after the last.
func (e *Engine) planRounds(count int) {
	e.rounds = make([][]*blocks.Call, max(count, 2))
	add := func(round int, stage int32, call *blocks.Call) {
		call.Stage, e.rounds[round] = 1+int32(round)*stagesEachRound+stage, append(e.rounds[round], call)
	}
	shifts := make([][]int, len(e.groups)) // the rounds in which q is not y~
	for c, g := range e.groups {
		for _, t := range g.terms {
			shifts[c] = append(shifts[c], t.Round)
		}
		shifts[c] = slices.Compact(slices.Sorted(slices.Values(shifts[c])))
		if k := slices.IndexFunc(shifts[c], func(round int) bool { return round > 0 }); k >= 0 {
			shifts[c] = slices.Delete(shifts[c], k, k+1)
		}
		for _, round := range shifts[c] {
			shift := g.call(pb.BlockOp_BLOCK_OP_SHIFT)
			shift.Writes = []blocks.Slot{g.slot(qSlot, 0)}
			add(round, beforeBlocks, g.readResidual(shift, round))
		}
		g.step.Writes = []blocks.Slot{g.slot(proposalSlot, 0)}
		add(1, beforeBlocks, g.readResidual(&g.step, 1))
	}
	for _, m := range e.byCost {
		q, changed := e.slots(m, qSlot), e.slots(m, proposalSlot)
		for k, c := range m.Constraints {
			if _, shifted := slices.BinarySearch(shifts[c], m.Round); !shifted {
				q[k], changed[k] = changed[k], 0
			}
		}
		if m.step.Reads = q; m.Round > 0 {
			m.step.Reads = slices.Concat(q, changed)
		}
		m.move.Writes, m.step.Writes = e.slots(m, imageSlot), e.slots(m, steppedSlot)
		add(m.Round, amongBlocks, &m.step)
	}
	for _, m := range e.byCost {
		if m.settles() {
			m.settle.Reads = e.slots(m, proposalSlot)
			add(1, amongBlocks, &m.settle)
		}
	}
	for _, g := range e.groups {
		add(len(e.rounds)-1, afterBlocks, g.readResidual(&g.settle, len(e.rounds)))
	}
}

// advance lists the calls that make the move which the last iteration decided on, take up new
// penalties and metrics, and have the blocks form their images A x.
func (e *Engine) advance(ctx context.Context) error {
	for _, s := range e.shares {
		request := &s.move.Request
		request.Move, request.Metric, s.metric = &e.move, s.metric, s.nextMetric
		if request.Keep = e.keeping && s.start == nil; e.fresh || s.recalled {
			request.Move, s.recalled = nil, false
		}
	}
	if err := e.setStart(ctx); err != nil {
		return err
	}
	e.normFactor, e.calls = e.nextNormFactor, e.calls[:0]
	for _, g := range e.groups {
		if g.penalty = g.nextPenalty; e.keeping {
			g.keptSq = e.residualSq(g)
		}
		g.move.Request.Penalties = append(g.move.Request.Penalties[:0], g.penalty)
		e.calls = append(e.calls, &g.move)
	}
	for _, m := range e.byCost {
		request := &m.move.Request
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
	return nil
}

// sweep runs the rounds in one batch with the moves. A team can then keep each panel in its
// cache, and wait for its workers only where a constraint joins them.
func (e *Engine) sweep(ctx context.Context) error {
	for _, calls := range e.rounds {
		e.calls = append(e.calls, calls...)
	}
	if len(e.deferrals) > 0 {
		e.calls = slices.DeleteFunc(e.calls, func(call *blocks.Call) bool { return e.shares[call.Request.GetBlock()].deferred })
	}
	return e.team.Run(ctx, e.calls)
}
