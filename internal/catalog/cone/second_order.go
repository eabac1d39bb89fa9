package cone

import (
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// secondOrder is |(s_1, ..., s_n)| <= s_0. It is its own dual.
type secondOrder struct{}

func (secondOrder) Project(v []float64) {
	switch height, radius := v[0], matrix.Norm(v[1:]); {
	case radius <= height:
	case radius <= -height:
		clear(v)
	default:
		v[0] = (height + radius) / 2
		linalg.Scale(v[1:], v[0]/radius, v[1:])
	}
}

func (secondOrder) Contains(v []float64, share float64) bool {
	return matrix.Norm(v[1:]) <= v[0]*(1+share)
}

func (c secondOrder) DualContains(v []float64, share float64) bool { return c.Contains(v, share) }

func (secondOrder) TrimDual(v []float64) {
	if v[0] == 0 {
		clear(v)
	}
}
