package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// nuclear is g(x) = weight times the sum of the singular values of x.
type nuclear struct {
	everywhere
	homogeneous
	scaled
	weight   float64
	shape    array.Shape
	shrinker linalg.Shrinker
}

func nuclearKind(spec *pb.Nuclear, shape array.Shape) kind {
	return kind{
		build: func(accuracy float64) (entry, error) { return newNuclear(spec, shape, accuracy) },
		flops: spectralFlops(shape),
	}
}

func newNuclear(spec *pb.Nuclear, shape array.Shape, accuracy float64) (entry, error) {
	weight, err := weightOf(spec)
	if err == nil && weight == 0 {
		return zero{}, nil
	}
	scales := scaled{Slope: weight * math.Sqrt(float64(min(shape.Rows, shape.Cols)))}
	return &nuclear{weight: weight, shape: shape, scaled: scales, shrinker: linalg.Shrinker{Accuracy: accuracy}}, err
}

func (f *nuclear) Prox(dst, v []float64, t float64) float64 {
	sum, err := f.shrinker.Shrink(f.shape.View(dst), f.shape.View(v), t*f.weight)
	if err != nil {
		return poison(dst)
	}
	return f.weight * sum
}

func (f *nuclear) Value(x []float64) float64 {
	sum, err := linalg.NuclearNorm(f.shape.View(x))
	if err != nil {
		return math.NaN()
	}
	return f.weight * sum
}

func (f *nuclear) Recession(d []float64) float64 { return f.Value(d) }
func (f *nuclear) Clip(v []float64) {
	clipByMoreau(&nuclear{weight: f.weight, shape: f.shape}, v) // to full accuracy
}

func (f *nuclear) Reach(v []float64, slack float64) float64 {
	norm, err := linalg.SpectralNorm(f.shape.View(v))
	if err != nil {
		return 0
	}
	return within(f.weight, norm+slack)
}
