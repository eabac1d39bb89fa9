package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
)

// each is the sum of one function over the rows, or over the columns, of a block.
type each struct {
	one entry
	// Entry j of part i is at i*between + j*within.
	parts, between, within int
	part                   []float64
}

// eachKind applies a function that has no arrays, and so suits any length, by "rows"
// or by "columns". Without by, it is the function of the whole block.
func eachKind(whole kind, by string, shape array.Shape) kind {
	if by == "" {
		return whole
	}
	return kind{flops: whole.flops, build: func(accuracy float64) (entry, error) {
		one, err := whole.build(accuracy)
		switch by {
		case "rows":
			return &each{one, shape.Rows, shape.Cols, 1, make([]float64, shape.Cols)}, err
		case "columns":
			return &each{one, shape.Cols, 1, shape.Cols, make([]float64, shape.Rows)}, err
		}
		return nil, fault.Inputf("by is %.40q; use rows or columns", by)
	}}
}

// sum calls f on a copy of each part of v, which it then stores in dst unless that is nil.
func (e *each) sum(dst, v []float64, f func(part []float64) float64) (sum float64) {
	for i := range e.parts {
		first := i * e.between
		for j := range e.part {
			e.part[j] = v[first+j*e.within]
		}
		if sum += f(e.part); dst != nil {
			for j, x := range e.part {
				dst[first+j*e.within] = x
			}
		}
	}
	return sum
}

func (e *each) Prox(dst, v []float64, t float64) float64 {
	return e.sum(dst, v, func(part []float64) float64 { return e.one.Prox(part, part, t) })
}

func (e *each) Value(x []float64) float64     { return e.sum(nil, x, e.one.Value) }
func (e *each) Conjugate(v []float64) float64 { return e.sum(nil, v, e.one.Conjugate) }
func (e *each) Support(v []float64) float64   { return e.sum(v, v, e.one.Support) }
func (e *each) Recession(d []float64) float64 { return e.sum(d, d, e.one.Recession) }

func (e *each) Clip(v []float64) {
	e.sum(v, v, func(part []float64) float64 {
		e.one.Clip(part)
		return 0
	})
}

func (e *each) Reach(v []float64, slack float64) float64 {
	reach := math.Inf(1)
	e.sum(nil, v, func(part []float64) float64 {
		reach = min(reach, e.one.Reach(part, slack))
		return 0
	})
	return reach
}

func (e *each) Scales() units.Scales {
	scales, root := e.one.Scales(), math.Sqrt(float64(e.parts))
	scales.Size, scales.Slope = root*scales.Size, root*scales.Slope
	return scales
}
