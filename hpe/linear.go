package hpe

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/linalg"
)

// Linear is a linear map from Cols entries to Rows. The zero value is the identity.
type Linear struct {
	Rows, Cols     int
	Apply, Adjoint Map
	// Norm bounds the largest singular value. If it is zero, the power method
	// estimates it, with a margin of 5%.
	Norm float64
}

// Matrix returns multiplication by a, which it does not copy.
func Matrix(a mat.Matrix) Linear {
	times := func(a mat.Matrix) Map {
		return func(dst, x []float64) { mat.NewVecDense(len(dst), dst).MulVec(a, mat.NewVecDense(len(x), x)) }
	}
	rows, cols := a.Dims()
	return Linear{Rows: rows, Cols: cols, Apply: times(a), Adjoint: times(a.T())}
}

func identity(dst, x []float64) { copy(dst, x) }

// prepared returns b, checked and with its defaults, as the map B on n entries.
func (b Linear) prepared(n int) (Linear, error) {
	switch {
	case b.Apply == nil && b.Adjoint == nil && b.Rows == 0 && b.Cols == 0 && b.Norm == 0:
		return Linear{n, n, identity, identity, 1}, nil
	case b.Apply == nil || b.Adjoint == nil:
		return b, invalid("B needs both Apply and Adjoint")
	case b.Cols != n || b.Rows < 1:
		return b, invalid("B is %dx%d; it needs at least one row, and a column for each of the %d entries of the start", b.Rows, b.Cols, n)
	}
	if err := checkOptional("B.Norm", b.Norm); err != nil {
		return b, err
	}
	z := probe(b.Cols + b.Rows)
	x, y, image, back := z[:n], z[n:], make([]float64, b.Rows), make([]float64, n)
	b.Apply(image, x)
	b.Adjoint(back, y)
	if left, right := linalg.Dot(image, y), linalg.Dot(x, back); !(math.Abs(left-right) <= probeTolerance*norm(image)*norm(y)) {
		return b, invalid("B.Adjoint is not the adjoint of B.Apply: <Bx, y> is %g and <x, B'y> is %g at a random x and y", left, right)
	}
	if b.Norm == 0 {
		b.Norm = b.estimateNorm(x, image)
	}
	return b, nil
}

// estimateNorm starts from a random x. A component 5% above the estimate would
// have gained a factor of 1.05^300, or two million, on the rest.
func (b Linear) estimateNorm(x, image []float64) float64 {
	for range 150 {
		linalg.Scale(x, 1/norm(x), x)
		b.Apply(image, x)
		if norm(image) == 0 {
			return 1 // any positive number bounds the zero map
		}
		linalg.Scale(image, 1/norm(image), image)
		b.Adjoint(x, image)
	}
	return 1.05 * norm(x)
}

// probeTolerance lets through operators that work in single precision.
const probeTolerance = 1e-6

// probe returns a random vector, the same every time.
func probe(n int) []float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}
