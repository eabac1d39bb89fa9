package linalg

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// merge joins two solved halves. In the basis of their eigenvectors the matrix
// is diag(values) + z z'. Rows that z hardly couples are deflated: they are
// eigenvectors as they stand. The others are the poles of the secular equation,
// and its root j becomes row j of the node.
type merge struct {
	tree       *tree
	lo, mid, n int // mid and the rows below are counted from lo
	values     []float64
	q          view

	coupling []float64 // z, by row
	sides    []int     // by row: where its entries are nonzero
	rows     []int     // of the poles, ascending; then the deflated ones, descending

	secular

	// The poles again, grouped by side, so that the products skip the zeros.
	slots                  []int
	groupedPoles, groupedZ []float64
	counts                 [deflated + 1]int

	step        func(m *merge, lo, hi int) // what Do does, from first to last
	first, last int
}

const (
	leftSide = iota
	bothSides
	rightSide
	deflated
)

// The numbers of slices that a merge takes from its tree.
const (
	mergeFloats = 7
	mergeInts   = 3
)

const mergePart = 64 // roots

func (m *merge) findValues(t *tree, lo, mid, hi int) {
	n := hi - lo
	floats := func(i int) []float64 { return t.floats[i*len(t.values)+lo:][:n] }
	ints := func(i int) []int { return t.ints[i*len(t.values)+lo:][:n] }
	*m = merge{tree: t, lo: lo, mid: mid - lo, n: n, values: t.values[lo:hi], q: t.q.sub(lo, lo, n, n),
		coupling: floats(0), sides: ints(0), rows: ints(1), slots: ints(2)}
	k := m.deflate(m.couple())
	m.poles, m.z, m.origins, m.shifts = floats(1)[:k], floats(2)[:k], floats(3)[:k], floats(4)[:k]
	m.groupedPoles, m.groupedZ = floats(5)[:k], floats(6)[:k]
	m.gather()
	m.makeRoom()
	m.each(0, k, (*merge).solve)
	m.each(0, k, (*merge).refit)

	order := m.slots // no longer needed as such
	for j := range k {
		m.values[j], order[j] = m.origins[j]+m.shifts[j], lo+j
	}
	for j := k; j < n; j++ {
		order[j] = lo + m.rows[n-1-(j-k)]
	}
	slices.SortFunc(order[k:], t.compare) // rotations can disturb their order
	t.interleave(t.order[lo:hi], order[:k], order[k:])
}

// interleave merges two lists of rows that ascend by eigenvalue.
func (t *tree) interleave(dst, a, b []int) {
	for i := range dst {
		if len(b) == 0 || len(a) > 0 && t.values[a[0]] <= t.values[b[0]] {
			dst[i], a = a[0], a[1:]
		} else {
			dst[i], b = b[0], b[1:]
		}
	}
}

// couple forms z, and returns the rows by ascending eigenvalue.
func (m *merge) couple() []int {
	t := m.tree
	joint := t.couplings[m.lo+m.mid]
	root := math.Sqrt(math.Abs(joint))
	for i := range m.n {
		if row := m.q.row(i); i < m.mid {
			m.coupling[i], m.sides[i] = root*row[m.mid-1], leftSide
			clear(row[m.mid:])
		} else {
			m.coupling[i], m.sides[i] = math.Copysign(root, joint)*row[m.mid], rightSide
			clear(row[:m.mid])
		}
	}
	order := t.order[m.lo:][:m.n]
	t.interleave(m.slots, order[:m.mid], order[m.mid:])
	return m.slots
}

// deflate fills rows and returns the number of poles. Of two close values, a
// rotation leaves only one coupled.
func (m *merge) deflate(ascending []int) (poles int) {
	d, z, end := m.values, m.coupling, m.n
	tolerance, norm := m.tree.tolerance, math.Sqrt(simd.Dot(z, z))
	drop := func(row int) {
		end--
		m.rows[end], m.sides[row] = row, deflated
	}
	for _, row := range ascending {
		row -= m.lo
		if math.Abs(z[row])*norm <= tolerance {
			drop(row)
			continue
		}
		if poles > 0 {
			previous := m.rows[poles-1]
			square, gap := z[row]*z[row]+z[previous]*z[previous], d[row]-d[previous]
			if math.Abs(gap*z[row]*z[previous]) <= tolerance*square {
				radius := math.Sqrt(square)
				cos, sin := z[row]/radius, z[previous]/radius
				simd.Rotate(m.q.row(row), m.q.row(previous), cos, sin)
				z[row], d[row], d[previous] = radius, d[row]-sin*sin*gap, d[previous]+sin*sin*gap
				if m.sides[row] != m.sides[previous] {
					m.sides[row] = bothSides
				}
				drop(previous)
				poles--
			}
		}
		m.rows[poles] = row
		poles++
	}
	return poles
}

// gather lists the poles and copies their rows to the sources, grouped by side.
func (m *merge) gather() {
	for _, side := range m.sides {
		m.counts[side]++
	}
	next := [...]int{0, m.counts[leftSide], m.counts[leftSide] + m.counts[bothSides]}
	for j, row := range m.rows[:len(m.poles)] {
		side := m.sides[row]
		m.poles[j], m.z[j], m.slots[j] = m.values[row], m.coupling[row], next[side]
		next[side]++
		lo, hi := 0, m.n
		switch side {
		case leftSide:
			hi = m.mid
		case rightSide:
			lo = m.mid
		}
		copy(m.tree.sources.from(m.lo+m.slots[j], m.lo+lo), m.q.row(row)[lo:hi])
	}
}

// makeRoom moves deflated rows out of the first ones, which the roots will take.
func (m *merge) makeRoom() {
	free := len(m.poles)
	for j := len(m.poles); j < m.n; j++ {
		if row := m.rows[j]; row < len(m.poles) {
			for m.sides[free] == deflated {
				free++
			}
			copy(m.q.row(free), m.q.row(row))
			m.values[free], m.rows[j] = m.values[row], free
			free++
		}
	}
}

// each calls step on ranges that cover first to last.
func (m *merge) each(first, last int, step func(*merge, int, int)) {
	m.first, m.last, m.step = first, last, step
	Parallel(ceilDiv(last-first, mergePart), m)
}

// Do implements Work.
func (m *merge) Do(part int) {
	n := m.last - m.first
	lo, hi := share(n, 1, ceilDiv(n, mergePart), part)
	m.step(m, m.first+lo, m.first+hi)
}

// refit finds entries of the z for which the computed roots are exact. That
// keeps the vectors orthogonal however close the roots (Gu and Eisenstat, 1995).
func (m *merge) refit(lo, hi int) {
	for i, last := lo, len(m.poles)-1; i < hi; i++ {
		pole := m.poles[i]
		square := ((m.origins[last] - pole) + m.shifts[last]) *
			simd.RatioProduct(m.poles[:i], m.origins, m.shifts, pole) *
			simd.RatioProduct(m.poles[i+1:], m.origins[i:], m.shifts[i:], pole)
		m.groupedPoles[m.slots[i]], m.groupedZ[m.slots[i]] = pole, math.Copysign(math.Sqrt(square), m.z[i])
	}
}

func (m *merge) findWeights(lo, hi int) {
	for j := lo; j < hi; j++ {
		row := m.tree.mix.from(m.lo+j, m.lo)[:len(m.poles)]
		square := simd.Cauchy(row, m.groupedPoles, m.groupedZ, m.origins[j], m.shifts[j])
		simd.Scale(row, 1/math.Sqrt(square), row)
	}
}

// findVectors forms the eigenvectors of roots first to last.
func (m *merge) findVectors(first, last int) {
	if first >= last {
		return
	}
	m.each(first, last, (*merge).findWeights)
	half := func(slot, slots, col, cols int) {
		t, rows := m.tree, last-first
		gemm(false, false, 1, t.mix.sub(m.lo+first, m.lo+slot, rows, slots), t.sources.sub(m.lo+slot, m.lo+col, slots, cols),
			0, m.q.sub(first, col, rows, cols))
	}
	half(0, m.counts[leftSide]+m.counts[bothSides], 0, m.mid)
	half(m.counts[leftSide], m.counts[bothSides]+m.counts[rightSide], m.mid, m.n-m.mid)
}
