package prox

import "github.com/padmm/padmm/internal/array"

// kinked is g(x) = sum_j max(left (x_j - kink), right (x_j - kink)), with the
// slopes left <= right.
type kinked struct {
	everywhere
	scaled
	kink, left, right float64
}

func newKinked(kink, left, right float64, shape array.Shape) *kinked {
	scales := scaled{Size: kink * rootLen(shape), Slope: (right - left) / 2 * rootLen(shape)}
	return &kinked{kink: kink, left: left, right: right, scaled: scales}
}

func (f *kinked) Prox(dst, v []float64, t float64) float64 {
	for i, x := range v {
		dst[i] = min(max(f.kink, x-t*f.right), x-t*f.left)
	}
	return f.Value(dst)
}

func (f *kinked) Derivative(dst, v []float64, t float64) {
	for i, x := range v {
		dst[i] = indicator(x-t*f.right >= f.kink || x-t*f.left <= f.kink)
	}
}

func (f *kinked) Value(x []float64) float64     { return f.sum(x, f.kink) }
func (f *kinked) Recession(d []float64) float64 { return f.sum(d, 0) }

func (f *kinked) sum(x []float64, kink float64) float64 {
	var sum float64
	for _, v := range x {
		sum += max(f.left*(v-kink), f.right*(v-kink))
	}
	return sum
}
