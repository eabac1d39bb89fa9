package prox

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// huber is g(x) = weight sum_j h(x_j), where h(x) = x^2 / 2 up to |x| = delta
// and delta (|x| - delta / 2) beyond.
type huber struct {
	everywhere
	scaled
	weight, delta float64
}

func newHuber(spec *pb.Huber, shape array.Shape) (entry, error) {
	weight, err1 := weightOf(spec)
	delta, err2 := parameter(spec, "delta", 1)
	scales := scaled{Slope: weight * delta * rootLen(shape), Curvature: weight}
	return &huber{weight: weight, delta: delta, scaled: scales}, cmp.Or(err1, err2)
}

func (f *huber) Prox(dst, v []float64, t float64) float64 {
	factor, reach := 1/(1+t*f.weight), t*f.weight*f.delta
	for i, x := range v {
		dst[i] = min(max(factor*x, x-reach), x+reach)
	}
	return f.Value(dst)
}

func (f *huber) Derivative(dst, v []float64, t float64) {
	factor := 1 / (1 + t*f.weight)
	for i, x := range v {
		dst[i] = max(factor, indicator(factor*math.Abs(x) > f.delta))
	}
}

func (f *huber) Value(x []float64) float64 {
	var sum float64
	for _, v := range x {
		inner := min(math.Abs(v), f.delta)
		sum += f.weight * inner * (math.Abs(v) - inner/2)
	}
	return sum
}

func (f *huber) Recession(d []float64) float64 { return f.weight * f.delta * normL1(d) }
