package linalg

import (
	"errors"
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// ErrNotFinite reports NaN or infinity in a matrix to be decomposed.
var ErrNotFinite = errors.New("the matrix holds NaN or infinity")

// epsilon is the distance from 1 to the next float64.
const epsilon = 0x1p-52

// safeSquare reports whether a sum of squares is far enough from overflow and
// underflow to be squared once more.
func safeSquare(sum float64) bool { return sum > 1e-100 && sum < 1e100 }

// unitFactor returns the power of two that brings size close to 1. Multiplying
// by it is exact.
func unitFactor(size float64) float64 {
	_, exponent := math.Frexp(size)
	return math.Ldexp(1, min(max(-exponent, -1022), 1022))
}

// largest returns the greatest magnitude in x, or NaN if x holds one.
func largest(x []float64) float64 {
	_, size := Magnitudes(x)
	return size
}

// lowerFactor returns the unitFactor for the lower triangle of a.
func lowerFactor(a view) (float64, error) {
	var size float64
	for i := range a.rows {
		size += simd.Dot(a.row(i)[:i+1], a.row(i))
	}
	if safeSquare(size) {
		return unitFactor(math.Sqrt(size)), nil
	}
	size = 0
	for i := range a.rows {
		size = max(size, largest(a.row(i)[:i+1]))
	}
	return checkedFactor(size)
}

func checkedFactor(size float64) (float64, error) {
	if !(size <= math.MaxFloat64) {
		return 0, ErrNotFinite
	}
	return unitFactor(size), nil
}

// tamed is a matrix multiplied by a factor that makes its Gram matrix safe.
type tamed struct {
	view
	factor, norm float64 // the Frobenius norm includes the factor
}

// tame returns a itself if it can, or else a multiple of it in space.
func tame(a Dense, space *buffer) (tamed, error) {
	v, data := a.view(), a.Data[:a.Rows*a.Cols]
	if sum := Dot(data, data); safeSquare(sum) {
		return tamed{v, 1, math.Sqrt(sum)}, nil
	}
	size := largest(data)
	factor, err := checkedFactor(size)
	if err != nil || size == 0 {
		return tamed{v, 1, 0}, err
	}
	v.data = space.take(len(data))
	Scale(v.data, factor, data)
	return tamed{v, factor, math.Sqrt(Dot(v.data, v.data))}, nil
}
