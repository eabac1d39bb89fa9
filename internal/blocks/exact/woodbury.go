package exact

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// woodbury solves with D + M' W M, where M stacks the factors and has fewer rows
// than columns:
//
//	x = D^-1 (rhs - M' z),   (W^-1 + M D^-1 M') z = M D^-1 rhs.
type woodbury struct {
	sys             *system
	stacked         linalg.Matrix
	outer           linalg.Dense // M M' if D is uniform, and otherwise M D^-1 M'
	small           factorization
	inverse, softer []float64 // of D and of W
	z, scaled       linalg.Dense
}

func newWoodbury(s *system) *woodbury {
	factors := make([]linalg.Matrix, len(s.pieces))
	for i, p := range s.pieces {
		factors[i] = p.m
	}
	w := &woodbury{sys: s, stacked: matrix.Stack(factors), inverse: make([]float64, s.shape.Rows)}
	rows, _ := w.stacked.Dims()
	w.z, w.scaled = linalg.NewDense(rows, s.shape.Cols), linalg.NewDense(s.shape.Rows, s.shape.Cols)
	if s.uniform() {
		w.outer = matrix.OuterGram(w.stacked)
	} else {
		w.outer = linalg.NewDense(rows, rows)
	}
	w.small = newDense([]linalg.Matrix{w.outer}, s.uniform() && len(s.pieces) == 1, s.shape.Cols)
	return w
}

func (w *woodbury) factor(weights, diagonal []float64) error {
	invert(w.inverse, diagonal)
	w.softer = w.softer[:0]
	for i, p := range w.sys.pieces {
		rows, _ := p.m.Dims()
		for range rows {
			w.softer = append(w.softer, 1/weights[i])
		}
	}
	if w.sys.uniform() {
		return w.small.factor(w.inverse[:1], w.softer)
	}
	roots := make([]float64, len(diagonal))
	for j, v := range w.inverse {
		roots[j] = math.Sqrt(v)
	}
	copy(w.outer.Data, matrix.OuterGram(matrix.Product(w.stacked, matrix.Diagonal(roots))).Data)
	return w.small.factor([]float64{1}, w.softer)
}

func (w *woodbury) solve(x linalg.Dense) {
	multiplyRows(w.scaled.Data, w.inverse, x.Data)
	w.stacked.MulLeft(w.z, false, 1, w.scaled, 0)
	w.small.solve(w.z)
	w.stacked.MulLeft(x, true, -1, w.z, 1)
	multiplyRows(x.Data, w.inverse, x.Data)
}
