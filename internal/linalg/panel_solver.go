package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// PanelSolver answers the panels of one matrix. Like a Shrinker it keeps what it
// learns about the rank.
type PanelSolver struct {
	// Accuracy is that of a Shrinker.
	Accuracy float64

	gramSolver
	subspace subspace
	reply    buffer
	result   [2]float64

	// The question in progress. The Gram matrices are scaled by factor^2, and the
	// threshold and the singular values by factor.
	question                       int
	factor, t, accuracy, tolerance float64
	vectors                        view // of the singular values so far, and then the rest
}

// Answer takes the sums of the panels' terms. Its result lasts until the next call.
func (s *PanelSolver) Answer(question int, sums [][]float64) [][]float64 {
	switch s.accuracy = s.Accuracy; question {
	case AskSum:
		return sums
	case askExactShrink:
		question, s.accuracy = askShrink, 0
	}
	if question != askAgain {
		s.question, s.factor, s.singular = question, unitFactor(math.Sqrt(largest(sums[0]))), s.singular[:0]
		s.t = s.factor * sums[1][0]
	}
	gram := s.unpack(sums[0])
	if question == askShrink && s.accuracy > 0 {
		if squares, vectors, ok := s.subspace.find(gram, s.t, s.accuracy); ok {
			s.vectors = vectors
			s.settle(squares)
			return s.conclude()
		}
	}
	squares, err := s.eigen.values(gram)
	switch {
	case err != nil || !(s.t >= 0):
		return s.send(view{}, math.NaN())
	case question == askSpectralNorm || !(squares[0] > 0) && question != askAgain:
		return s.send(view{}, math.Sqrt(max(squares[0], 0))/s.factor)
	case question == askShrink:
		s.tolerance = valueTolerance(squares[0], s.t, s.accuracy, len(squares))
	case question == askBasis:
		s.tolerance = bestTolerance * math.Sqrt(squares[0])
	case question == askNuclearNorm:
		s.tolerance = 16 * bestTolerance * math.Sqrt(squares[0])
	}
	done := settled(squares, s.tolerance, s.t)
	if done < len(squares) && squares[done]+float64(len(squares))*epsilon*squares[0] < s.t*s.t {
		done = len(squares) // the rest are below the threshold, whatever rounding has done
	}
	s.turn(squares, done, question != askAgain)
	if s.settle(squares[:done]); done == len(squares) {
		return s.conclude()
	}
	return s.send(s.vectors.sub(len(s.singular), 0, len(squares)-done, s.vectors.cols))
}

// Basis returns what Panel.Decompose has found: the singular values, descending, and in
// rows their vectors along the short side.
func (s *PanelSolver) Basis() (values []float64, vectors Dense) {
	values, vectors = make([]float64, len(s.singular)), NewDense(s.vectors.rows, s.vectors.cols)
	Scale(values, 1/s.factor, s.singular)
	vectors.view().copyFrom(s.vectors)
	return values, vectors
}

func (s *PanelSolver) unpack(triangle []float64) view {
	n := int(math.Sqrt(float64(2 * len(triangle))))
	gram := s.gram.padded(n, n)
	for i := range n {
		row := gram.row(i)[:i+1]
		simd.Scale(row, s.factor, triangle[i*(i+1)/2:][:i+1])
		simd.Scale(row, s.factor, row)
	}
	return gram
}

// turn takes up the eigenvectors of a pass, as far as they are needed.
func (s *PanelSolver) turn(squares []float64, done int, first bool) {
	switch n := len(squares); {
	case done == n && s.question == askNuclearNorm:
	case done == n && first && s.question == askShrink:
		tracked := s.subspace.plan(squares, s.t, s.accuracy)
		s.vectors = s.eigen.vectors(0, max(countAbove(squares, s.t*s.t), tracked))
		s.subspace.start(s.vectors.sub(0, 0, tracked, n))
	case first:
		s.vectors = s.basis.padded(n, n)
		s.vectors.copyFrom(s.eigen.vectors(0, n))
	default:
		rest := s.vectors.sub(len(s.singular), 0, n, s.vectors.cols)
		turned := s.spare.padded(rest.rows, rest.cols)
		gemm(false, false, 1, s.eigen.vectors(0, n), rest, 0, turned)
		rest.copyFrom(turned)
	}
}

// settle appends singular values. Ties between passes may be out of order by a
// rounding error.
func (s *PanelSolver) settle(squares []float64) {
	for _, square := range squares {
		value := math.Sqrt(max(square, 0))
		if n := len(s.singular); n > 0 {
			value = min(value, s.singular[n-1])
		}
		s.singular = append(s.singular, value)
	}
}

// conclude answers with the q for which the result is v q' q, or with q' q if that
// is less work for the panels.
func (s *PanelSolver) conclude() [][]float64 {
	var norm float64
	rank := countAbove(s.singular, s.t)
	if s.question == askShrink {
		rank = min(rank, s.vectors.rows)
	}
	for _, value := range s.singular[:rank] {
		norm += value - s.t
	}
	if s.question != askShrink {
		return s.send(view{}, norm/s.factor, float64(countAbove(s.singular, rankTolerance*s.singular[0])))
	}
	q := s.vectors.sub(0, 0, rank, s.vectors.cols)
	for i, value := range s.singular[:rank] {
		simd.Scale(q.row(i), math.Sqrt(1-s.t/value), q.row(i))
	}
	if 2*rank > q.cols {
		filter := s.gram.padded(q.cols, q.cols)
		gramLower(filter, q, false)
		filter.mirror()
		q = filter
	}
	return s.send(q, norm/s.factor)
}

func (s *PanelSolver) send(rows view, result ...float64) [][]float64 {
	packed := s.reply.dense(rows.rows, rows.cols)
	if rows.rows > 0 {
		packed.view().copyFrom(rows)
	}
	if copy(s.result[:], result) == 0 {
		return [][]float64{packed.Data}
	}
	return [][]float64{packed.Data, s.result[:len(result)]}
}
