package hpe

import (
	"cmp"
	"slices"
)

// MetricFBHF is FBHF in a metric that need not be self-adjoint: the paper's nMFBHF.
// With P = U + S, where U is symmetric and S skew,
//
//	y = (P + A)^-1 (P - B1 - B2) x
//	x <- x + (1 + theta) (y - x + U^-1 (B2 x - B2 y - S (x - y)))
//
// Its range is FBHF's, with 1 / U.Least for gamma and K for L2.
type MetricFBHF struct {
	// Set either P, which holds the resolvent of A, or A itself. Then P is the
	// inverse of FBHF's default step.
	P *Preconditioner
	A Resolvent
	// B1 is cocoercive and B2 monotone.
	B1, B2 Operator
	// K is a Lipschitz constant of B2 - S, by default the sum of theirs.
	K float64
}

func (m MetricFBHF) scheme(start []float64) (scheme, error) {
	n := len(start)
	p, err := m.P.preparedOr("P", m.A, halfForwardStep(m.B1, m.B2), n)
	if err := cmp.Or(m.B1.check("B1"), m.B2.check("B2"), checkOptional("K", m.K), err); err != nil {
		return scheme{}, err
	}
	k, least := cmp.Or(m.K, m.B2.Lipschitz+p.Skew.Lipschitz), p.Symmetric.Least
	limit := halfForwardLimit(m.B1.Lipschitz/least, k/least)
	if !(limit > 0) {
		return scheme{}, invalid("P.Symmetric.Least is %g; no theta converges unless it is above L1 / 4 + K = %g", least, m.B1.Lipschitz/4+k)
	}
	return scheme{start: slices.Clone(start), propose: p.forwardBackward(m.B1, m.B2, n), orient: p.Symmetric.orient, limit: limit}, nil
}
