package linalg

import (
	"fmt"
	"sort"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

const (
	sparsePart   = 1 << 15 // nonzeros times vector registers that are worth a thread
	sparseBundle = 32      // vectors that go through the matrix together
)

// MulLeft implements Matrix.
func (s *Sparse) MulLeft(dst Dense, trans bool, alpha float64, x Dense, beta float64) {
	sparseProduct{s: s, trans: trans, alpha: alpha, beta: beta, dst: dst.view(), x: x.view()}.run()
}

// MulRight implements Matrix.
func (s *Sparse) MulRight(dst Dense, trans bool, alpha float64, x Dense, beta float64) {
	if x.Rows == 1 && dst.Rows == 1 {
		s.MulLeft(Dense{dst.Cols, 1, dst.Data}, !trans, alpha, Dense{x.Cols, 1, x.Data}, beta)
		return
	}
	sparseProduct{s: s, trans: !trans, sideways: true, alpha: alpha, beta: beta, dst: dst.view(), x: x.view()}.run()
}

// sparseProduct sets dst = alpha op(s) x + beta dst. If sideways is set, dst
// and x are stored transposed.
type sparseProduct struct {
	s               *Sparse
	trans, sideways bool
	alpha, beta     float64
	dst, x          view
	parts           int
	partial         view // sums over ranges of the rows of s, for s' times a vector
}

var sparseProducts freeList[sparseProduct]

func (p sparseProduct) run() {
	rows, depth := view{rows: p.s.Rows, cols: p.s.Cols}.dims(p.trans)
	inner, cols := p.x.dims(p.sideways)
	if r, c := p.dst.dims(p.sideways); r != rows || c != cols || inner != depth {
		panic(fmt.Sprintf("linalg: sparse %dx%d times %dx%d into %dx%d", rows, depth, inner, cols, r, c))
	}
	if rows == 0 || cols == 0 || depth == 0 {
		p.dst.scale(p.beta)
		return
	}
	p.parts = max(1, (len(p.s.Values)+rows)*ceilDiv(cols, line)/sparsePart)
	switch {
	case p.sideways || p.trans && cols > 1:
		p.parts = min(p.parts, ceilDiv(cols, sparseBundle), 4*threads())
	case p.trans: // each part has to clear and to add a whole vector
		p.parts = min(p.parts, gemvSums, 1+len(p.s.Values)/(4*rows))
		if p.parts > 1 {
			scratch := buffers.get()
			defer buffers.put(scratch)
			p.partial = scratch.padded(p.parts, rows)
		}
	}
	if p.parts == 1 {
		p.Do(0)
		return
	}
	shared := sparseProducts.get()
	*shared = p
	Parallel(p.parts, shared)
	addRows(p.dst.data[:rows], 1, p.partial, p.beta)
	*shared = sparseProduct{}
	sparseProducts.put(shared)
}

// Do implements Work.
func (p *sparseProduct) Do(part int) {
	switch {
	case p.sideways:
		p.turnBundles(share(p.x.rows, line, p.parts, part))
	case !p.trans:
		lo, hi := p.s.share(p.parts, part)
		p.s.gather(p.dst, p.alpha, p.x, p.beta, lo, hi)
	case p.partial.rows > 0:
		lo, hi := p.s.share(p.parts, part)
		p.s.scatter(view{p.s.Cols, 1, 1, p.partial.row(part)}, p.alpha, p.x, 0, lo, hi)
	default:
		lo, hi := share(p.x.cols, line, p.parts, part)
		p.s.scatter(p.dst.sub(0, lo, p.dst.rows, hi-lo), p.alpha, p.x.sub(0, lo, p.x.rows, hi-lo), p.beta, 0, p.s.Rows)
	}
}

// turnBundles transposes rows lo to hi of x and dst a bundle at a time, so that
// each nonzero multiplies whole vector registers.
func (p *sparseProduct) turnBundles(lo, hi int) {
	scratch := buffers.get()
	defer buffers.put(scratch)
	for ; lo < hi; lo += sparseBundle {
		n := min(sparseBundle, hi-lo)
		stride := roundUp(n, line)
		both := view{p.x.cols + p.dst.cols, n, stride, scratch.take((p.x.cols + p.dst.cols) * stride)}
		x, dst, rows := both.sub(0, 0, p.x.cols, n), both.sub(p.x.cols, 0, p.dst.cols, n), p.dst.sub(lo, 0, n, p.dst.cols)
		x.transposeFrom(p.x.sub(lo, 0, n, p.x.cols))
		if p.beta != 0 {
			dst.transposeFrom(rows)
		}
		if p.trans {
			p.s.scatter(dst, p.alpha, x, p.beta, 0, p.s.Rows)
		} else {
			p.s.gather(dst, p.alpha, x, p.beta, 0, p.s.Rows)
		}
		rows.transposeFrom(dst)
	}
}

// share cuts the rows into ranges of about equal work.
func (s *Sparse) share(parts, part int) (lo, hi int) {
	if parts == 1 {
		return 0, s.Rows
	}
	start := func(part int) int {
		work := (s.Starts[s.Rows] + s.Rows) * part / parts
		return sort.Search(s.Rows, func(i int) bool { return s.Starts[i]+i >= work })
	}
	return start(part), start(part + 1)
}

// checkedRow is Row for the assembly, which trusts the columns. As they ascend,
// the ends vouch for the rest.
func (s *Sparse) checkedRow(i int) ([]int32, []float64) {
	columns, values := s.Row(i)
	if n := len(columns); n > 0 && (columns[0] < 0 || int(columns[n-1]) >= s.Cols) {
		panic("linalg: a sparse entry lies outside its matrix")
	}
	return columns, values
}

// gather sets rows lo to hi of dst = alpha s x + beta dst.
func (s *Sparse) gather(dst view, alpha float64, x view, beta float64, lo, hi int) {
	if x.stride == 1 {
		for i := lo; i < hi; i++ {
			columns, values := s.Row(i)
			update(&dst.data[i], alpha*sparseDot(columns, values, x.data), beta)
		}
		return
	}
	for i := lo; i < hi; i++ {
		columns, values := s.checkedRow(i)
		simd.GatherRows(dst.row(i), alpha, values, columns, x.data, x.stride, beta)
	}
}

func sparseDot(columns []int32, values, x []float64) float64 {
	var even, odd float64
	values = values[:len(columns)]
	for k := 1; k < len(columns); k += 2 {
		even += values[k-1] * x[columns[k-1]]
		odd += values[k] * x[columns[k]]
	}
	if last := len(columns) - 1; last%2 == 0 {
		even += values[last] * x[columns[last]]
	}
	return even + odd
}

// scatter sets dst = alpha s' x + beta dst, over rows lo to hi of s and x.
func (s *Sparse) scatter(dst view, alpha float64, x view, beta float64, lo, hi int) {
	if dst.stride == dst.cols {
		view{1, dst.rows * dst.cols, 0, dst.data}.scale(beta)
	} else {
		dst.scale(beta)
	}
	if x.stride == 1 {
		for i := lo; i < hi; i++ {
			columns, values := s.Row(i)
			weight, y := alpha*x.data[i], dst.data
			for k, j := range columns {
				y[j] += weight * values[k]
			}
		}
		return
	}
	for i := lo; i < hi; i++ {
		columns, values := s.checkedRow(i)
		simd.ScatterRows(x.row(i), alpha, values, columns, dst.data, dst.stride)
	}
}
