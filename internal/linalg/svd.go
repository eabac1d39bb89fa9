package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// gramSolver finds singular values through the smaller Gram matrix. Rounding
// moves that matrix by about noise = epsilon max(s)^2, which amounts to moving
// the matrix itself by noise/s along a singular value s. So one pass settles the
// large values only. The rows that belong to the others form a matrix of smaller
// norm for the next pass, and four passes reach down to the rounding error.
type gramSolver struct {
	eigen                    eigenSolver
	gram, rows, basis, spare buffer
	singular                 []float64
}

// bestTolerance is the least error that passes aim for, relative to max(s).
const bestTolerance = 32 * epsilon

func (v view) tall() bool { return v.rows > v.cols }

// formGram returns the smaller Gram matrix, valid in its lower triangle.
func (s *gramSolver) formGram(a view) view {
	n := min(a.rows, a.cols)
	gram := s.gram.padded(n, n)
	gramLower(gram, a, !a.tall())
	return gram
}

// settled counts the leading eigenvalues of a Gram matrix that give singular
// triplets within the tolerance. Singular values below floor will be dropped.
func settled(squares []float64, tolerance, floor float64) int {
	noise := epsilon * squares[0]
	least := noise / tolerance
	if least <= max(floor, math.Sqrt(noise)) || squares[0] <= floor*floor {
		return len(squares)
	}
	return countAbove(squares, least*least)
}

// project returns q times the wide one of a and a'.
func project(q, a view, space *buffer) view {
	b := space.padded(q.rows, max(a.rows, a.cols))
	gemm(false, a.tall(), 1, q, a, 0, b)
	return b
}

// separate writes the wide one of a and a' as basis' rows, where basis is
// orthogonal and the rows are orthogonal within the tolerance, longest first.
// s.eigen has just returned the squares. The lengths go to s.singular.
func (s *gramSolver) separate(a view, squares []float64, tolerance, floor float64) (basis, rows view, err error) {
	n := len(squares)
	basis = s.basis.padded(n, n)
	basis.copyFrom(s.eigen.vectors(0, n))
	rows = project(basis, a, &s.rows)
	for done := settled(squares, tolerance, floor); done < n; done += settled(squares, tolerance, floor) {
		rest := rows.sub(done, 0, n-done, rows.cols)
		if squares, err = s.eigen.values(s.formGram(rest)); err != nil {
			return view{}, view{}, err
		}
		q := s.eigen.vectors(0, rest.rows)
		for _, m := range [...]view{rest, basis.sub(done, 0, rest.rows, n)} {
			m.copyFrom(project(q, m, &s.spare))
		}
	}
	s.singular = resize(s.singular, n)
	for i, bound := 0, math.Inf(1); i < n; i++ {
		bound = min(bound, math.Sqrt(simd.Dot(rows.row(i), rows.row(i)))) // ties may be out of order by a rounding error
		s.singular[i] = bound
	}
	return basis, rows, nil
}

// SVD returns the thin decomposition a = u diag(s) vt, with s descending.
func SVD(a Dense) (u Dense, s []float64, vt Dense, err error) {
	n := min(a.Rows, a.Cols)
	u, s, vt = NewDense(a.Rows, n), make([]float64, n), NewDense(n, a.Cols)
	m, err := tame(a, new(buffer))
	if err != nil {
		return Dense{}, nil, Dense{}, err
	}
	if n == 0 {
		return u, s, vt, nil
	}
	var solver gramSolver
	squares, err := solver.eigen.values(solver.formGram(m.view))
	if err != nil {
		return Dense{}, nil, Dense{}, err
	}
	left, right, err := solver.separate(m.view, squares, bestTolerance*math.Sqrt(squares[0]), 0)
	if err != nil {
		return Dense{}, nil, Dense{}, err
	}
	orthonormalize(right, &solver.spare)
	if m.tall() {
		left, right = right, left
	}
	u.view().transposeFrom(left)
	Scale(s, 1/m.factor, solver.singular)
	vt.view().copyFrom(right)
	return u, s, vt, nil
}

// NuclearNorm returns the sum of the singular values, each within about 1e-13
// times the largest.
func NuclearNorm(a Dense) (float64, error) {
	m, err := tame(a, new(buffer))
	if err != nil || m.norm == 0 {
		return 0, err
	}
	var solver gramSolver
	var sum, tolerance float64
	for rest := m.view; rest.rows > 0; {
		squares, err := solver.eigen.values(solver.formGram(rest))
		if err != nil {
			return 0, err
		}
		tolerance = max(tolerance, 16*bestTolerance*math.Sqrt(squares[0]))
		done := settled(squares, tolerance, 0)
		for _, square := range squares[:done] {
			sum += math.Sqrt(max(square, 0))
		}
		solver.rows, solver.spare = solver.spare, solver.rows
		rest = project(solver.eigen.vectors(done, len(squares)), rest, &solver.rows)
	}
	return sum / m.factor, nil
}
