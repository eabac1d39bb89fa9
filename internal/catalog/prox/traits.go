package prox

import "github.com/padmm/padmm/internal/catalog/units"

// The types here are embedded to supply the methods that a whole class of
// functions has in common.

// everywhere is a function that is finite on the whole space.
type everywhere struct{}

func (everywhere) Support(v []float64) float64 {
	clear(v)
	return 0
}

// set is the indicator function of a set.
type set struct{}

func (set) Value([]float64) float64 { return 0 }

// bounded is a set that holds no ray.
type bounded struct{ set }

func (bounded) Recession(d []float64) float64 {
	clear(d)
	return 0
}

// scaled holds scales that are known when the function is made.
type scaled units.Scales

func (s scaled) Scales() units.Scales { return units.Scales(s) }
