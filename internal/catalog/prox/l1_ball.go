package prox

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// l1Ball is the set |x|_1 <= radius.
type l1Ball struct {
	bounded
	radius float64
	level  waterLevel
}

func l1BallKind(spec *pb.L1Ball) kind {
	return kind{
		build: func(float64) (entry, error) { return newL1Ball(spec) },
		flops: searchFlops,
	}
}

func newL1Ball(spec *pb.L1Ball) (entry, error) {
	radius, err := parameter(spec, "radius", 1)
	return &l1Ball{radius: radius}, err
}

func (f *l1Ball) Prox(dst, v []float64, _ float64) float64 {
	if normL1(v) <= f.radius {
		copy(dst, v)
		return 0
	}
	top, depth := f.level.ofMagnitudes(v, f.radius)
	for i, x := range v {
		dst[i] = math.Copysign(max(math.Abs(x)-top+depth, 0), x)
	}
	return 0
}

func (f *l1Ball) Support(v []float64) float64   { return f.radius * matrix.MaxAbs(v) }
func (f *l1Ball) Scales() units.Scales          { return units.Scales{Size: f.radius} }
func (f *l1Ball) Conjugate(v []float64) float64 { return f.Support(v) }
