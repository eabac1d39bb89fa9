package linalg

import "github.com/padmm/padmm/internal/linalg/internal/simd"

const (
	gemvPart  = 1 << 16 // entries of the matrix that are worth a thread
	gemvBatch = 16      // rows read side by side: few enough for the prefetcher
	gemvSums  = 8       // partial sums, at most, of a tall transposed product
)

// matVec is the product of a matrix and a vector, in parts.
type matVec struct {
	trans       bool
	alpha, beta float64
	a           view
	x, y        []float64
	parts       int
	partial     view // if it has rows, the parts are ranges of x and sum into them
	space       buffer
}

var matVecs freeList[matVec]

// gemv sets y = alpha op(a) x + beta y for an a that is not empty.
func gemv(trans bool, alpha float64, a view, x []float64, beta float64, y []float64) {
	parts := a.rows * a.cols / gemvPart
	if parts < 2 {
		gemvSerial(trans, alpha, a, x, beta, y)
		return
	}
	m := matVecs.get()
	*m = matVec{trans: trans, alpha: alpha, beta: beta, a: a, x: x, y: y, parts: min(parts, 4*threads()), space: m.space}
	if trans && a.rows >= gemvSums*gemvBatch {
		m.parts = min(parts, gemvSums)
		m.partial = m.space.padded(m.parts, a.cols)
	}
	Parallel(m.parts, m)
	addRows(y, alpha, m.partial, beta)
	*m = matVec{space: m.space}
	matVecs.put(m)
}

var ones = [gemvSums]float64{1, 1, 1, 1, 1, 1, 1, 1}

// addRows sets y = alpha (the sum of the rows of partial) + beta y, if it has any.
func addRows(y []float64, alpha float64, partial view, beta float64) {
	if partial.rows > 0 {
		simd.SumRows(y, alpha, ones[:partial.rows], partial.data, partial.stride, beta)
	}
}

// Do implements Work.
func (m *matVec) Do(part int) {
	if m.trans && m.partial.rows == 0 {
		if lo, hi := share(m.a.cols, line, m.parts, part); lo < hi {
			gemvSerial(true, m.alpha, m.a.sub(0, lo, m.a.rows, hi-lo), m.x, m.beta, m.y[lo:hi])
		}
		return
	}
	lo, hi := share(m.a.rows, line, m.parts, part)
	if rows := m.a.sub(lo, 0, hi-lo, m.a.cols); m.trans {
		gemvSerial(true, 1, rows, m.x[lo:hi], 0, m.partial.row(part))
	} else {
		gemvSerial(false, m.alpha, rows, m.x, m.beta, m.y[lo:hi])
	}
}

func gemvSerial(trans bool, alpha float64, a view, x []float64, beta float64, y []float64) {
	if trans {
		for i := 0; i < a.rows; i, beta = i+gemvBatch, 1 {
			simd.SumRows(y, alpha, x[i:min(i+gemvBatch, a.rows)], a.from(i, 0), a.stride, beta)
		}
		return
	}
	var dots [4]float64
	for i, last := 0, a.rows-1; i <= last; i += len(dots) {
		simd.Dot4(&dots, x, a.from(i, 0), a.from(min(i+1, last), 0), a.from(min(i+2, last), 0), a.from(min(i+3, last), 0))
		for k, dot := range dots[:min(len(dots), a.rows-i)] {
			update(&y[i+k], alpha*dot, beta)
		}
	}
}

// update sets y = value + beta y, without reading y if beta = 0.
func update(y *float64, value, beta float64) {
	if beta != 0 {
		value += beta * *y
	}
	*y = value
}
