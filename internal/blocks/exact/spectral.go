package exact

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// spectral solves (d I + weight term) x = rhs for every d and weight from one
// decomposition, term = V' diag(values) V.
type spectral struct {
	term            linalg.Matrix
	vectors, along  linalg.Dense
	values, inverse []float64
}

func (s *spectral) factor(weights, diagonal []float64) (err error) {
	if s.values == nil {
		written := linalg.NewDense(s.term.Dims())
		matrix.AddTo(written, 1, s.term)
		if s.values, s.vectors, err = new(linalg.Eigen).Decompose(written, math.Inf(-1)); err != nil {
			return fmt.Errorf("exact step: %w", err)
		}
		s.inverse = make([]float64, len(s.values))
	}
	for j, value := range s.values {
		s.inverse[j] = 1 / (diagonal[j] + weights[0]*max(value, 0))
	}
	return nil
}

func (s *spectral) solve(x linalg.Dense) {
	if s.along.Data == nil {
		s.along = linalg.NewDense(x.Rows, x.Cols)
	}
	s.vectors.MulLeft(s.along, false, 1, x, 0)
	multiplyRows(s.along.Data, s.inverse, s.along.Data)
	s.vectors.MulLeft(x, true, 1, s.along, 0)
}
