package prox

import (
	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// zero is g(x) = 0, the function of a free block.
type zero struct {
	everywhere
	homogeneous
	thin
}

func zeroKind() kind {
	return kind{
		build: func(float64) (entry, error) { return zero{}, nil },
		Units: Units{Tails: true, Restate: func(*units.Change) *pb.Prox { return nil }},
	}
}

func (zero) Prox(dst, v []float64, _ float64) float64 {
	copy(dst, v)
	return 0
}

func (zero) Derivative(dst, _ []float64, _ float64) { fill(dst, 1) }
func (zero) Value([]float64) float64                { return 0 }
func (zero) Recession([]float64) float64            { return 0 }
func (zero) Scales() units.Scales                   { return units.Scales{} }
func (zero) Clip(v []float64)                       { clear(v) }
