package prox

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// linear is g(x) = <c, x>.
type linear struct {
	everywhere
	c []float64
}

func newLinear(spec *pb.Linear, shape array.Shape) (entry, error) {
	c, err := finiteEntries("c", spec.GetC(), shape)
	return &linear{c: c}, err
}

func (f *linear) Prox(dst, v []float64, t float64) float64 {
	linalg.Axpby(dst, 1, v, -t, f.c)
	return f.Value(dst)
}

func (f *linear) Derivative(dst, _ []float64, _ float64) { fill(dst, 1) }
func (f *linear) Value(x []float64) float64              { return linalg.Dot(f.c, x) }
func (f *linear) Recession(d []float64) float64          { return f.Value(d) }
func (f *linear) Scales() units.Scales                   { return units.Scales{Slope: matrix.Norm(f.c)} }
