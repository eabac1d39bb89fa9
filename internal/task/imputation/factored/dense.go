package factored

import (
	"math"
	"math/rand/v2"

	"github.com/padmm/padmm/internal/linalg"
)

// resize gives m a shape, in its own memory if that suffices. The entries are arbitrary.
func resize(m *linalg.Dense, rows, cols int) {
	if cap(m.Data) < rows*cols {
		m.Data = linalg.NewVector(rows * cols)
	}
	*m = linalg.Dense{Rows: rows, Cols: cols, Data: m.Data[:rows*cols]}
}

// times returns a b.
func times(a, b linalg.Dense) linalg.Dense {
	c := linalg.NewDense(a.Rows, b.Cols)
	linalg.Gemm(false, false, 1, a, b, 0, c)
	return c
}

// inner returns a' b.
func inner(a, b linalg.Dense) linalg.Dense {
	c := linalg.NewDense(a.Cols, b.Cols)
	linalg.Gemm(true, false, 1, a, b, 0, c)
	return c
}

// beside returns the matrices' columns in turn.
func beside(rows int, parts ...linalg.Dense) linalg.Dense {
	cols := 0
	for _, part := range parts {
		cols += part.Cols
	}
	whole := linalg.NewDense(rows, cols)
	for i := range rows {
		row := whole.Row(i)
		for _, part := range parts {
			row = row[copy(row, part.Row(i)):]
		}
	}
	return whole
}

// columns returns a copy of the columns from lo to hi.
func columns(m linalg.Dense, lo, hi int) linalg.Dense {
	part := linalg.NewDense(m.Rows, hi-lo)
	for i := range m.Rows {
		copy(part.Row(i), m.Row(i)[lo:hi])
	}
	return part
}

// scaleColumns multiplies each column of m by its factor, and returns m.
func scaleColumns(m linalg.Dense, factor func(column int) float64) linalg.Dense {
	factors := make([]float64, m.Cols)
	for c := range factors {
		factors[c] = factor(c)
	}
	for i := range m.Rows {
		row := m.Row(i)
		for c, f := range factors {
			row[c] *= f
		}
	}
	return m
}

func gaussian(random *rand.Rand, rows, cols int) linalg.Dense {
	m := linalg.NewDense(rows, cols)
	for k := range m.Data {
		m.Data[k] = random.NormFloat64()
	}
	return m
}

// eigen returns the eigenvalues of a symmetric matrix that are above least, in descending
// order, and their vectors as columns.
func eigen(a linalg.Dense, least float64) ([]float64, linalg.Dense, error) {
	values, vectors, err := new(linalg.Eigen).Decompose(a, least)
	return values[:vectors.Rows], vectors.T(), err
}

// orthonormal returns a basis of what m, which it spoils, adds to the span of some
// orthonormal matrices.
func orthonormal(m linalg.Dense, others []linalg.Dense) (linalg.Dense, error) {
	const lost = 1e-13 // of a squared length, below which rounding is all that is left
	for range 2 {
		least := lost * linalg.Dot(m.Data, m.Data)
		for _, other := range others {
			linalg.Gemm(false, false, -1, other, inner(other, m), 1, m)
		}
		squares, vectors, err := eigen(inner(m, m), least)
		if err != nil {
			return m, err
		}
		m = times(m, scaleColumns(vectors, func(c int) float64 { return 1 / math.Sqrt(squares[c]) }))
	}
	return m, nil
}
