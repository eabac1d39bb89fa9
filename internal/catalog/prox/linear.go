package prox

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// linear is g(x) = <c, x>.
type linear struct {
	everywhere
	homogeneous
	thin
	c []float64
}

func linearKind(spec *pb.Linear, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newLinear(spec, shape) },
		Units: Units{Tails: true, Slopes: spec.GetC(), Restate: func(c *units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_Linear{Linear: &pb.Linear{C: c.Times(spec.GetC())}}}
		}},
	}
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
func (f *linear) Clip(v []float64)                       { copy(v, f.c) }

func (f *linear) Scales() units.Scales {
	costs := units.Measure(f.c)
	return units.Scales{Slope: costs.Ordinary, Dominance: costs.Dominance()}
}
