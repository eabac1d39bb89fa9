package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// l1 is g(x) = weight sum_j |x_j|. With a weight for each entry it is an
// elastic net that has no quadratic part.
type l1 struct {
	everywhere
	homogeneous
	scaled
	weight float64
}

func l1Kind(spec *pb.L1, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newL1(spec, shape) },
		Units: Units{Tails: true, Slopes: orOnes(spec.GetWeights()), Norm: true, Restate: func(c *units.Change) *pb.Prox {
			restated := changed(spec)
			restated.Weights = c.Times(orOnes(spec.GetWeights()))
			return &pb.Prox{Kind: &pb.Prox_L1{L1: restated}}
		}},
	}
}

func newL1(spec *pb.L1, shape array.Shape) (entry, error) {
	weight, err := weightOf(spec)
	if err != nil {
		return nil, err
	}
	if spec.GetWeights() != nil {
		return newElasticNet(&pb.ElasticNet{L1: weight, Weights: spec.GetWeights()}, shape)
	}
	return &l1{weight: weight, scaled: scaled{Slope: weight * rootLen(shape)}}, nil
}

func (f *l1) Prox(dst, v []float64, t float64) float64 {
	return f.weight * linalg.SoftThreshold(dst, v, t*f.weight)
}

func (f *l1) Derivative(dst, v []float64, t float64) {
	threshold := t * f.weight
	for i, x := range v {
		dst[i] = indicator(math.Abs(x) >= threshold)
	}
}

func (f *l1) Value(x []float64) float64     { return f.weight * normL1(x) }
func (f *l1) Recession(d []float64) float64 { return f.Value(d) }
func (f *l1) Clip(v []float64)              { linalg.Clamp(v, v, -f.weight, f.weight) }

func (f *l1) Reach(v []float64, slack float64) float64 {
	return within(f.weight, matrix.MaxAbs(v)+slack)
}
