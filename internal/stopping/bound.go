package stopping

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/consensus"
)

// Any multiplier y bounds the optimum from below by the dual function
//
//	-<b, y> - sum_i (g_i + f_i)*(-A_i' y),
//
// but the engine's y only nearly makes each conjugate finite. Two things mend that. A
// block under a multiple of the identity can clip that constraint's multiplier to suit
// itself. And shrinking all of y suits every block that is not thin.

// LowerBound returns -Inf if no finite bound comes of the answer's multiplier.
func (g *Gauge) LowerBound(ctx context.Context, engine Engine) (float64, error) {
	if g.clipping == nil {
		g.clipping = planClipping(g.sweep)
	}
	trial := engine.NewDualTrial()
	found, err := trial.Evaluate(ctx, g.clipping)
	if err == nil && found.Reach > 0 && found.Reach < 1 {
		trial.Shrink(found.Reach * (1 - shrinkMargin))
		found, err = trial.Evaluate(ctx, g.clipping)
	}
	// A task that can do without a bound is not held to one that rounding keeps open.
	blurred := g.approximate && found.Rounding > g.tol*math.Abs(found.Value+found.Rounding)
	if !(found.Reach >= 1) || blurred || math.IsNaN(found.Value-found.Value) {
		return math.Inf(-1), err
	}
	return found.Value, err
}

// planClipping orders the blocks that clip so that none undoes an earlier one's work.
// Thin blocks must clip, unless they are curved. Elsewhere the cheapest block of a
// constraint does, which loses less than shrinking for the sake of its worst entry.
func planClipping(sweep *consensus.Sweep) [][]consensus.Clipping {
	var waiting []int
	touched := make([]int, len(sweep.Constraints)) // by blocks that are waiting
	count := func(i, change int) {
		for _, link := range sweep.Blocks[i].Links {
			touched[link.Constraint] += change
		}
	}
	for i, block := range sweep.Blocks {
		if block.Thin && slices.ContainsFunc(block.Links, func(l consensus.LinkSweep) bool { return l.Identity }) {
			waiting = append(waiting, i)
			count(i, 1)
		}
	}
	var stages [][]consensus.Clipping // the last first
	taken := make([]bool, len(sweep.Constraints))
	for len(waiting) > 0 {
		var stage []consensus.Clipping
		var done []int
		for _, i := range waiting {
			links := sweep.Blocks[i].Links
			if k := slices.IndexFunc(links, func(l consensus.LinkSweep) bool { return l.Identity && touched[l.Constraint] == 1 }); k >= 0 {
				stage, done, taken[links[k].Constraint] = append(stage, consensus.Clipping{Block: i, Link: k}), append(done, i), true
			}
		}
		if stage != nil {
			stages = append(stages, stage)
		} else if done = slices.DeleteFunc(slices.Clone(waiting), func(i int) bool { return sweep.Blocks[i].Curvature == 0 }); len(done) == 0 {
			break
		}
		for _, i := range done {
			count(i, -1)
		}
		waiting = slices.DeleteFunc(waiting, func(i int) bool { _, found := slices.BinarySearch(done, i); return found })
	}
	stages = append(stages, cheapestClippers(sweep, taken))
	slices.Reverse(stages)
	return stages
}

func cheapestClippers(sweep *consensus.Sweep, taken []bool) (stage []consensus.Clipping) {
	cheapest := slices.Repeat([]int{-1}, len(taken))
	for i, block := range sweep.Blocks {
		if block.Thin || len(block.Links) != 1 || !block.Links[0].Identity {
			continue
		}
		if c := block.Links[0].Constraint; !taken[c] && (cheapest[c] < 0 || block.Cost < sweep.Blocks[cheapest[c]].Cost) {
			cheapest[c] = i
		}
	}
	for _, i := range cheapest {
		if i >= 0 {
			stage = append(stage, consensus.Clipping{Block: i})
		}
	}
	return stage
}
