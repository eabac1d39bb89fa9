package structure

import "github.com/padmm/padmm/internal/linalg"

// waiting is the parent of a node that is in no component yet.
const waiting = -1

// forest holds the components of the nodes that have been joined, as disjoint sets.
type forest struct {
	parent  []int32
	size    []float32 // of a root's component
	largest float64
}

type graph struct {
	p, a, at *linalg.Sparse
	forest

	seenBy  []int32 // the last survey that met a root
	surveys int32
	roots   []int32
}

func newGraph(p, a, at *linalg.Sparse) *graph {
	nodes := a.Rows + a.Cols
	return &graph{p: p, a: a, at: at, forest: forest{parent: make([]int32, nodes), size: make([]float32, nodes)}, seenBy: make([]int32, nodes)}
}

func (g *graph) reset() {
	for node := range g.parent {
		g.parent[node] = waiting
	}
	g.largest = 1
}

func (g *graph) find(node int32) int32 {
	for g.parent[node] != node {
		g.parent[node] = g.parent[g.parent[node]]
		node = g.parent[node]
	}
	return node
}

// neighbourhood is what a node would join.
type neighbourhood struct {
	components []int32
	degree     int     // the components, and the neighbours that are in none
	size       float64 // of the components and the node together
}

// survey stops once the degree has passed a limit. Its answer lasts until the next.
func (g *graph) survey(node int32, limit int) neighbourhood {
	g.surveys++
	seen, rows := neighbourhood{components: g.roots[:0], size: 1}, g.a.Rows
	visit := func(others []int32, offset int) {
		seen.size += float64(len(others)) / 2
		for _, other := range others {
			if other += int32(offset); seen.degree > limit {
				return
			} else if g.parent[other] == waiting {
				seen.degree++
			} else if root := g.find(other); g.seenBy[root] != g.surveys {
				g.seenBy[root], seen.components = g.surveys, append(seen.components, root)
				seen.degree, seen.size = seen.degree+1, seen.size+float64(g.size[root])
			}
		}
	}
	if j := int(node) - rows; j < 0 {
		columns, _ := g.a.Row(int(node))
		visit(columns, rows)
	} else {
		others, _ := g.at.Row(j)
		visit(others, 0)
		others, _ = g.p.Row(j)
		visit(others, rows)
	}
	g.roots = seen.components
	return seen
}

func (g *graph) join(node int32, seen neighbourhood) {
	root := node
	g.size[node] = 0
	for _, other := range seen.components {
		if g.size[other] > g.size[root] {
			root = other
		}
	}
	for _, other := range seen.components {
		g.parent[other] = root
	}
	g.parent[node], g.size[root], g.largest = root, float32(seen.size), max(g.largest, seen.size)
}

// joinAll joins the nodes in about the order of their degrees at the time, of
// which those up to the first limit count alike.
func (g *graph) joinAll(limit int, joined func(node int32)) {
	left := make([]int32, len(g.parent))
	for node := range left {
		left[node] = int32(node)
	}
	for len(left) > 0 {
		still := left[:0]
		for _, node := range left {
			if seen := g.survey(node, limit); seen.degree <= limit {
				g.join(node, seen)
				joined(node)
			} else {
				still = append(still, node)
			}
		}
		// Each join can lower other degrees, so a limit stays while it makes progress.
		if 50*(len(left)-len(still)) <= len(left) {
			limit += 1 + limit/3
		}
		left = still
	}
}
