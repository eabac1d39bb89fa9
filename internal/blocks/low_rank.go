package blocks

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/linalg"
)

const (
	maxLowRankRank = 8
	// A rank is enough when the highest would lower eta by less than this factor.
	lowRankGain = 1.25
	// The prox under T stops at this error, relative to the step, both in T's norm.
	lowRankAccuracy      = 0.02
	maxLowRankIterations = 100
)

// lowRank is the low-rank term of T = eta I + U C U', where U holds the leading
// singular vectors of one link. T acts on each column of the block, or on each
// row if the operator stands on the right: the block's lines. Each line
// has its own eta.
type lowRank struct {
	g       prox.Separable
	shape   array.Shape
	link    int
	right   bool
	lines   int
	vectors linalg.Dense // U', one vector in each row
	squares []float64    // the squared singular values, then a bound on the rest

	rank     int
	eta      float64 // the mean
	diagonal *lineDiagonal
	weights  []float64    // C
	pairs    linalg.Dense // the entrywise products of two rows of U'
	newton   lineNewton
	shift    []float64 // rank numbers for each line
	mix      part.Mixer
}

// findLowRank returns nil unless the block's prox is separable and one of its
// operators has a few dominant singular values.
func findLowRank(b *block) *lowRank {
	g, separable := b.g.(prox.Separable)
	var best *lowRank
	for k := range b.links {
		form := b.links[k].form
		if _, dense := form.Matrix.(linalg.Dense); !separable || !dense || form.Kind != operator.Left && form.Kind != operator.Right {
			continue
		}
		s := &lowRank{g: g, shape: b.shape, link: k, right: form.Kind == operator.Right, lines: b.shape.Cols}
		if s.right {
			s.lines = b.shape.Rows
		}
		rows, cols := form.Matrix.Dims()
		rank := min(maxLowRankRank, min(rows, cols)/4)
		if rank == 0 {
			continue
		}
		var rest float64
		s.vectors, s.squares, rest = operator.Dominant(form.Matrix, form.Kind, rank)
		s.squares = append(s.squares, max(rest, 1e-6*s.squares[0]))
		linalg.Scale(s.squares, form.Scale*form.Scale, s.squares)
		if s.dominance() > 3 && (best == nil || s.dominance() > best.dominance()) {
			best, s.diagonal = s, newLineDiagonal(b.shape, s.right)
		}
	}
	return best
}

func (s *lowRank) dominance() float64 { return s.squares[0] / s.squares[len(s.squares)-1] }

// tune chooses the rank, given the link's penalty and what the other terms add
// to eta, and returns eta. The factor on norms raises eta alone: that covers any singular
// value in the end, and also eases the equation of the prox.
func (s *lowRank) tune(penalty, others, normFactor float64) float64 {
	// Singular values from an iterative method are a little low.
	const safety = 1.01
	rest := s.squares[len(s.squares)-1]
	eta := func(rank int) float64 { return others + penalty*safety*max(s.squares[rank], rest) }
	least, rank := normFactor*eta(len(s.squares)-1), 0
	for eta(rank) > lowRankGain*least {
		rank++
	}
	s.eta, s.weights = max(eta(rank), least), s.weights[:0]
	for j := range rank {
		s.weights = append(s.weights, eta(j)-s.eta)
	}
	if rank != s.rank {
		s.resize(rank)
	}
	s.diagonal.tune(s.eta)
	s.newton.tune(s.diagonal.etas, s.weights)
	return s.eta
}

func (s *lowRank) resize(rank int) {
	s.rank, s.shift = rank, make([]float64, s.lines*rank)
	s.pairs = linalg.NewDense(rank*(rank+1)/2, s.vectors.Cols)
	for i := range rank {
		for j := range i + 1 {
			row := s.pairs.Row(i*(i+1)/2 + j)
			for k := range row {
				row[k] = s.vectors.At(i, k) * s.vectors.At(j, k)
			}
		}
	}
	s.newton = newLineNewton(s.lines, rank)
}

func (s *lowRank) basis() linalg.Dense {
	return linalg.Dense{Rows: s.rank, Cols: s.vectors.Cols, Data: s.vectors.Data[:s.rank*s.vectors.Cols]}
}

// project sets row f of dst to rows times line f of x.
func (s *lowRank) project(dst []float64, rows linalg.Dense, x []float64) {
	linalg.Gemm(!s.right, true, 1, s.shape.View(x), rows, 0, linalg.Dense{Rows: s.lines, Cols: rows.Rows, Data: dst})
}

// expand sets x to alpha U times each line's coefficients, plus beta x.
func (s *lowRank) expand(x []float64, alpha float64, coefficients []float64, beta float64) {
	c := linalg.Dense{Rows: s.lines, Cols: s.rank, Data: coefficients}
	if s.right {
		linalg.Gemm(false, false, alpha, c, s.basis(), beta, s.shape.View(x))
	} else {
		linalg.Gemm(true, true, alpha, s.basis(), c, beta, s.shape.View(x))
	}
}

// prox sets x to the step from center under T, given the point of the step under
// eta I, which it overwrites. It also sets d = center - x and td = T d, and
// returns g(x) and |d|^2.
//
// The step is x = prox(point - U a) with a = C U' (x - center) / eta: a small
// monotone equation for each line. Whatever a is, td = eta (d - U a) gives an
// exact subgradient, so an inexact a costs speed and never correctness.
func (s *lowRank) prox(x, d, td, point, center []float64) (value, dSq float64) {
	n := &s.newton
	n.start()
	for iteration := 0; ; iteration++ {
		value = s.g.Prox(x, point, 1/s.eta)
		dSq = s.mix.Add(1, center).Add(-1, x).Into(d)
		s.project(n.residual, s.basis(), d)
		errorSq, lowRankSq := n.evaluate()
		enough := lowRankAccuracy * lowRankAccuracy * (s.eta*dSq + lowRankSq)
		if iteration > 2 { // it may be rounding that is left
			enough += 1e-30 * s.weights[0] * linalg.Dot(point, point)
		}
		if !(errorSq > enough) || iteration == maxLowRankIterations {
			break
		}
		if n.stale(errorSq) {
			s.g.Derivative(td, point, 1/s.eta)
			s.project(n.jacobian, s.pairs, td)
			n.factor()
		}
		n.advance(s.shift)
		s.expand(point, -1, s.shift, 1)
	}
	s.diagonal.scale(td, s.diagonal.etas, d)
	for f, eta := range s.diagonal.etas {
		for k := f * s.rank; k < (f+1)*s.rank; k++ {
			s.shift[k] = eta * n.a[k]
		}
	}
	s.expand(td, -1, s.shift, 1)
	return value, dSq
}

// deflate sets dst = eta T^-1 v, for the mean eta.
func (s *lowRank) deflate(dst, v []float64) {
	s.project(s.shift, s.basis(), v)
	for f, eta := range s.diagonal.etas {
		for j, weight := range s.weights {
			s.shift[f*s.rank+j] *= s.diagonal.ratios[f] * weight / (weight + eta)
		}
	}
	s.diagonal.scale(dst, s.diagonal.ratios, v)
	s.expand(dst, -1, s.shift, 1)
}

// weigh returns |dx|^2 under the link's share of T, without the penalty.
func (s *lowRank) weigh(dx []float64) float64 {
	rest := s.squares[s.rank]
	sum := rest * linalg.Dot(dx, dx)
	s.project(s.shift, s.basis(), dx)
	for k, c := range s.shift {
		sum += max(s.squares[k%s.rank]-rest, 0) * c * c
	}
	return sum
}
