package operator

import "github.com/padmm/padmm/internal/linalg"

// scaled is x -> scale x.
type scaled struct {
	shapes
	scale float64
}

func (s scaled) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	linalg.Axpby(dst, alpha*s.scale, x, beta, dst)
}

func (s scaled) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	s.Apply(dst, alpha, y, beta)
}

func (s scaled) NormSq() float64 { return s.scale * s.scale }

func (s scaled) Form() Form { return Form{Kind: Scaled, Scale: s.scale} }
