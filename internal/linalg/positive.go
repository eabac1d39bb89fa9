package linalg

import "math"

// Mirror copies the lower triangle of a square onto the upper one.
func Mirror(a Dense) { a.view().mirror() }

// GemmLower is Gemm for the lower triangle of a square c. It spoils the upper one.
func GemmLower(transA, transB bool, alpha float64, a, b Dense, beta float64, c Dense) {
	gemmLower(transA, transB, alpha, a.view(), b.view(), beta, c.view())
}

// PositivePart replaces the symmetric matrix in the lower triangle of a by the nearest
// positive semidefinite one, and spoils the upper triangle. It finds only the
// eigenvectors of whichever sign has fewer.
func (e *Eigen) PositivePart(a Dense) error {
	values, err := e.solver.values(a.view())
	if err != nil {
		return err
	}
	lo, hi, keep := 0, countAbove(values, 0), 0.0
	if 2*hi > a.Rows {
		lo, hi, keep = hi, a.Rows, 1
	}
	if lo == hi {
		a.view().scale(keep)
		return nil
	}
	vectors := e.solver.vectors(lo, hi)
	for k, value := range values[lo:hi] {
		Scale(vectors.row(k), math.Sqrt(math.Abs(value)), vectors.row(k))
	}
	gemmLower(true, false, 1, vectors, vectors, keep, a.view())
	return nil
}
