package linalg

import "github.com/padmm/padmm/internal/linalg/internal/simd"

const maxReflections = 96

// reflection turns eigenvectors of the tridiagonal matrix into those of the
// original one. A block of reflections, with their vectors in the rows of V, is
// I - V' T V for a triangular T (Schreiber and Van Loan, 1989).
type reflection struct {
	z, v    view
	tau     []float64
	block   int
	factors view // the transpose of each block's T, one below the other
	bands   int  // of rows of z; zero while the factors are being formed
	space   buffer
}

// apply multiplies the rows of z by the reflections that a reduction left in v.
func (r *reflection) apply(z, v view, tau []float64) {
	r.z, r.v, r.tau, r.bands = z, v, tau, 0
	switch size := min(z.rows*4, z.cols); {
	case size <= 400:
		r.block = 24
	case size <= 1200:
		r.block = 48
	default:
		r.block = maxReflections
	}
	r.factors = r.space.padded(z.cols, r.block)
	Parallel(ceilDiv(z.cols, r.block), r)
	n := threads()
	r.bands = max(1, min(z.rows/32, roundUp(ceilDiv(z.rows, 256), n)))
	Parallel(r.bands, r)
}

// at returns V and the transpose of T for the block that starts at row lo.
func (r *reflection) at(lo int) (v, t view) {
	size := min(r.block, r.z.cols-lo)
	return r.v.sub(lo, 0, size, lo+size), r.factors.sub(lo, 0, size, size)
}

// Do implements Work.
func (r *reflection) Do(part int) {
	if r.bands == 0 {
		r.formFactor(part * r.block)
		return
	}
	scratch := buffers.get()
	defer buffers.put(scratch)
	top, bottom := share(r.z.rows, line, r.bands, part)
	rows := bottom - top
	both := scratch.padded(2*rows, r.block)
	for lo := 0; lo < r.z.cols; lo += r.block {
		v, t := r.at(lo)
		z, zv, zvt := r.z.sub(top, 0, rows, v.cols), both.sub(0, 0, rows, v.rows), both.sub(rows, 0, rows, v.rows)
		gemm(false, true, 1, z, v, 0, zv)
		gemm(false, true, 1, zv, t, 0, zvt)
		gemm(false, false, -1, zvt, v, 1, z)
	}
}

func (r *reflection) formFactor(lo int) {
	var products [maxReflections]float64
	v, t := r.at(lo)
	gramLower(t, v, true)
	for j, tau := range r.tau[lo : lo+t.rows] {
		row := t.row(j)
		copy(products[:], row[:j])
		simd.SumRows(row[:j], -tau, products[:j], t.data, t.stride, 0)
		clear(row[j:])
		row[j] = tau
	}
}
