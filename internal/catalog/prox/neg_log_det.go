package prox

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// negLogDet is g(x) = -weight log det x, over symmetric positive definite x.
// Far from the origin it looks like the closure of that domain.
type negLogDet struct {
	*psdCone
	weight float64
}

func negLogDetKind(spec *pb.NegLogDet, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newNegLogDet(spec, shape) },
		flops: spectralFlops(shape),
		Units: Units{Symmetric: true, Restate: func(*units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_NegLogDet{NegLogDet: spec}}
		}},
	}
}

func newNegLogDet(spec *pb.NegLogDet, shape array.Shape) (entry, error) {
	weight, err1 := weightOf(spec)
	cone, err2 := newPSDCone(shape)
	if weight == 0 {
		return cone, cmp.Or(err1, err2)
	}
	return &negLogDet{cone, weight}, err2
}

// Prox takes each eigenvalue e of v to the positive root of x^2 - e x = t weight.
func (f *negLogDet) Prox(dst, v []float64, t float64) float64 {
	values, vectors, err := f.decompose(v, math.Inf(-1))
	if err != nil {
		return poison(dst)
	}
	root := math.Sqrt(t * f.weight)
	for j, e := range values {
		values[j] = math.Abs(e)/2 + math.Hypot(e/2, root)
		if e < 0 { // from the product of the roots, where their sum would cancel
			values[j] = root / values[j] * root
		}
	}
	f.compose(dst, values, vectors)
	return f.ofEigenvalues(values)
}

func (f *negLogDet) Value(x []float64) float64 {
	values, _, err := f.decompose(x, math.Inf(1))
	if err != nil {
		return math.NaN()
	}
	return f.ofEigenvalues(values)
}

func (f *negLogDet) ofEigenvalues(values []float64) float64 {
	var sum float64
	for _, e := range values {
		sum += math.Log(max(e, 0))
	}
	return -f.weight * sum
}

// Conjugate is infinite unless -v is positive definite. It tests that itself, for the
// domain is open and no clipping or rescaling leads into it.
func (f *negLogDet) Conjugate(v []float64) float64 {
	values, _, err := f.decompose(v, math.Inf(1))
	if err != nil {
		return math.Inf(1)
	}
	rounding := float64(len(v)) * 0x1p-52 * matrix.MaxAbs(values)
	for j, e := range values {
		values[j] = (-e - rounding) / f.weight
	}
	return f.ofEigenvalues(values) - f.weight*float64(len(values))
}

func (f *negLogDet) Clip([]float64)                   {}
func (f *negLogDet) Reach([]float64, float64) float64 { return math.Inf(1) }

func (f *negLogDet) Scales() units.Scales {
	return units.Scales{Energy: f.weight * float64(f.shape.Rows)}
}
