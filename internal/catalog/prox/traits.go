package prox

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
)

// The types here are embedded to supply the methods that a whole class of
// functions has in common.

// everywhere is a function that is finite on the whole space.
type everywhere struct{}

func (everywhere) Support(v []float64) float64 {
	clear(v)
	return 0
}

// homogeneous is a function with g(t x) = t g(x) for t > 0, as a norm or a cone has.
// Its conjugate is the indicator of a set.
type homogeneous struct{}

func (homogeneous) Conjugate([]float64) float64 { return 0 }

// clipByMoreau is Clip for a homogeneous function: v less its prox.
func clipByMoreau(f Function, v []float64) {
	inside := make([]float64, len(v))
	f.Prox(inside, v, 1)
	linalg.Axpby(v, 1, v, -1, inside)
}

// within is Reach for a ball of the given radius, in a norm in which v has this length.
func within(radius, length float64) float64 {
	if radius == 0 {
		return 0
	}
	return radius / length
}

// thin is a function whose conjugate is not finite all around 0.
type thin struct{}

func (thin) Reach([]float64, float64) float64 { return 0 }

// set is the indicator function of a set.
type set struct{}

func (set) Value([]float64) float64 { return 0 }

// bounded is a set that holds no ray.
type bounded struct{ set }

func (bounded) Recession(d []float64) float64 {
	clear(d)
	return 0
}

func (bounded) Clip([]float64)                   {}
func (bounded) Reach([]float64, float64) float64 { return math.Inf(1) }

// scaled holds scales that are known when the function is made.
type scaled units.Scales

func (s scaled) Scales() units.Scales { return units.Scales(s) }
