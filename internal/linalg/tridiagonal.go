package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// reduction makes a symmetric matrix tridiagonal by Householder reflections
// I - tau v v', from its last row to its first, so that what remains always
// starts on a cache line. The reflections of a panel of rows are applied to the
// rest at once (Dongarra, Hammarling and Sorensen, 1989).
type reduction struct {
	// a holds the lower triangle and the whole of the 8x8 blocks on the diagonal,
	// padded with zeros. Once row i is done it holds its v, which ends at i-1.
	a                          view
	diagonal, offDiagonal, tau []float64 // offDiagonal[i] joins i-1 and i

	// The pending update is a -= sum v w' + w v'. pairs has the rows v, w, v,
	// w, ... and swapped has w, v, w, v, ...
	pairs, swapped view
	product        symProduct
	space, panels  buffer
}

const maxPanel = 32

func panelRows(n int) int {
	switch {
	case n <= 320:
		return 8
	case n <= 1200:
		return 16
	}
	return maxPanel
}

// run reduces factor times the matrix whose lower triangle is in src.
func (r *reduction) run(src view, factor float64) {
	n := src.rows
	r.load(src, factor)
	r.diagonal, r.offDiagonal, r.tau = resize(r.diagonal, n), resize(r.offDiagonal, n), resize(r.tau, n)
	both := r.panels.padded(4*maxPanel, r.a.cols)
	r.pairs, r.swapped = both.sub(0, 0, 2*maxPanel, both.cols), both.sub(2*maxPanel, 0, 2*maxPanel, both.cols)
	for hi := n; hi > 0; {
		lo := (hi - 1) / panelRows(hi) * panelRows(hi)
		for i := hi - 1; i >= lo; i-- {
			r.eliminate(i, 2*(hi-1-i))
		}
		count := 2 * (hi - lo)
		for j := range count {
			copy(r.swapped.row(j ^ 1)[:lo], r.pairs.row(j))
		}
		gemmLower(true, false, -1, r.pairs.sub(0, 0, count, lo), r.swapped.sub(0, 0, count, lo), 1, r.a.sub(0, 0, lo, lo))
		hi = lo
	}
}

func (r *reduction) load(src view, factor float64) {
	size := roundUp(src.rows, line)
	r.a = r.space.padded(size, size)
	for i := range src.rows {
		row := r.a.row(i)
		simd.Scale(row[:i+1], factor, src.row(i))
		clear(row[i+1 : min(size, i+maxReflections+line)])
		for j := i &^ (line - 1); j < i; j++ {
			r.a.data[j*r.a.stride+i] = row[j]
		}
	}
	clear(r.a.data[src.rows*r.a.stride:])
}

// eliminate reflects away all of row i but two entries. The first pending rows
// of pairs are not yet applied to a.
func (r *reduction) eliminate(i, pending int) {
	var weights [2 * maxPanel]float64
	size := roundUp(i+1, line)
	row := r.a.row(i)[:size]
	for j := range pending {
		weights[j^1] = r.pairs.data[j*r.pairs.stride+i]
	}
	simd.SumRows(row, -1, weights[:pending], r.pairs.data, r.pairs.stride, 1)
	r.diagonal[i] = row[i]
	clear(row[i:])
	r.offDiagonal[i], r.tau[i] = householder(row[:i])

	v, w, tau := r.pairs.row(pending)[:size], r.pairs.row(pending + 1)[:size], r.tau[i]
	copy(v, row)
	clear(w)
	if tau == 0 {
		return
	}
	// p = tau a v, and w = p - tau/2 <p, v> v.
	r.product.run(w, r.a, v, i)
	for j := 0; j < pending; j += 4 {
		p := r.pairs
		simd.Dot4((*[4]float64)(weights[j:]), v, p.from(j+1, 0), p.from(j, 0), p.from(j+3, 0), p.from(j+2, 0))
	}
	simd.SumRows(w, -tau, weights[:pending], r.pairs.data, r.pairs.stride, tau)
	simd.Axpby(w, -tau/2*simd.Dot(v, w), v, 1, w)
}

// householder replaces x by the v for which I - tau v v' maps x to a multiple
// beta of the last unit vector. x is part of a matrix with a norm near 1.
func householder(x []float64) (beta, tau float64) {
	if len(x) == 0 {
		return 0, 0
	}
	head, last := x[:len(x)-1], x[len(x)-1]
	sum := simd.Dot(head, head)
	if sum < 1e-100 {
		clear(x)
		return last, 0
	}
	beta = -math.Copysign(math.Sqrt(sum+last*last), last)
	simd.Scale(head, 1/(last-beta), head)
	x[len(head)] = 1
	return beta, (beta - last) / beta
}

// symProduct multiplies the corner of a symmetric matrix by a vector. The parts
// are bands of rows of equal area, and depend on the size alone.
type symProduct struct {
	a, partial view
	x          []float64
	n          int
	space      buffer
}

// run sets y, which is zero on entry, to a x for the n x n corner of a. x is
// padded with zeros to whole cache lines, and y's padding gets no meaning.
func (p *symProduct) run(y []float64, a view, x []float64, n int) {
	p.a, p.x, p.n = a, x, n
	parts := 2
	switch {
	case n < 384:
		p.band(y, 0, n)
		return
	case n >= 2048:
		parts = gemvSums
	case n >= 1280:
		parts = 4
	}
	p.partial = p.space.padded(parts, len(y))
	Parallel(parts, p)
	addRows(y, 1, p.partial, 0)
}

// Do implements Work.
func (p *symProduct) Do(part int) {
	edge := func(part int) int {
		return roundUp(int(float64(p.n)*math.Sqrt(float64(part)/float64(p.partial.rows))), line)
	}
	if p.partial.rows > 2 && p.n%2 == 1 {
		part = p.partial.rows - 1 - part
	}
	y := p.partial.row(part)
	clear(y)
	p.band(y, edge(part), edge(part+1))
}

// band goes down the rows for one n and up for the next, so that it starts with
// those that are still in the cache.
func (p *symProduct) band(y []float64, lo, hi int) {
	tile := simd.TileRows()
	first, step := lo, tile
	if p.n%2 == 1 {
		first, step = roundUp(hi, tile)-tile, -tile
	}
	for i := first; lo <= i && i < hi; i += step {
		simd.Symv(y, p.a.data, p.a.stride, p.x, i)
	}
}
