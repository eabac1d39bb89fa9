package prox

import (
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// l2 is g(x) = weight |x|.
type l2 struct {
	everywhere
	homogeneous
	weight float64
}

func l2Kind(spec *pb.L2) kind {
	return kind{build: func(float64) (entry, error) { return newL2(spec) }}
}

func newL2(spec *pb.L2) (entry, error) {
	weight, err := weightOf(spec)
	return &l2{weight: weight}, err
}

func (f *l2) Prox(dst, v []float64, t float64) float64 { return f.weight * shorten(dst, v, t*f.weight) }
func (f *l2) Value(x []float64) float64                { return f.weight * matrix.Norm(x) }
func (f *l2) Recession(d []float64) float64            { return f.Value(d) }
func (f *l2) Scales() units.Scales                     { return units.Scales{Slope: f.weight} }

func (f *l2) Clip(v []float64)                         { clipByMoreau(f, v) }
func (f *l2) Reach(v []float64, slack float64) float64 { return within(f.weight, matrix.Norm(v)+slack) }

// shorten sets dst to v made shorter by the given length, and returns |dst|.
func shorten(dst, v []float64, by float64) float64 {
	length := matrix.Norm(v)
	if length <= by {
		clear(dst)
		return 0
	}
	linalg.Scale(dst, (length-by)/length, v)
	return length - by
}
