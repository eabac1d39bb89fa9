package ldl

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

const none = -1

type role uint8

const (
	variable role = iota // waits to be eliminated
	element              // eliminated: stands for the clique that its pivot made
	gone                 // absorbed by an element, merged into a twin, or set aside as dense
)

// node is a vertex of the quotient graph. Its lists may name nodes that have
// since changed role; they are pruned when next read.
type node struct {
	role      role
	variables []int32 // a variable's neighbours by original entries; an element's members
	elements  []int32 // the elements that a variable belongs to
	weight    int32   // how many rows a variable stands for; for an element, its members' total
	degree    int32   // a bound on the weight of a variable's neighbours
	score     int32   // grows with the fill that eliminating a variable would make, and falls with its weight
	outside   int32   // the weight of an element's members that are not in the newest element
	seen      int     // the last stamp put on the node
	twin      int32   // the next of the rows that a variable stands for
	lastTwin  int32
	prev      int32 // links among the variables of one score
	next      int32
}

// quotientGraph simulates elimination in no more room than the matrix takes, by
// keeping each clique as a list of members.
type quotientGraph struct {
	nodes    []node
	byScore  []int32
	lowest   int32 // no variable has a smaller score
	left     int32 // the weight of all variables
	interior int32 // the variables from here on count in degrees, but are never pivots
	stamp    int
	order    []int32
	hashes   []uint64
}

// Order returns the row of each pivot in a fill-reducing order, given an upper triangle.
func Order(upper *linalg.Sparse) []int32 { return minimumDegree(upper, upper.Rows) }

// minimumDegree returns a fill-reducing pivot order, by the approximate minimum
// degree method of Amestoy, Davis and Duff, with the pivots chosen by approximate mean
// fill as by Rothberg and Eisenstat. The rows from interior on keep their places.
func minimumDegree(upper *linalg.Sparse, interior int) []int32 {
	g, dense := newQuotientGraph(upper, int32(interior))
	for len(g.order)+len(dense) < interior {
		for g.byScore[g.lowest] == none {
			g.lowest++
		}
		g.eliminate(g.byScore[g.lowest])
	}
	g.order = append(g.order, dense...)
	for i := interior; i < upper.Rows; i++ {
		g.order = append(g.order, int32(i))
	}
	return g.order
}

// newQuotientGraph leaves out the dense rows, which belong last in any good
// order and would be read at nearly every pivot.
func newQuotientGraph(upper *linalg.Sparse, interior int32) (g *quotientGraph, dense []int32) {
	n := upper.Rows
	g = &quotientGraph{nodes: make([]node, n), byScore: slices.Repeat([]int32{none}, n+1), order: make([]int32, 0, n), interior: interior}
	lower := upper.T()
	room := make([]int32, 0, 2*len(upper.Columns))
	degrees := make([]int, n)
	for i := range degrees {
		degrees[i] = lower.Starts[i+1] - lower.Starts[i] + upper.Starts[i+1] - upper.Starts[i]
	}
	crowd := crowdedDegree(degrees)
	for i := range int32(n) {
		before, _ := lower.Row(int(i))
		after, _ := upper.Row(int(i))
		neighbours := slices.DeleteFunc(append(append(room, before...), after...), func(j int32) bool { return j == i })
		room = neighbours[len(neighbours):]
		g.nodes[i] = node{variables: slices.Clip(neighbours), weight: 1, twin: none, lastTwin: i}
		if len(neighbours) > crowd {
			if g.nodes[i].role = gone; i < interior {
				dense = append(dense, i)
			}
		}
	}
	for i := int32(n) - 1; i >= 0; i-- {
		if v := &g.nodes[i]; v.role == variable {
			v.variables = slices.DeleteFunc(v.variables, g.retired)
			v.degree = int32(len(v.variables))
			v.score = max(v.degree-1, 0)
			g.left++
			g.link(i)
		}
	}
	slices.SortStableFunc(dense, func(a, b int32) int { return len(g.nodes[a].variables) - len(g.nodes[b].variables) })
	return g, dense
}

func (g *quotientGraph) retired(i int32) bool { return g.nodes[i].role != variable }

func (g *quotientGraph) link(i int32) {
	if i >= g.interior {
		return
	}
	v := &g.nodes[i]
	v.prev, v.next = none, g.byScore[v.score]
	if v.next != none {
		g.nodes[v.next].prev = i
	}
	g.byScore[v.score], g.lowest = i, min(g.lowest, v.score)
}

func (g *quotientGraph) unlink(i int32) {
	if i >= g.interior {
		return
	}
	v := &g.nodes[i]
	if v.next != none {
		g.nodes[v.next].prev = v.prev
	}
	if v.prev != none {
		g.nodes[v.prev].next = v.next
	} else {
		g.byScore[v.score] = v.next
	}
}

func (g *quotientGraph) drop(i int32) {
	v := &g.nodes[i]
	v.role, v.variables, v.elements = gone, nil, nil
}

// emit appends the rows that a variable stands for to the order.
func (g *quotientGraph) emit(i int32) {
	g.left -= g.nodes[i].weight
	for ; i != none; i = g.nodes[i].twin {
		g.order = append(g.order, i)
	}
}

// eliminate turns a variable into an element and brings its members up to date.
func (g *quotientGraph) eliminate(pivot int32) {
	g.unlink(pivot)
	g.emit(pivot)
	members := g.gather(pivot)
	g.measureOutside(members)
	g.hashes = g.hashes[:0]
	for _, i := range members {
		g.prune(i, pivot)
	}
	g.mergeTwins()

	e := &g.nodes[pivot]
	e.variables, e.elements, e.weight = slices.DeleteFunc(members, g.retired), nil, 0
	for _, i := range e.variables {
		e.weight += g.nodes[i].weight
	}
	for _, i := range e.variables {
		v := &g.nodes[i]
		v.degree = int32(min(int64(v.degree)+int64(e.weight), int64(g.left))) - v.weight
		degree, clique := float64(v.degree), float64(e.weight-v.weight)
		v.score = int32(math.Sqrt(max(degree*(degree-1)-clique*(clique-1), 0) / math.Sqrt(float64(v.weight))))
		g.link(i)
	}
}

// gather stamps and returns the pivot's neighbours, and absorbs its elements.
func (g *quotientGraph) gather(pivot int32) (members []int32) {
	g.stamp++
	p := &g.nodes[pivot]
	p.role = element
	take := func(list []int32) {
		for _, i := range list {
			if v := &g.nodes[i]; v.role == variable && v.seen != g.stamp {
				v.seen = g.stamp
				g.unlink(i)
				members = append(members, i)
			}
		}
	}
	take(p.variables)
	for _, e := range p.elements {
		take(g.nodes[e].variables)
		g.drop(e)
	}
	return members
}

func (g *quotientGraph) measureOutside(members []int32) {
	for _, i := range members {
		for _, k := range g.nodes[i].elements {
			e := &g.nodes[k]
			if e.seen != g.stamp {
				e.seen, e.outside = g.stamp, e.weight
			}
			e.outside -= g.nodes[i].weight
		}
	}
}

// prune removes from a member's lists what the new element covers, and bounds
// its degree outside that element. A member with nothing outside causes no more
// fill, and is eliminated at once.
func (g *quotientGraph) prune(i, pivot int32) {
	v := &g.nodes[i]
	var degree int64
	var hash uint32
	elements, variables := v.elements[:0], v.variables[:0]
	for _, k := range v.elements {
		if e := &g.nodes[k]; e.role == element && e.outside > 0 {
			elements, degree, hash = append(elements, k), degree+int64(e.outside), hash+uint32(k)
		} else {
			g.drop(k)
		}
	}
	for _, j := range v.variables {
		if w := &g.nodes[j]; w.role == variable && w.seen != g.stamp {
			variables, degree, hash = append(variables, j), degree+int64(w.weight), hash+uint32(j)
		}
	}
	if degree == 0 && i < g.interior {
		g.emit(i)
		g.drop(i)
		return
	}
	elements = append(elements, pivot)
	v.elements, v.variables, v.degree = elements, variables, int32(min(int64(v.degree), degree))
	if i < g.interior {
		g.hashes = append(g.hashes, uint64(hash)<<32|uint64(i))
	}
}

// mergeTwins joins the members that have the same neighbours.
func (g *quotientGraph) mergeTwins() {
	slices.Sort(g.hashes)
	for k, key := range g.hashes {
		v := &g.nodes[uint32(key)]
		if v.role != variable {
			continue
		}
		for _, other := range g.hashes[k+1:] {
			if other>>32 != key>>32 {
				break
			}
			j := int32(uint32(other))
			if w := &g.nodes[j]; w.role == variable && g.same(v.elements, w.elements) && g.same(v.variables, w.variables) {
				v.weight += w.weight
				g.nodes[v.lastTwin].twin, v.lastTwin = j, w.lastTwin
				g.drop(j)
			}
		}
	}
}

// same reports whether two lists without repeats hold the same nodes.
func (g *quotientGraph) same(a, b []int32) bool {
	if len(a) != len(b) {
		return false
	}
	g.stamp++
	for _, i := range a {
		g.nodes[i].seen = g.stamp
	}
	return !slices.ContainsFunc(b, func(i int32) bool { return g.nodes[i].seen != g.stamp })
}
