// Package structure finds the bordered block form of a program from the pattern
// of its matrices: a few linking rows and columns, without which it falls apart.
//
// The rows and then the columns are the nodes of a graph whose edges are the
// entries of A and P. Nodes are joined into components one at a time, those that
// join the fewest first. A row or column inside a block soon has all its neighbours
// in one component, however many they are, while a linking one keeps a component
// for each block that it touches. So the linking ones are left until last. A chain of
// blocks is found by a breadth-first search.
package structure

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// InBorder is the shard of a linking row or column.
const InBorder = -1

const (
	// A size counts the nodes and the entries of A and P.
	leastShardSize = 10_000
	mostShards     = 64
	// exchangeSize is the size whose step costs as much as one more shard's messages.
	exchangeSize = 2000
	leastDegree  = 2
	// mostBorder bounds the dense system that every shard fills in.
	mostBorder = 2000
	// stepWork is about the multiplications in a step of the solve, for each unit of size.
	stepWork = 60
	// denseSpeedup is how many times quicker they are in the border's factorisation.
	denseSpeedup = 10
	// Unless shards are asked for, their Schur complements may have this many entries
	// for each unit of size, and they must cut a step to this share of its time.
	schurShare, worthwhile = 4, 0.7
)

// Partition assigns each row, and then each column, to a shard or to the border.
// Every shard has a column.
type Partition struct {
	Shards int
	Of     []int32
}

// Find returns a partition into at most the wanted number of shards, or with 0 into
// as many as pay. It returns nil if there are not two. at is the transpose of a.
func Find(p, a, at *linalg.Sparse, wanted int) *Partition { return FindHeavy(p, a, at, wanted, 0) }

// FindHeavy is Find for matrices that stand for a program of a larger size.
func FindHeavy(p, a, at *linalg.Sparse, wanted int, size float64) *Partition {
	plan := planner{size: float64(a.Rows + a.Cols + len(a.Values) + len(p.Values)), wanted: wanted}
	plan.whole = max(plan.size, size)
	if plan.shards(0, 1) < 2 {
		return nil
	}
	g := newGraph(p, a, at)
	// Where the links touch a good share of many shards, a bolder start finds them sooner.
	most := plan.shards(0, 1)
	left := g.findBorder(plan, most/4)
	uneven := func() bool { return left == nil || g.largest > 2*plan.size/float64(most) }
	if most/4 > leastDegree && uneven() {
		left = g.findBorder(plan, leastDegree)
	}
	if left == nil {
		return g.cutChain(plan, plan.acceptable())
	}
	shards, limit, time, tryChain := plan.shards(len(left), g.largest), g.largest, plan.time(len(left), g.largest), uneven()
	for _, node := range left {
		if seen := g.survey(node, math.MaxInt); len(seen.components) <= 1 || seen.size <= limit {
			g.join(node, seen)
		}
	}
	partition := g.deal(shards)
	if tryChain {
		return cmp.Or(g.cutChain(plan, time), partition)
	}
	return partition
}

// findBorder joins nodes from a degree upwards, up to the best border on the way. It
// returns that, or nil if none will do.
func (g *graph) findBorder(plan planner, degree int) (border []int32) {
	g.reset()
	var saved forest
	var last []int32 // the nodes joined since then
	joined, best, left := -1, plan.acceptable(), len(g.parent)
	g.joinAll(max(degree, leastDegree), func(node int32) {
		if left--; left > mostBorder {
			return
		}
		if saved.parent == nil {
			saved, last = forest{slices.Clone(g.parent), slices.Clone(g.size), g.largest}, []int32{}
		} else {
			last = append(last, node)
		}
		if time := plan.time(left, g.largest); time < best {
			joined, best = len(last), time
		}
	})
	if joined < 0 {
		return nil
	}
	g.forest = saved
	for _, node := range last[:joined] {
		g.join(node, g.survey(node, math.MaxInt))
	}
	return last[joined:]
}

// planner weighs a border against the largest component that it leaves.
type planner struct {
	size   float64
	whole  float64 // the size that decides how many shards pay
	wanted int
}

func (p planner) shards(border int, largest float64) int {
	if p.wanted > 0 {
		return p.wanted
	}
	most := min(mostShards, p.whole/leastShardSize, math.Sqrt(p.whole/exchangeSize), 2*schurShare*p.size/float64(border*border), 1.5*p.size/largest)
	return 1 << int(math.Log2(max(most, 1)))
}

// time estimates a step with a processor for each shard.
func (p planner) time(border int, largest float64) float64 {
	if largest > worthwhile*p.size {
		return math.Inf(1)
	}
	b := float64(border)
	return stepWork*max(largest, p.size/float64(p.shards(border, largest))) + b*b*(b/6/denseSpeedup+stepWork/denseSpeedup)
}

func (p planner) acceptable() float64 {
	if p.wanted > 0 {
		return math.Inf(1)
	}
	return worthwhile * stepWork * p.size
}

// deal gives the components, largest first, each to the shard that has least.
func (g *graph) deal(shards int) *Partition {
	of, hasColumn := slices.Repeat([]int32{InBorder}, len(g.parent)), make([]bool, len(g.parent))
	var withColumns, without []int32
	for node := int32(len(of)) - 1; node >= 0; node-- {
		if g.parent[node] == waiting {
			continue
		}
		switch root := g.find(node); {
		case hasColumn[root]:
		case int(node) >= g.a.Rows:
			hasColumn[root], withColumns = true, append(withColumns, root)
		case root == node:
			without = append(without, root)
		}
	}
	if shards = min(shards, len(withColumns)); shards < 2 {
		return nil
	}
	slices.SortStableFunc(withColumns, func(a, b int32) int { return cmp.Compare(g.size[b], g.size[a]) })
	loads := make([]float64, shards)
	for _, root := range append(withColumns, without...) {
		lightest := slices.Index(loads, slices.Min(loads))
		of[root], loads[lightest] = int32(lightest), loads[lightest]+float64(g.size[root])
	}
	for node := range of {
		if g.parent[node] != waiting {
			of[node] = of[g.find(int32(node))]
		}
	}
	return &Partition{Shards: shards, Of: of}
}
