package prox

import (
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// secondOrderCone is the set |(x_1, ..., x_n)| <= x_0.
type secondOrderCone struct {
	set
	homogeneous
	thin
	scaled
}

func secondOrderConeKind() kind {
	return kind{build: func(float64) (entry, error) { return secondOrderCone{}, nil }}
}

func (secondOrderCone) Prox(dst, v []float64, _ float64) float64 {
	switch height, radius := v[0], matrix.Norm(v[1:]); {
	case radius <= height:
		copy(dst, v)
	case radius <= -height:
		clear(dst)
	default:
		dst[0] = (height + radius) / 2
		linalg.Scale(dst[1:], dst[0]/radius, v[1:])
	}
	return 0
}

// Support projects on the polar cone, which is the cone's mirror image.
func (f secondOrderCone) Support(v []float64) float64 {
	v[0] = -v[0]
	f.Prox(v, v, 1)
	v[0] = -v[0]
	return 0
}

func (f secondOrderCone) Recession(d []float64) float64 { return f.Prox(d, d, 1) }
func (f secondOrderCone) Clip(v []float64)              { f.Support(v) }
