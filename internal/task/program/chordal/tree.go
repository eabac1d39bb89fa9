package chordal

import (
	"container/heap"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
)

// clique is a principal submatrix. Its separator is what it shares with its parent, and no
// clique nearer to the root has any of its own vertices.
type clique struct {
	separator, own []int32
	parent         *clique
	// weight counts the unknowns of the Schur complement that its own entries bring, with
	// repeats, and below those that tie its children to it.
	weight, below float64
	absorbed      bool // by its parent
}

func (c *clique) order() int { return len(c.separator) + len(c.own) }

func (c *clique) vertices() []int32 { return slices.Concat(c.separator, c.own) }

// ties counts the entries that it shares with its parent.
func (c *clique) ties() float64 { return float64(triangle(len(c.separator))) }

func triangle(order int) int { return order * (order + 1) / 2 }

// eliminate returns a clique for each vertex of a chordal extension, children before parents.
// The pattern is an upper triangle with its diagonal, and its values are the entries' weights.
func eliminate(pattern *linalg.Sparse) []*clique {
	n := pattern.Rows
	order, position, cliques := ldl.Order(pattern), make([]int, n), make([]*clique, n)
	for k, v := range order {
		position[v], cliques[k] = k, &clique{own: []int32{v}}
	}
	for i := range n {
		columns, weights := pattern.Row(i)
		for k, j := range columns {
			first := cliques[min(position[i], position[j])]
			if first.weight += weights[k]; int(j) != i {
				first.separator = append(first.separator, order[max(position[i], position[j])])
			}
		}
	}
	for _, c := range cliques {
		slices.SortFunc(c.separator, func(u, v int32) int { return position[u] - position[v] })
		if c.separator = slices.Compact(c.separator); len(c.separator) > 0 {
			c.parent = cliques[position[c.separator[0]]]
			c.parent.separator = append(c.parent.separator, c.separator[1:]...)
			c.parent.below += c.ties()
		}
	}
	return cliques
}

// The work of an interior-point step is counted in the multiplications of a dense product.
const (
	// A cone of order n takes cubic n^3 + quadratic n^2 + fixed.
	cubicWork, quadraticWork, fixedWork = 30, 2000, 50_000
	// schurWork forms and moves one entry of the Schur complement.
	schurWork = 200
)

// budget counts the work of cliques of a cone that has so many unknowns of its own.
type budget struct{ unknowns float64 }

// work is that of a clique's cone, and of eliminating all its unknowns but the ties to its parent.
func (b budget) work(order int, weight, below, ties float64) float64 {
	n, k := float64(order), min(weight, b.unknowns)+below+ties
	return (cubicWork*n+quadraticWork)*n*n + fixedWork + schurWork*k*k/2 + (k*k*k-ties*ties*ties)/6
}

func (b budget) of(c *clique) float64 { return b.work(c.order(), c.weight, c.below, c.ties()) }

// merge lets parents absorb children while that saves work, and returns the cliques that are
// left, parents first. Those with the most ties for each own vertex go first: while they stand,
// their parent looks so costly that it would absorb any other.
func (b budget) merge(cliques []*clique) []*clique {
	for count := 0; count != len(cliques); {
		count = len(cliques)
		var waiting queue
		for _, c := range cliques {
			waiting.offer(c)
		}
		for len(waiting) > 0 {
			if next := heap.Pop(&waiting).(candidate); next.owned == len(next.own) && !next.absorbed && b.absorb(next.clique) {
				waiting.offer(next.parent)
			}
		}
		cliques = slices.DeleteFunc(cliques, func(c *clique) bool { return c.absorbed })
	}
	slices.Reverse(cliques)
	return cliques
}

func (b budget) absorb(c *clique) bool {
	for c.parent.absorbed {
		c.parent = c.parent.parent
	}
	p := c.parent
	weight, below := p.weight+c.weight, p.below+c.below-c.ties()
	if c.absorbed = b.work(p.order()+len(c.own), weight, below, p.ties()) <= b.of(p)+b.of(c); c.absorbed {
		p.own, p.weight, p.below = append(p.own, c.own...), weight, below
	}
	return c.absorbed
}

// candidate is a clique as it was when it had so many own vertices.
type candidate struct {
	*clique
	owned int
}

type queue []candidate

func (q *queue) offer(c *clique) {
	if c.parent != nil {
		heap.Push(q, candidate{c, len(c.own)})
	}
}

func (q queue) Len() int { return len(q) }

func (q queue) Less(i, j int) bool {
	return q[i].ties()*float64(q[j].owned) > q[j].ties()*float64(q[i].owned)
}

func (q queue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }

func (q *queue) Push(c any) { *q = append(*q, c.(candidate)) }

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
