package operator

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// sum adds operators of the same shapes, of which only the last may be scaled.
type sum struct {
	shapes
	parts  []Operator
	normSq lazy[float64]
	form   lazy[Form]
}

func newSum(all []Operator) Operator {
	in, out := all[0].Shapes()
	identity := scaled{shapes: shapes{in, out}}
	var parts []Operator
	for _, part := range all {
		if s, ok := part.(scaled); ok {
			identity.scale += s.scale
		} else {
			parts = append(parts, part)
		}
	}
	if identity.scale != 0 || len(parts) == 0 {
		parts = append(parts, identity)
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return &sum{shapes: identity.shapes, parts: parts}
}

func (s *sum) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	for _, part := range s.parts {
		part.Apply(dst, alpha, x, beta)
		beta = 1
	}
}

func (s *sum) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	for _, part := range s.parts {
		part.Adjoint(dst, alpha, y, beta)
		beta = 1
	}
}

func (s *sum) NormSq() float64 {
	return s.normSq.get(func() float64 {
		switch form := s.Form(); form.Kind {
		case Scaled:
			return form.Scale * form.Scale
		case Left, Right:
			return form.Scale * form.Scale * MatrixNormSq(form.Matrix)
		}
		var bound float64
		for _, part := range s.parts {
			bound += math.Sqrt(part.NormSq())
		}
		return min(bound*bound, estimate(s))
	})
}

func (s *sum) Form() Form { return s.form.get(s.addUp) }

func (s *sum) addUp() Form {
	form := s.parts[0].Form()
	for _, part := range s.parts[1:] {
		form = s.plus(form, part.Form())
	}
	return simplest(s, form)
}

func (s *sum) plus(a, b Form) Form {
	if a.Kind > b.Kind {
		a, b = b, a
	}
	switch {
	case b.Kind == Scaled:
		return Form{Kind: Scaled, Scale: a.Scale + b.Scale}
	case b.Kind == General, a.Kind != Scaled && a.Kind != b.Kind:
		return Form{Kind: General}
	}
	var first linalg.Matrix
	if first = a.Matrix; a.Kind == Scaled {
		n, _ := b.Matrix.Dims()
		first = matrix.Identity(n)
	}
	return Form{b.Kind, 1, matrix.Sum(a.Scale, first, b.Scale, b.Matrix)}
}
