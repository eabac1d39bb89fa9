package linalg

import "github.com/padmm/padmm/internal/linalg/internal/simd"

// AddScaledLines sets dst = a x + y with each row of y, or else each column, multiplied by
// its factor. dst and x have the shape of y, and dst may be either.
func AddScaledLines(dst []float64, a float64, x, factors []float64, y Dense, byRow bool) {
	size := y.Rows * y.Cols
	if byRow && y.Cols == 1 {
		y.Rows, y.Cols, byRow = 1, y.Rows, false
	}
	job := lineScalings.get()
	*job = lineScaling{dst[:size], x[:size], factors, a, y, byRow, 1}
	if size > serialLength {
		job.parts = min(y.Rows, size/chunkLength)
	}
	Parallel(job.parts, job)
	*job = lineScaling{}
	lineScalings.put(job)
}

type lineScaling struct {
	dst, x, factors []float64
	a               float64
	y               Dense
	byRow           bool
	parts           int
}

var lineScalings freeList[lineScaling]

// Do implements Work.
func (s *lineScaling) Do(part int) {
	cols := s.y.Cols
	for i, end := share(s.y.Rows, 1, s.parts, part); i < end; i++ {
		if dst, x := s.dst[i*cols:][:cols], s.x[i*cols:]; s.byRow {
			simd.Axpby(dst, s.a, x, s.factors[i], s.y.Row(i))
		} else {
			simd.AddProduct(dst, s.a, x, s.factors[:cols], s.y.Row(i))
		}
	}
}
