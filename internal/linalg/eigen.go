package linalg

import (
	"fmt"
	"sort"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// Eigen is a reusable workspace for symmetric eigendecompositions.
type Eigen struct {
	solver eigenSolver
	result buffer
}

// Decompose returns the eigenvalues of the symmetric a in descending order, and
// the eigenvectors of those above the threshold, one in each row. It reads the
// lower triangle of a, and the results last until the next call.
func (e *Eigen) Decompose(a Dense, threshold float64) (values []float64, vectors Dense, err error) {
	if a.Rows != a.Cols {
		panic(fmt.Sprintf("linalg: eigenvalues of a %dx%d matrix", a.Rows, a.Cols))
	}
	if a.Rows == 0 {
		return nil, Dense{}, nil
	}
	if values, err = e.solver.values(a.view()); err != nil {
		return nil, Dense{}, err
	}
	vectors = e.result.dense(countAbove(values, threshold), a.Cols)
	vectors.view().copyFrom(e.solver.vectors(0, vectors.Rows))
	return values, vectors, nil
}

func countAbove(descending []float64, threshold float64) int {
	return sort.Search(len(descending), func(i int) bool { return descending[i] <= threshold })
}

// nativeEigen works in two steps, so that a caller can look at the eigenvalues
// before it pays for vectors.
type nativeEigen struct {
	reduction  reduction
	tree       tree
	reflection reflection
	descending []float64
}

// values returns the eigenvalues, in descending order, of the symmetric matrix
// whose lower triangle is in a. a is not empty.
func (e *nativeEigen) values(a view) ([]float64, error) {
	factor, err := lowerFactor(a)
	if err != nil {
		return nil, err
	}
	e.reduction.run(a, factor)
	e.tree.solve(e.reduction.diagonal, e.reduction.offDiagonal)
	e.descending = resize(e.descending, a.rows)
	for i, row := range e.tree.order {
		e.descending[a.rows-1-i] = e.tree.values[row]
	}
	simd.Scale(e.descending, 1/factor, e.descending)
	return e.descending, nil
}

// vectors returns the eigenvectors of values[lo:hi] as rows, which the caller
// may change. It can be called once after each call of values.
func (e *nativeEigen) vectors(lo, hi int) view {
	if lo == hi {
		return view{cols: len(e.descending)}
	}
	z := e.tree.vectors(lo, hi)
	e.reflection.apply(z, e.reduction.a, e.reduction.tau)
	return z
}
