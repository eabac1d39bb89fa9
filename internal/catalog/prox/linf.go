package prox

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lInf is g(x) = weight max_j |x_j|.
type lInf struct {
	everywhere
	homogeneous
	weight float64
	level  waterLevel
}

func lInfKind(spec *pb.LInf) kind {
	return kind{
		build: func(float64) (entry, error) { return newLInf(spec) },
		flops: searchFlops,
	}
}

func newLInf(spec *pb.LInf) (entry, error) {
	weight, err := weightOf(spec)
	return &lInf{weight: weight}, err
}

// Prox cuts off the peaks of v, which lose t weight between them.
func (f *lInf) Prox(dst, v []float64, t float64) float64 {
	top, depth := f.level.ofMagnitudes(v, t*f.weight)
	if math.IsNaN(depth) {
		return poison(dst)
	}
	bound := max(top-depth, 0)
	linalg.Clamp(dst, v, -bound, bound)
	return f.weight * bound
}

func (f *lInf) Value(x []float64) float64     { return f.weight * matrix.MaxAbs(x) }
func (f *lInf) Recession(d []float64) float64 { return f.Value(d) }
func (f *lInf) Scales() units.Scales          { return units.Scales{Slope: f.weight} }
func (f *lInf) Clip(v []float64)              { clipByMoreau(f, v) }

func (f *lInf) Reach(v []float64, slack float64) float64 {
	return within(f.weight, normL1(v)+slack*math.Sqrt(float64(len(v))))
}
