package prox

import "github.com/padmm/padmm/internal/catalog/units"

// zero is g(x) = 0, the function of a free block.
type zero struct{ everywhere }

func (zero) Prox(dst, v []float64, _ float64) float64 {
	copy(dst, v)
	return 0
}

func (zero) Derivative(dst, _ []float64, _ float64) { fill(dst, 1) }
func (zero) Value([]float64) float64                { return 0 }
func (zero) Recession([]float64) float64            { return 0 }
func (zero) Scales() units.Scales                   { return units.Scales{} }
