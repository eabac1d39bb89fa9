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
	askBasis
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
	// Coordinates and Basis are that matrix as Expand takes it, if it lies in the narrow span
	// of the last result of Shrink, and otherwise empty. All panels have the same Basis.
	Coordinates, Basis Dense

	triangle  []float64
	threshold [1]float64
	// The orthogonal rows that span the short side of the last result, if they are few.
	span      view
	spanSpace buffer
}

// Shrink is Shrinker.Shrink, and returns the nuclear norm of the whole result.
func (p *Panel) Shrink(dst, v Dense, t float64) float64 {
	q, norm := p.shrink(askShrink, dst, v, t)
	if p.span = (view{}); q.rows > 0 && q.rows < q.cols {
		p.span = p.spanSpace.dense(q.rows, q.cols).view()
		p.span.copyFrom(q)
	}
	return norm
}

// ShrinkAside is Shrink for a matrix whose span is of no further use.
func (p *Panel) ShrinkAside(dst, v Dense, t float64) { p.shrink(askShrink, dst, v, t) }

// ShrinkExactly is ShrinkAside under an Accuracy of 0.
func (p *Panel) ShrinkExactly(dst, v Dense, t float64) { p.shrink(askExactShrink, dst, v, t) }

func (p *Panel) shrink(question int, dst, v Dense, t float64) (q view, result float64) {
	q, result = p.ask(question, v.view(), t)
	out, in := dst.view(), v.view()
	space := buffers.get()
	defer buffers.put(space)
	switch {
	case math.IsNaN(result):
		Scale(dst.Data, result, v.Data)
	case q.rows == 0:
		out.scale(0)
	case q.rows < q.cols:
		expandPanel(out, p.project(q, in, space), q, p.Wide)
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
	return q, result
}

// NuclearNorm returns that of the whole matrix.
func (p *Panel) NuclearNorm(a Dense) float64 {
	p.Rank = 0
	if p.Coordinates, p.Basis = p.factors(a); p.Basis.Rows > 0 {
		a = p.Coordinates
	}
	_, norm := p.ask(askNuclearNorm, a.view(), 0)
	return norm
}

// Decompose is NuclearNorm that leaves the solver with a Basis, unless the norm is 0 or NaN.
func (p *Panel) Decompose(a Dense) float64 {
	_, norm := p.ask(askBasis, a.view(), 0)
	return norm
}

// spanTolerance is the share of a matrix that rounding may put outside its span.
const spanTolerance = 256 * epsilon

func (p *Panel) factors(a Dense) (coordinates, basis Dense) {
	if p.span.rows == 0 {
		return Dense{}, Dense{}
	}
	basis = NewDense(p.span.rows, p.span.cols)
	for i := range basis.Rows {
		row := p.span.row(i)
		simd.Scale(basis.Row(i), 1/math.Sqrt(simd.Dot(row, row)), row)
	}
	space := buffers.get()
	projected := p.project(basis.view(), a.view(), space)
	coordinates = NewDense(projected.rows, projected.cols)
	coordinates.view().copyFrom(projected)
	inside := space.dense(a.Rows, a.Cols)
	Expand(inside, coordinates, basis, p.Wide)
	sizes := []float64{DistSq(inside.Data, a.Data), Dot(a.Data, a.Data)}
	buffers.put(space)
	if sizes = p.Ask(AskSum, sizes)[0]; sizes[0] < spanTolerance*spanTolerance*sizes[1] {
		return coordinates, basis
	}
	return Dense{}, Dense{}
}

// Expand sets dst to coordinates times basis, or if it is wide to basis' coordinates.
func Expand(dst, coordinates, basis Dense, wide bool) {
	expandPanel(dst.view(), coordinates.view(), basis.view(), wide)
}

func expandPanel(dst, coordinates, basis view, wide bool) {
	if wide {
		gemm(true, false, 1, basis, coordinates, 0, dst)
	} else {
		gemm(false, false, 1, coordinates, basis, 0, dst)
	}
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
	p.pack(a)
	for answer := p.Ask(question, p.triangle, p.threshold[:]); ; answer = p.Ask(askAgain, p.triangle) {
		rows = newView(len(answer[0])/short, short, short, answer[0])
		if len(answer) > 1 {
			if len(answer[1]) > 1 {
				p.Rank = int(answer[1][1])
			}
			return rows, answer[1][0]
		}
		space := buffers.get()
		p.pack(p.project(rows, a, space))
		buffers.put(space)
	}
}

// project returns the panel with its short side in the coordinates of the rows of q.
func (p *Panel) project(q, a view, space *buffer) view {
	if p.Wide {
		b := space.padded(q.rows, a.cols)
		gemm(false, false, 1, q, a, 0, b)
		return b
	}
	b := space.padded(a.rows, q.rows)
	gemm(false, true, 1, a, q, 0, b)
	return b
}

// pack sets triangle to the lower triangle of a a' if the panel is wide, and otherwise of a' a.
func (p *Panel) pack(a view) {
	_, n := a.dims(p.Wide)
	space := buffers.get()
	defer buffers.put(space)
	gram := space.padded(n, n)
	gramLower(gram, a, p.Wide)
	p.triangle = resize(p.triangle, n*(n+1)/2)[:0]
	for i := range n {
		p.triangle = append(p.triangle, gram.row(i)[:i+1]...)
	}
}
