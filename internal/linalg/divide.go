package linalg

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

const (
	leafSize     = 16
	threadedNode = 96
)

// tree solves a symmetric tridiagonal eigenproblem by divide and conquer
// (Cuppen, 1981). A node for the indices lo to hi touches only that range of
// each slice, and only that square on the diagonal of each matrix.
type tree struct {
	values    []float64 // the diagonal; then the eigenvalue of each row of q
	couplings []float64 // couplings[i] joins i-1 and i
	order     []int     // the rows of a solved node, by ascending eigenvalue
	tolerance float64   // a change of the matrix that is lost in rounding

	q       view // eigenvectors, in rows
	sources view // the rows of q that a merge combines
	mix     view // the weights with which it does

	nodes  []node // the root first
	floats []float64
	ints   []int
	space  buffer
}

type node struct {
	tree     *tree
	lo, hi   int
	children [2]int
	merge    merge
}

// solve finds the eigenvalues, and leaves the last merge's vectors undone. It
// overwrites its arguments.
func (t *tree) solve(diagonal, couplings []float64) {
	n := len(diagonal)
	t.values, t.couplings = diagonal, couplings
	t.tolerance = 2 * epsilon * max(largest(diagonal), largest(couplings))
	all := t.space.padded(3*n, n)
	t.q, t.sources, t.mix = all.sub(0, 0, n, n), all.sub(n, 0, n, n), all.sub(2*n, 0, n, n)
	t.order, t.floats, t.ints = resize(t.order, n), resize(t.floats, mergeFloats*n), resize(t.ints, mergeInts*n)
	t.nodes = t.nodes[:0]
	t.divide(0, n)
	t.nodes[0].solve()
}

// divide takes a matrix of rank one out of the middle, which parts the halves.
func (t *tree) divide(lo, hi int) int {
	at := len(t.nodes)
	t.nodes = append(t.nodes, node{tree: t, lo: lo, hi: hi})
	if hi-lo > leafSize {
		_, mid := share(hi-lo, line, 2, 0)
		mid += lo
		t.values[mid-1] -= math.Abs(t.couplings[mid])
		t.values[mid] -= math.Abs(t.couplings[mid])
		children := [2]int{t.divide(lo, mid), t.divide(mid, hi)}
		t.nodes[at].children = children
	}
	return at
}

func (n *node) leaf() bool { return n.hi-n.lo <= leafSize }

func (n *node) solve() {
	switch {
	case n.leaf():
		n.tree.solveLeaf(n.lo, n.hi)
		return
	case n.hi-n.lo >= threadedNode:
		Parallel(2, n)
	default:
		n.Do(0)
		n.Do(1)
	}
	n.merge.findValues(n.tree, n.lo, n.tree.nodes[n.children[1]].lo, n.hi)
}

// Do implements Work: it solves a child, vectors included.
func (n *node) Do(part int) {
	child := &n.tree.nodes[n.children[part]]
	child.solve()
	child.merge.findVectors(0, len(child.merge.poles))
}

// vectors returns eigenvectors lo to hi, counted from the largest eigenvalue.
func (t *tree) vectors(lo, hi int) view {
	n, root := len(t.order), &t.nodes[0].merge
	rows := t.order[n-hi : n-lo]
	first, last := n, 0
	for _, row := range rows {
		if row < len(root.poles) {
			first, last = min(first, row), max(last, row+1)
		}
	}
	root.findVectors(first, last)
	z := t.mix.sub(0, 0, len(rows), n)
	for i, row := range rows {
		copy(z.row(len(rows)-1-i), t.q.row(row))
	}
	return z
}

// solveLeaf runs the implicit QL iteration with Wilkinson's shift.
func (t *tree) solveLeaf(lo, hi int) {
	var couplings [leafSize]float64
	d, q, order := t.values[lo:hi], t.q.sub(lo, lo, hi-lo, hi-lo), t.order[lo:hi]
	e := couplings[:len(d)] // e[i] joins i and i+1
	copy(e, t.couplings[lo+1:hi])
	for i := range d {
		clear(q.row(i))
		q.row(i)[i], order[i] = 1, lo+i
	}
	negligible := t.tolerance / 4
	for first, sweeps := 0, 0; first < len(d); sweeps++ {
		if sweeps > 30*leafSize { // rounding must not keep the loop going
			negligible *= 2
		}
		last := first
		for math.Abs(e[last]) > negligible {
			last++
		}
		if last == first {
			first++
			continue
		}
		chase(d[first:last+1], e[first:last+1], q.sub(first, 0, last+1-first, q.cols))
	}
	slices.SortFunc(order, t.compare)
}

func (t *tree) compare(i, j int) int {
	switch a, b := t.values[i], t.values[j]; {
	case a < b:
		return -1
	case a > b:
		return 1
	}
	return i - j
}

// chase makes one QL sweep from the last row up, and rotates the rows of q along.
func chase(d, e []float64, q view) {
	last := len(d) - 1
	half := (d[1] - d[0]) / (2 * e[0])
	// The shift is d[0] - offset, which could round to d[0] if it were formed.
	offset := e[0] / (half + math.Copysign(math.Sqrt(half*half+1), half))
	pivot, cos, sin, moved := (d[last]-d[0])+offset, 1.0, 1.0, 0.0
	for i := last - 1; i >= 0; i-- {
		bulge, coupling := sin*e[i], cos*e[i]
		radius := math.Sqrt(bulge*bulge + pivot*pivot)
		if radius < 1e-140 { // the matrix has come apart here
			d[i+1] -= moved
			e[i+1], e[last] = 0, 0
			return
		}
		e[i+1], sin, cos = radius, bulge/radius, pivot/radius
		below := d[i+1] - moved
		turn := (d[i]-below)*sin + 2*cos*coupling
		moved = sin * turn
		d[i+1], pivot = below+moved, cos*turn-coupling
		simd.Rotate(q.row(i+1), q.row(i), cos, sin)
	}
	d[0] -= moved
	e[0], e[last] = pivot, 0
}
