package exact

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// ofFunction is the source of the piece that no penalty multiplies.
const ofFunction = -1

// system is the symmetric matrix
//
//	K = diag(diagonal) + sum_i weights_i P_i
//
// acting on each column of a matrix. That matrix is the block, its transpose if
// every factor is on the right, or all its entries in one column.
type system struct {
	shape      array.Shape
	transposed bool
	pieces     []piece
	// shifts are the pieces that are diagonal.
	shifts []shift

	weights, diagonal []float64
}

// piece is m' m if factored, and otherwise the symmetric m. Its weight is scale
// times the penalty with the index source.
type piece struct {
	source   int
	scale    float64
	m        linalg.Matrix
	factored bool
	cached   func() linalg.Dense // m' m, if the function keeps it
	image    linalg.Dense        // m x
}

// shift is a diagonal piece. Its entries are nil for the identity.
type shift struct {
	source  int
	scale   float64
	entries []float64
}

// newSystem returns hessian + T. It puts all entries in one column if flat is
// set or the factors are on both sides, and fails if that is too large.
func newSystem(hessian smooth.Hessian, ops []operator.Operator, shape array.Shape, flat bool) (*system, bool) {
	terms := []smooth.Hessian{hessian}
	for _, op := range ops {
		terms = append(terms, smooth.Hessian{Form: op.Form(), Factored: true})
	}
	has := func(kind operator.Kind) bool {
		return slices.ContainsFunc(terms, func(t smooth.Hessian) bool { return t.Kind == kind })
	}
	s := &system{shape: shape}
	switch {
	case flat, has(operator.General), has(operator.Left) == has(operator.Right):
		s.shape, flat = array.Shape{Rows: shape.Len(), Cols: 1}, true
	case has(operator.Right):
		s.shape, s.transposed = array.Shape{Rows: shape.Cols, Cols: shape.Rows}, true
	}
	for i, term := range terms {
		ok := true
		switch {
		case term.Kind == operator.General:
			term.Scale = 1
			term.Matrix, ok = operator.Flatten(ops[i-1], flatLimit(shape))
		case term.Kind == operator.Scaled:
		case flat && (shape.Cols > 1 || term.Kind == operator.Right):
			term.Gram = nil
			term.Matrix, ok = operator.Form{Kind: term.Kind, Scale: 1, Matrix: term.Matrix}.Flatten(shape, flatLimit(shape))
		case s.transposed && term.Factored:
			term.Matrix = matrix.Transpose(term.Matrix)
		}
		if !ok {
			return nil, false
		}
		s.add(i+ofFunction, term)
	}
	s.weights, s.diagonal = make([]float64, len(s.pieces)), make([]float64, s.shape.Rows)
	return s, true
}

// flatLimit is the most entries to spend on writing out one operator: enough for
// stencils on any block, and for anything on a tiny one.
func flatLimit(shape array.Shape) int { return 8*shape.Len() + 1<<12 }

func (s *system) add(source int, term smooth.Hessian) {
	scale := term.Scale
	if term.Factored {
		scale *= scale
	}
	if scale == 0 {
		return
	}
	if term.Kind == operator.Scaled {
		s.shifts = append(s.shifts, shift{source, scale, nil})
		return
	}
	p := piece{source: source, scale: scale, m: term.Matrix, factored: term.Factored, cached: term.Gram}
	if p.isDiagonal() {
		s.shifts = append(s.shifts, shift{source, scale, p.diagonal()})
		return
	}
	s.pieces = append(s.pieces, p)
}

func (p *piece) isDiagonal() bool {
	rows, _ := p.m.Dims()
	if matrix.Stored(p.m) > rows {
		return false
	}
	diagonal, last := true, -1
	matrix.Each(p.m, func(i, j int, _ float64) {
		diagonal = diagonal && i != last && (p.factored || i == j)
		last = i
	})
	return diagonal
}

func (p *piece) diagonal() []float64 {
	if !p.factored {
		return matrix.DiagonalOf(p.m)
	}
	_, n := p.m.Dims()
	d := make([]float64, n)
	matrix.GramDiagonal(d, p.m, nil)
	return d
}

// square returns the piece written out.
func (p *piece) square() linalg.Matrix {
	switch {
	case !p.factored:
		return p.m
	case p.cached != nil:
		return p.cached()
	}
	_, n := p.m.Dims()
	gram := linalg.NewDense(n, n)
	new(matrix.Gram).Form(gram, p.m, nil)
	return gram
}

// uniform reports whether the diagonal is a multiple of the identity under every
// penalty.
func (s *system) uniform() bool {
	return !slices.ContainsFunc(s.shifts, func(d shift) bool { return d.entries != nil })
}

func (s *system) setPenalty(penalties []float64, delta float64) error {
	weight := func(source int, scale float64) float64 {
		if source == ofFunction {
			return scale
		}
		return scale * penalties[source]
	}
	for i, p := range s.pieces {
		s.weights[i] = weight(p.source, p.scale)
	}
	clear(s.diagonal)
	for _, d := range s.shifts {
		if d.entries == nil {
			delta += weight(d.source, d.scale)
		} else {
			linalg.Axpby(s.diagonal, weight(d.source, d.scale), d.entries, 1, s.diagonal)
		}
	}
	for j := range s.diagonal {
		s.diagonal[j] += delta
		if d := s.diagonal[j]; !(d > 0) || math.IsInf(d, 0) {
			return fmt.Errorf("exact step: the penalties %v leave %v on the diagonal, which must be positive and finite", penalties, d)
		}
	}
	return nil
}

// apply sets dst = K x.
func (s *system) apply(dst, x []float64) {
	multiplyRows(dst, s.diagonal, x)
	to, from := s.shape.View(dst), s.shape.View(x)
	for i := range s.pieces {
		p := &s.pieces[i]
		if !p.factored {
			p.m.MulLeft(to, false, s.weights[i], from, 1)
			continue
		}
		if p.image.Data == nil {
			rows, _ := p.m.Dims()
			p.image = linalg.NewDense(rows, s.shape.Cols)
		}
		p.m.MulLeft(p.image, false, 1, from, 0)
		p.m.MulLeft(to, true, s.weights[i], p.image, 1)
	}
}

// multiplyRows sets dst = diag(factors) x. dst may be x.
func multiplyRows(dst, factors, x []float64) {
	width := len(x) / len(factors)
	if width == 1 {
		dst, x = dst[:len(factors)], x[:len(factors)]
		for i, f := range factors {
			dst[i] = f * x[i]
		}
		return
	}
	for i, f := range factors {
		linalg.Scale(dst[i*width:][:width], f, x[i*width:][:width])
	}
}

func invert(dst, v []float64) {
	for i, x := range v {
		dst[i] = 1 / x
	}
}
