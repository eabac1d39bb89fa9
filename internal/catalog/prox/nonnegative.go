package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// nonnegative is the set x >= 0.
type nonnegative struct{ *box }

func nonnegativeKind(shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newNonnegative(shape), nil },
		Units: Units{Tails: true, Restate: func(*units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_Nonnegative{Nonnegative: &pb.Nonnegative{}}}
		}},
	}
}

func newNonnegative(shape array.Shape) entry {
	return nonnegative{&box{lowers: []float64{0}, uppers: []float64{math.Inf(1)}, shape: shape}}
}

// Derivative makes a step out of two vector kernels: the factor takes every
// positive number that is not subnormal beyond 1.
func (nonnegative) Derivative(dst, v []float64, _ float64) {
	linalg.Scale(dst, math.MaxFloat64, v)
	linalg.Clamp(dst, dst, 0, 1)
}
