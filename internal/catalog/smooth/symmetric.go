package smooth

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// printed is the relative error allowed in an entry: a few units in the last
	// of six digits.
	printed = 2e-5
	// noise is the share of the largest entry that counts as zero.
	noise = 1e-13
	// maxCheckWork is the most multiplications spent on a sparse factorisation
	// that proves a matrix semidefinite.
	maxCheckWork = 2e9
)

// parseSymmetric reads a matrix of the given order for a block. One that is
// symmetric only up to rounding is replaced by its symmetric part.
func parseSymmetric(a *pb.Array, order int, block array.Shape) (linalg.Matrix, error) {
	m, err := array.Matrix(a)
	if err != nil {
		return nil, err
	}
	if rows, cols := m.Dims(); rows != order || cols != order {
		return nil, fault.Inputf("the matrix is %dx%d, but the block is %v; it must be %dx%d", rows, cols, block, order, order)
	}
	m = matrix.Compact(m)
	transposed := matrix.Transpose(m)
	var largest float64
	matrix.Each(m, func(_, _ int, v float64) { largest = max(largest, math.Abs(v)) })
	diagonal, exact := matrix.DiagonalOf(m), true
	matrix.Each(matrix.Sum(1, m, -1, transposed), func(i, j int, gap float64) {
		exact = false
		entry := at(m, i, j)
		size := max(math.Abs(entry), math.Sqrt(math.Abs(diagonal[i]))*math.Sqrt(math.Abs(diagonal[j])))
		if err == nil && math.Abs(gap) > printed*size+noise*largest {
			err = fault.Inputf("the matrix is not symmetric: the entry in row %d, column %d (counting from 1) is %v, but its mirror image is %v; give both triangles",
				i+1, j+1, entry, at(m, j, i))
		}
	})
	if err != nil || exact {
		return m, err
	}
	return matrix.Sum(0.5, m, 0.5, transposed), nil
}

func at(m linalg.Matrix, i, j int) float64 {
	s, ok := m.(*linalg.Sparse)
	if !ok {
		return m.Dense().At(i, j)
	}
	if k, stored := matrix.Position(s, i, j); stored {
		return s.Values[k]
	}
	return 0
}

// checkSemidefinite refuses a symmetric matrix with an eigenvalue more negative
// than the rounding of its entries explains. It judges p with its diagonal
// scaled to 1, so the units of the variables do not matter.
func checkSemidefinite(p linalg.Matrix) error {
	scales := matrix.DiagonalOf(p)
	floor := max(noise*matrix.MaxAbs(scales), 1e-300)
	for i, d := range scales {
		if d < -floor {
			return fault.Inputf("the matrix is not positive semidefinite, so the function is not convex: diagonal entry %d (counting from 1) is %v", i+1, d)
		}
		scales[i] = 1 / math.Sqrt(max(d, 0)+floor)
	}
	unit := matrix.Product(matrix.Diagonal(scales), matrix.Product(p, matrix.Diagonal(scales)))
	sums, squares := make([]float64, len(scales)), make([]float64, len(scales))
	matrix.Each(unit, func(i, j int, v float64) {
		if i != j {
			sums[i] += math.Abs(v)
			squares[i] += v * v
		}
	})
	if matrix.MaxAbs(sums) <= 1+printed { // diagonally dominant
		return nil
	}
	shifts := matrix.DiagonalOf(unit)
	for i, d := range shifts {
		shifts[i] = 1 - d + printed*math.Sqrt(1+min(squares[i], float64(len(shifts))))
	}
	if !definite(matrix.Sum(1, unit, 1, matrix.Diagonal(shifts))) {
		return fault.Inputf("the matrix is not positive semidefinite, so the function is not convex: it has a negative eigenvalue that rounding to six digits does not explain")
	}
	return nil
}

// definite reports whether a symmetric m, which it may overwrite, is positive
// definite. A sparse m that fills in too much is only searched for a negative
// eigenvalue, which finds those beyond about 1% of the largest.
func definite(m linalg.Matrix) bool {
	n, _ := m.Dims()
	if s, ok := m.(*linalg.Sparse); ok {
		upper := matrix.Upper(s)
		if pattern, err := ldl.Analyze(upper); err == nil && pattern.Work() <= maxCheckWork {
			factor, err := pattern.Factor(upper.Values)
			return err == nil && factor.Positive() == n
		}
		if size := float64(n); size*size*size/6 > maxCheckWork*matrix.DenseSpeedup {
			top := largestEigenvalue(s)
			return largestEigenvalue(matrix.Sum(top, matrix.Identity(n), -1, s)) <= 1.01*top
		}
	}
	return linalg.Cholesky(m.Dense())
}

// largestEigenvalue estimates from above that of a semidefinite matrix, within
// Gershgorin's bound.
func largestEigenvalue(p linalg.Matrix) float64 {
	n, _ := p.Dims()
	sums := make([]float64, n)
	matrix.Each(p, func(i, _ int, v float64) { sums[i] += math.Abs(v) })
	return min(matrix.MaxAbs(sums), operator.NormSqOf(n, func(dst, x []float64) {
		p.MulLeft(matrix.Column(dst), false, 1, matrix.Column(x), 0)
	}))
}

// maxEigenOrder is the largest order at which a bound is worth an eigendecomposition.
const maxEigenOrder = 500

// leastEigenvalue bounds from below that of a semidefinite matrix: by Gershgorin's
// discs if it is large.
func leastEigenvalue(p linalg.Matrix) float64 {
	n, _ := p.Dims()
	values := make([]float64, n)
	if n <= maxEigenOrder {
		var err error
		if values, _, err = new(linalg.Eigen).Decompose(p.Dense(), math.Inf(1)); err != nil {
			return 0
		}
	} else {
		matrix.Each(p, func(i, j int, v float64) {
			if i != j {
				v = -math.Abs(v)
			}
			values[i] += v
		})
	}
	return max(slices.Min(values)-noise*float64(n)*matrix.MaxAbs(values), 0)
}
