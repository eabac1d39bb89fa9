package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// kinked is g(x) = sum_j max(left (s_j x_j - kink), right (s_j x_j - kink)), with the
// slopes left <= 0 <= right.
type kinked struct {
	everywhere
	scaled
	kink, left, right float64
	s                 factors
}

func newKinked(kink, left, right float64, scales *pb.Array, shape array.Shape) (entry, error) {
	s, err := factorsOf("scales", scales, shape)
	typical := s.mean()
	return &kinked{
		kink: kink, left: left, right: right, s: s,
		scaled: scaled{Size: kink / typical * rootLen(shape), Slope: (right - left) / 2 * typical * rootLen(shape)},
	}, err
}

// at returns entry i's kink and slopes.
func (f *kinked) at(i int) (kink, left, right float64) {
	if f.s == nil {
		return f.kink, f.left, f.right
	}
	return f.kink / f.s[i], f.left * f.s[i], f.right * f.s[i]
}

func (f *kinked) Prox(dst, v []float64, t float64) float64 {
	for i, x := range v {
		kink, left, right := f.at(i)
		dst[i] = min(max(kink, x-t*right), x-t*left)
	}
	return f.Value(dst)
}

func (f *kinked) Derivative(dst, v []float64, t float64) {
	for i, x := range v {
		kink, left, right := f.at(i)
		dst[i] = indicator(x-t*right >= kink || x-t*left <= kink)
	}
}

func (f *kinked) Value(x []float64) float64     { return f.sum(x, f.kink) }
func (f *kinked) Recession(d []float64) float64 { return f.sum(d, 0) }

func (f *kinked) sum(x []float64, kink float64) float64 {
	var sum float64
	for i, v := range x {
		v = f.s.at(i)*v - kink
		sum += max(f.left*v, f.right*v)
	}
	return sum
}

func (f *kinked) Conjugate(v []float64) float64 {
	var sum float64
	for i, p := range v {
		sum += f.kink * p / f.s.at(i)
	}
	return sum
}

func (f *kinked) Clip(v []float64) {
	for i, p := range v {
		_, left, right := f.at(i)
		v[i] = min(max(p, left), right)
	}
}

func (f *kinked) Reach(v []float64, slack float64) float64 {
	reach := math.Inf(1)
	for i, p := range v {
		_, left, right := f.at(i)
		reach = min(reach, within(right, max(p+slack, 0)), within(-left, max(slack-p, 0)))
	}
	return reach
}
