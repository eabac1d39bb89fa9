package prox

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// elasticNet is g(x) = sum_j weights_j l1 |x_j| + squared_j l2 / 2 x_j^2.
type elasticNet struct {
	everywhere
	scaled
	l1, l2           float64
	weights, squared []float64 // both nil for ones
}

func elasticNetKind(spec *pb.ElasticNet, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newElasticNet(spec, shape) },
		Units: Units{Tails: spec.GetL2() == 0, Slopes: orOnes(spec.GetWeights()), Norm: true, Restate: func(c *units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: &pb.ElasticNet{
				L1: spec.GetL1(), Weights: c.Times(orOnes(spec.GetWeights())),
				L2: spec.GetL2(), L2Weights: c.Times(c.Times(orOnes(spec.GetL2Weights(), spec.GetWeights()))),
			}}}
		}},
	}
}

func newElasticNet(spec *pb.ElasticNet, shape array.Shape) (entry, error) {
	l1, err1 := parameter(spec, "l1", 0)
	l2, err2 := parameter(spec, "l2", 0)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	if spec.GetWeights() == nil && spec.GetL2Weights() == nil {
		return &elasticNet{l1: l1, l2: l2, scaled: scaled{Slope: l1 * rootLen(shape), Curvature: l2}}, nil
	}
	read := func(field string, a *pb.Array) ([]float64, error) {
		a = cmp.Or(a, spec.GetWeights(), array.FromVector([]float64{1}))
		return entriesThat(field, a, shape, "finite and at least 0", func(w float64) bool { return w >= 0 })
	}
	weights, err1 := read("weights", spec.GetWeights())
	squared, err2 := read("l2_weights", spec.GetL2Weights())
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	scales := scaled{Slope: l1 * matrix.Norm(weights), Curvature: l2 * normL1(squared) / float64(len(squared))}
	return &elasticNet{l1: l1, l2: l2, weights: weights, squared: squared, scaled: scales}, nil
}

// at returns the factors of entry i's two terms.
func (f *elasticNet) at(i int) (l1, l2 float64) {
	if f.weights == nil {
		return f.l1, f.l2
	}
	return f.weights[i] * f.l1, f.squared[i] * f.l2
}

func (f *elasticNet) Prox(dst, v []float64, t float64) float64 {
	if f.weights == nil {
		factor := 1 / (1 + t*f.l2)
		sum := linalg.SoftThreshold(dst, v, t*f.l1)
		linalg.Scale(dst, factor, dst)
		length := matrix.Norm(dst)
		return f.l1*factor*sum + f.l2*length*length/2
	}
	for i, x := range v {
		l1, l2 := f.at(i)
		dst[i] = (x - min(max(x, -t*l1), t*l1)) / (1 + t*l2)
	}
	return f.Value(dst)
}

func (f *elasticNet) Derivative(dst, v []float64, t float64) {
	for i, x := range v {
		l1, l2 := f.at(i)
		dst[i] = indicator(math.Abs(x) >= t*l1) / (1 + t*l2)
	}
}

func (f *elasticNet) Value(x []float64) float64 {
	var sum float64
	for i, v := range x {
		l1, l2 := f.at(i)
		sum += l1*math.Abs(v) + l2*v*v/2
	}
	return sum
}

func (f *elasticNet) Recession(d []float64) float64 {
	for i := range d {
		if _, l2 := f.at(i); l2 > 0 {
			d[i] = 0
		}
	}
	return f.Value(d)
}

func (f *elasticNet) Conjugate(v []float64) float64 {
	var sum float64
	for i, p := range v {
		if l1, l2 := f.at(i); l2 > 0 {
			beyond := max(math.Abs(p)-l1, 0)
			sum += beyond * beyond / l2 / 2
		}
	}
	return sum
}

func (f *elasticNet) Clip(v []float64) {
	for i, p := range v {
		if l1, l2 := f.at(i); l2 == 0 {
			v[i] = min(max(p, -l1), l1)
		}
	}
}

func (f *elasticNet) Reach(v []float64, slack float64) float64 {
	reach := math.Inf(1)
	for i, p := range v {
		if l1, l2 := f.at(i); l2 == 0 {
			reach = min(reach, within(l1, math.Abs(p)+slack))
		}
	}
	return reach
}
