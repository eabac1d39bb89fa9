package prox

import (
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// l2Ball is the set |x| <= radius.
type l2Ball struct {
	bounded
	radius float64
}

func l2BallKind(spec *pb.L2Ball) kind {
	return kind{build: func(float64) (entry, error) { return newL2Ball(spec) }}
}

func newL2Ball(spec *pb.L2Ball) (entry, error) {
	radius, err := parameter(spec, "radius", 1)
	return &l2Ball{radius: radius}, err
}

func (f *l2Ball) Prox(dst, v []float64, _ float64) float64 {
	if length := matrix.Norm(v); length <= f.radius {
		copy(dst, v)
	} else {
		linalg.Scale(dst, f.radius/length, v)
	}
	return 0
}

func (f *l2Ball) Support(v []float64) float64   { return f.radius * matrix.Norm(v) }
func (f *l2Ball) Scales() units.Scales          { return units.Scales{Size: f.radius} }
func (f *l2Ball) Conjugate(v []float64) float64 { return f.Support(v) }
