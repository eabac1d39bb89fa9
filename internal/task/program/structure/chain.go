package structure

import (
	"math"
	"slices"
)

// chainShare is how many times the entries of all shards' Schur complements the size of a chain
// must be, unless shards are asked for. A cut across a wide one adds much fill.
const chainShare = 4

// level is the nodes at one distance from the end of a chain. They part those before from those after.
type level struct {
	first, end int     // in the order of the search
	before     float64 // the size of all earlier levels
}

// cutChain cuts a long, thin graph, such as that of time periods, at its thinnest levels. Its
// links look like any other node, so their degrees do not give them away. It returns nil
// unless a step would then take less than the time.
func (g *graph) cutChain(plan planner, time float64) *Partition {
	order, levels := g.search(0)
	if len(levels) < 2*plan.shards(0, 1) {
		return nil
	}
	order, levels = g.search(order[len(order)-1])
	for shards := plan.shards(0, 1); shards >= 2; shards /= 2 {
		cuts, border := thinnest(levels, shards, plan.size)
		if border > mostBorder || plan.wanted == 0 && chainShare*float64(shards*border*border)/2 > plan.size {
			continue
		}
		g.reset()
		from := 0
		for _, cut := range append(cuts, level{first: len(order)}) {
			for _, node := range order[from:cut.first] {
				g.join(node, g.survey(node, math.MaxInt))
			}
			from = cut.end
		}
		if plan.time(border, g.largest) < time {
			return g.deal(shards)
		}
	}
	return nil
}

// search lists the nodes breadth first from one of them, and then those that it does not reach.
func (g *graph) search(from int32) (order []int32, levels []level) {
	rows, seen := g.a.Rows, make([]bool, len(g.parent))
	order = make([]int32, 0, len(seen))
	var size float64
	visit := func(others []int32, offset int) {
		size += float64(len(others)) / 2
		for _, other := range others {
			if other += int32(offset); !seen[other] {
				seen[other], order = true, append(order, other)
			}
		}
	}
	order, seen[from] = append(order, from), true
	for first, unseen := 0, 0; first < len(seen); first = levels[len(levels)-1].end {
		for ; first == len(order); unseen++ {
			if !seen[unseen] {
				order, seen[unseen] = append(order, int32(unseen)), true
			}
		}
		levels = append(levels, level{first, len(order), size})
		for _, node := range order[first:] {
			if size++; int(node) < rows {
				columns, _ := g.a.Row(int(node))
				visit(columns, rows)
				continue
			}
			others, _ := g.at.Row(int(node) - rows)
			visit(others, 0)
			others, _ = g.p.Row(int(node) - rows)
			visit(others, rows)
		}
	}
	return order, levels
}

// thinnest returns the least level within a tenth of a shard of each even cut, and their nodes in all.
func thinnest(levels []level, shards int, size float64) (cuts []level, border int) {
	cuts = make([]level, shards+1)
	for _, l := range levels {
		place := l.before / size * float64(shards)
		if k := math.Round(place); math.Abs(place-k) <= 0.1 && int(k) < shards {
			if cut := &cuts[int(k)]; cut.end == 0 || l.end-l.first < cut.end-cut.first {
				*cut = l
			}
		}
	}
	cuts = slices.DeleteFunc(cuts[1:], func(l level) bool { return l.end == 0 })
	for _, cut := range cuts {
		border += cut.end - cut.first
	}
	return cuts, border
}
