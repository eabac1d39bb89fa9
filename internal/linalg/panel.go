package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// The singular values of a matrix that is cut into panels across its long side. Each
// Panel sends its term of the Gram matrix, and one PanelSolver decomposes the sum. As
// in gramSolver, a pass settles the large values only: the solver then answers with
// the vectors that remain, and the panels send the Gram matrix of their projections.
//
// A question is a triangle, and on the first pass the threshold. An answer is rows of
// the short side's length, and on the last pass the result.

// The questions.
const (
	// AskSum is answered with the sums themselves.
	AskSum = iota
	askShrink
	askExactShrink
	askNuclearNorm
	askSpectralNorm
	askAgain
)

// A singular value counts towards the rank from this share of the largest.
const rankTolerance = 1e-10

// Panel is one part of a matrix. All panels must make the same calls, which give NaN
// if the matrix holds NaN or its squares overflow.
type Panel struct {
	// Wide says that the panels are runs of columns, and not of rows.
	Wide bool
	// First is set in exactly one panel.
	First bool
	// Ask adds up the terms of all panels, and returns PanelSolver.Answer.
	Ask func(question int, terms ...[]float64) [][]float64
	// Rank is that of the last matrix given to NuclearNorm.
	Rank int

	triangle  []float64
	threshold [1]float64
}

// Shrink is Shrinker.Shrink, and returns the nuclear norm of the whole result.
func (p *Panel) Shrink(dst, v Dense, t float64) float64 { return p.shrink(askShrink, dst, v, t) }

// ShrinkExactly is Shrink under an Accuracy of 0.
func (p *Panel) ShrinkExactly(dst, v Dense, t float64) float64 {
	return p.shrink(askExactShrink, dst, v, t)
}

func (p *Panel) shrink(question int, dst, v Dense, t float64) float64 {
	q, result := p.ask(question, v.view(), t)
	out, in := dst.view(), v.view()
	space := buffers.get()
	defer buffers.put(space)
	switch {
	case math.IsNaN(result):
		Scale(dst.Data, result, v.Data)
	case q.rows == 0:
		out.scale(0)
	case q.rows < q.cols:
		if rows := p.project(q, in, space); p.Wide {
			gemm(true, false, 1, q, rows, 0, out)
		} else {
			gemm(true, false, 1, rows, q, 0, out)
		}
	default: // q is q' q already
		if &dst.Data[0] == &v.Data[0] {
			in = space.padded(v.Rows, v.Cols)
			in.copyFrom(out)
		}
		if p.Wide {
			gemm(false, false, 1, q, in, 0, out)
		} else {
			gemm(false, false, 1, in, q, 0, out)
		}
	}
	return result
}

// NuclearNorm returns that of the whole matrix.
func (p *Panel) NuclearNorm(a Dense) float64 {
	p.Rank = 0
	_, norm := p.ask(askNuclearNorm, a.view(), 0)
	return norm
}

// SpectralNorm returns that of the whole matrix.
func (p *Panel) SpectralNorm(a Dense) float64 {
	_, norm := p.ask(askSpectralNorm, a.view(), 0)
	return norm
}

func (p *Panel) ask(question int, a view, t float64) (rows view, result float64) {
	_, short := a.dims(p.Wide)
	if p.threshold[0] = 0; p.First {
		p.threshold[0] = t
	}
	p.pack(a, p.Wide)
	for answer := p.Ask(question, p.triangle, p.threshold[:]); ; answer = p.Ask(askAgain, p.triangle) {
		rows = newView(len(answer[0])/short, short, short, answer[0])
		if len(answer) > 1 {
			if len(answer[1]) > 1 {
				p.Rank = int(answer[1][1])
			}
			return rows, answer[1][0]
		}
		space := buffers.get()
		p.pack(p.project(rows, a, space), true)
		buffers.put(space)
	}
}

// project returns q times the panel, laid with its short side down.
func (p *Panel) project(q, a view, space *buffer) view {
	long, _ := a.dims(p.Wide)
	b := space.padded(q.rows, long)
	gemm(false, !p.Wide, 1, q, a, 0, b)
	return b
}

// pack sets triangle to the lower triangle of a a' if outer, and otherwise of a' a.
func (p *Panel) pack(a view, outer bool) {
	_, n := a.dims(outer)
	space := buffers.get()
	defer buffers.put(space)
	gram := space.padded(n, n)
	gramLower(gram, a, outer)
	p.triangle = p.triangle[:0]
	for i := range n {
		p.triangle = append(p.triangle, gram.row(i)[:i+1]...)
	}
}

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
	case question == askNuclearNorm:
		s.tolerance = 16 * bestTolerance * math.Sqrt(squares[0])
	}
	done := settled(squares, s.tolerance, s.t)
	s.turn(squares, done, question != askAgain)
	if s.settle(squares[:done]); done == len(squares) {
		return s.conclude()
	}
	return s.send(s.vectors.sub(len(s.singular), 0, len(squares)-done, s.vectors.cols))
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
	case done == n && s.question != askShrink:
	case done == n && first:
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
