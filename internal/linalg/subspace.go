package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// subspace follows the leading eigenvectors of a Gram matrix from one iterate to
// the next by subspace iteration. It tracks some below the threshold as well,
// since each step shrinks the error by the ratio of the first eigenvalue left
// out to the last one wanted.
//
// Its answer is checked twice. The residuals show that the wanted triplets are
// exact for a matrix within the tolerance, and thresholding does not magnify a
// change. A Cholesky factorisation shows that the rest has no singular value
// above the threshold.
type subspace struct {
	basis view // no rows while there is nothing to follow
	rank  int  // when the basis was chosen
	steps int  // that the next call is expected to need

	// After a failure the full method is used for a pause, twice as long each time.
	pause, nextPause int

	eigen                 eigenSolver
	space, small, scratch buffer
	image, ritz           view // gram times the basis, and scratch of that size
}

const (
	minSubspaceSize = 64 // below it the full method takes no time
	spareVectors    = 4
	maxPause        = 32
	// expectedDrift is a guess at how far an iterate moves, relative to the threshold.
	expectedDrift = 0.01
)

// affordableSteps returns how many steps with a basis of the given size take
// clearly less time than the full method for an n x n Gram matrix.
func affordableSteps(size, n int) float64 {
	share := float64(size) / float64(n)
	return 1.6/(share*(1+5*share)) - 2
}

// stepsToGain returns how many steps shrink an error by the factor gain.
func stepsToGain(gain, leftOut, wanted float64) float64 {
	return math.Log(gain) / math.Log(min(max(leftOut/wanted, 1e-4), 0.999))
}

// plan returns how many eigenvectors are worth following, given all the eigenvalues.
func (s *subspace) plan(squares []float64, t, accuracy float64) (size int) {
	n := len(squares)
	if s.pause > 0 {
		s.pause--
		return 0
	}
	if n < minSubspaceSize || !(accuracy > 0) {
		return 0
	}
	s.rank = countAbove(squares, t*t)
	wanted := max(squares[max(s.rank-1, 0)], t*t)
	best := 1.0
	for candidate := roundUp(s.rank+spareVectors, line); candidate < n/2; candidate += line {
		steps := max(1, math.Ceil(stepsToGain(accuracy/expectedDrift, squares[candidate], wanted)))
		if budget := affordableSteps(candidate, n); steps < best*budget {
			best, size, s.steps = steps/budget, candidate, int(steps)
		}
	}
	return size
}

// start copies the vectors to follow.
func (s *subspace) start(vectors view) {
	size, n := vectors.rows, vectors.cols
	all := s.space.padded(3*size, n)
	s.basis, s.image, s.ritz = all.sub(0, 0, size, n), all.sub(size, 0, size, n), all.sub(2*size, 0, size, n)
	s.basis.copyFrom(vectors)
}

// find returns the eigenvalues above t^2 and their vectors, which the caller may
// change, if it can prove them right. It leaves the lower triangle of gram alone.
func (s *subspace) find(gram view, t, accuracy float64) (squares []float64, vectors view, ok bool) {
	if s.basis.rows == 0 || s.basis.cols != gram.cols {
		return nil, view{}, false
	}
	gram.mirror()
	if squares, ok = s.converge(gram, t, accuracy); !ok || !s.complete(gram, squares, t) {
		s.basis, s.pause, s.nextPause = view{}, s.nextPause, min(2*s.nextPause+1, maxPause)
		return nil, view{}, false
	}
	s.nextPause /= 2
	vectors = s.ritz.sub(0, 0, len(squares), gram.cols)
	vectors.copyFrom(s.basis)
	if 2*len(squares) < s.rank { // a smaller basis will do
		s.basis = view{}
	}
	return squares, vectors, true
}

// converge iterates until the Ritz pairs above t^2 are accurate, and returns their values.
func (s *subspace) converge(gram view, t, accuracy float64) (squares []float64, ok bool) {
	budget := 1.5 * affordableSteps(s.basis.rows, gram.rows)
	gemm(false, false, 1, s.basis, gram, 0, s.image)
	for done := 0; ; {
		for ; done < s.steps; done++ {
			s.basis, s.image = s.image, s.basis
			orthonormalize(s.basis, &s.scratch)
			gemm(false, false, 1, s.basis, gram, 0, s.image)
		}
		squares, err := s.rotate()
		if err != nil {
			return nil, false
		}
		rank := countAbove(squares, t*t)
		if rank == 0 {
			return nil, true
		}
		if rank == len(squares) || epsilon*squares[0] > t*valueTolerance(squares[0], t, accuracy, gram.rows) {
			return nil, false // the basis is too small, or the Gram matrix too coarse
		}
		miss, tolerance := s.residual(squares[:rank]), shrinkTolerance(squares[0], t, accuracy)
		more := math.Ceil(stepsToGain(tolerance/miss, squares[len(squares)-1], squares[rank-1]))
		if miss <= tolerance {
			s.steps = max(1, done+int(max(more, -1)))
			return squares[:rank], true
		}
		if more = max(more, 1); !(float64(done)+more <= budget) {
			return nil, false
		}
		s.steps = done + int(more)
	}
}

// rotate turns the basis into Ritz vectors and returns their values.
func (s *subspace) rotate() ([]float64, error) {
	size := s.basis.rows
	projected := s.small.padded(size, size)
	gemmLower(false, true, 1, s.image, s.basis, 0, projected)
	squares, err := s.eigen.values(projected)
	if err != nil {
		return nil, err
	}
	q := s.eigen.vectors(0, size)
	for _, m := range [...]*view{&s.basis, &s.image} {
		gemm(false, false, 1, q, *m, 0, s.ritz)
		*m, s.ritz = s.ritz, *m
	}
	return squares, nil
}

// residual returns the distance to a matrix for which the Ritz pairs are exact.
func (s *subspace) residual(squares []float64) float64 {
	var sum float64
	r := s.ritz.row(0)
	for i, square := range squares {
		simd.Axpby(r, -square, s.basis.row(i), 1, s.image.row(i))
		sum += simd.Dot(r, r) / square
	}
	return math.Sqrt(sum)
}

// complete reports whether t^2 I - (gram - the Ritz pairs) is positive definite.
func (s *subspace) complete(gram view, squares []float64, t float64) bool {
	n := gram.rows
	basis, scaled, rest := s.basis.sub(0, 0, len(squares), n), s.ritz.sub(0, 0, len(squares), n), s.scratch.padded(n, n)
	for i, square := range squares {
		simd.Scale(scaled.row(i), square, basis.row(i))
	}
	rest.copyFrom(gram)
	gemm(true, false, 1, scaled, basis, -1, rest)
	for i := range n {
		rest.row(i)[i] += t * t
	}
	return cholesky(rest)
}
