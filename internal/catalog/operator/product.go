package operator

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// product is x -> m x or x -> x m.
type product struct {
	shapes
	m      linalg.Matrix
	side   Kind
	normSq lazy[float64]
}

func newProduct(m linalg.Matrix, side Kind, in array.Shape) Operator {
	m = matrix.Compact(m)
	if scale, ok := matrix.MultipleOfIdentity(m); ok {
		return scaled{shapes{in, in}, scale}
	}
	return &product{shapes: shapes{in, productShape(m, side, in)}, m: m, side: side}
}

func (p *product) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	Multiply(p.out.View(dst), p.m, p.side, false, alpha, p.in.View(x), beta)
}

func (p *product) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	Multiply(p.in.View(dst), p.m, p.side, true, alpha, p.out.View(y), beta)
}

func (p *product) NormSq() float64 {
	return p.normSq.get(func() float64 { return MatrixNormSq(p.m) })
}

func (p *product) Form() Form { return Form{p.side, 1, p.m} }

// Multiply is m.MulRight if side is Right, and otherwise m.MulLeft.
func Multiply(dst linalg.Dense, m linalg.Matrix, side Kind, trans bool, alpha float64, x linalg.Dense, beta float64) {
	if side == Right {
		m.MulRight(dst, trans, alpha, x, beta)
	} else {
		m.MulLeft(dst, trans, alpha, x, beta)
	}
}
