package hpe

import (
	"cmp"
	"slices"
)

// AFBAS is asymmetric forward-backward-adjoint splitting for
// 0 in A(x) + M x + C(x). With P the symmetric part of H, and d = x - y,
//
//	y = (H + A)^-1 (H - M - C) x
//	x <- x - alpha S^-1 (H - M) d,   alpha = Lambda |d|^2_P / |(H - M) d|^2_{S^-1}
//
// It needs Lambda < 2 - L / (2 P.Least), where L is C's constant. The size of M
// does not limit the step.
type AFBAS struct {
	// Set either H, which holds the resolvent of A, or A itself. Then H is the
	// inverse of FBHF's default step.
	H *Preconditioner
	A Resolvent
	// M is linear and skew, and C is cocoercive.
	M, C Operator
	// S is the metric of the correction.
	S Metric
	// Lambda defaults to half its bound.
	Lambda float64
}

func (m AFBAS) scheme(start []float64) (scheme, error) {
	n := len(start)
	h, errH := m.H.preparedOr("H", m.A, halfForwardStep(m.C, m.M), n)
	s, errS := m.S.prepared("S")
	if err := cmp.Or(m.M.checkSkew("M", n), m.C.check("C"), errH, errS); err != nil {
		return scheme{}, err
	}
	least := h.Symmetric.Least
	if least <= m.C.Lipschitz/4 {
		return scheme{}, invalid("H.Symmetric.Least is %g; it must be above C.Lipschitz / 4 = %g", least, m.C.Lipschitz/4)
	}
	return scheme{
		start:   slices.Clone(start),
		propose: h.forwardBackward(m.C, m.M, n),
		orient:  s.orient,
		rule:    asymmetricRule(m.Lambda, m.C.Lipschitz/least),
		limit:   unknownLimit,
	}, nil
}
