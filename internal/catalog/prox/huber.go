package prox

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// huber is g(x) = weight sum_j h(s_j x_j), where h(x) = x^2 / 2 up to |x| = delta
// and delta (|x| - delta / 2) beyond.
type huber struct {
	everywhere
	scaled
	weight, delta float64
	s             factors
}

func huberKind(spec *pb.Huber, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newHuber(spec, shape) },
		Units: Units{Tails: true, Slopes: orOnes(spec.GetScales()), Norm: true, Restate: func(c *units.Change) *pb.Prox {
			restated := changed(spec)
			restated.Scales = c.Times(orOnes(spec.GetScales()))
			return &pb.Prox{Kind: &pb.Prox_Huber{Huber: restated}}
		}},
	}
}

func newHuber(spec *pb.Huber, shape array.Shape) (entry, error) {
	weight, err1 := weightOf(spec)
	delta, err2 := parameter(spec, "delta", 1)
	var s factors
	var err3 error
	typical, share := 1.0, 1.0
	if spec.GetScales() != nil {
		s, err3 = entriesThat("scales", spec.GetScales(), shape, "finite and at least 0", func(s float64) bool { return s >= 0 })
		counted := slices.DeleteFunc(slices.Clone(s), func(s float64) bool { return s == 0 })
		if share = float64(len(counted)) / float64(shape.Len()); share > 0 {
			typical = counted.mean()
		}
	}
	scales := scaled{Slope: weight * delta * typical * math.Sqrt(share) * rootLen(shape), Curvature: weight * share * typical * typical}
	return &huber{weight: weight, delta: delta, s: s, scaled: scales}, cmp.Or(err1, err2, err3)
}

// at returns entry i's curvature, and the size at which that ends.
func (f *huber) at(i int) (curvature, delta float64) {
	if f.s == nil {
		return f.weight, f.delta
	}
	if f.s[i] == 0 {
		return 0, 0
	}
	return f.weight * f.s[i] * f.s[i], f.delta / f.s[i]
}

func (f *huber) Prox(dst, v []float64, t float64) float64 {
	for i, x := range v {
		curvature, delta := f.at(i)
		most := t * curvature * delta
		dst[i] = min(max(x/(1+t*curvature), x-most), x+most)
	}
	return f.Value(dst)
}

func (f *huber) Derivative(dst, v []float64, t float64) {
	for i, x := range v {
		curvature, delta := f.at(i)
		factor := 1 / (1 + t*curvature)
		dst[i] = max(factor, indicator(factor*math.Abs(x) > delta))
	}
}

func (f *huber) Value(x []float64) float64 {
	var sum float64
	for i, v := range x {
		curvature, delta := f.at(i)
		inner := min(math.Abs(v), delta)
		sum += curvature * inner * (math.Abs(v) - inner/2)
	}
	return sum
}

func (f *huber) Recession(d []float64) float64 {
	var sum float64
	for i, v := range d {
		sum += f.slope(i) * math.Abs(v)
	}
	return sum
}

// slope returns that of entry i's tails.
func (f *huber) slope(i int) float64 { return f.weight * f.delta * f.s.at(i) }

func (f *huber) Conjugate(v []float64) float64 {
	var sum float64
	for i, p := range v {
		if curvature, _ := f.at(i); p != 0 {
			sum += p * p / curvature / 2
		}
	}
	return sum
}

func (f *huber) Clip(v []float64) {
	for i, p := range v {
		v[i] = min(max(p, -f.slope(i)), f.slope(i))
	}
}

func (f *huber) Reach(v []float64, slack float64) float64 {
	reach := math.Inf(1)
	for i, p := range v {
		reach = min(reach, within(f.slope(i), math.Abs(p)+slack))
	}
	return reach
}
