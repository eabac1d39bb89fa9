package hpe

import "math"

// A Rule picks the step 1 + theta of each correction. The zero value is the
// method's own: theta = 0, or the adaptive step of AFBAS and AFBASPD. For a Custom
// method and under a VariableMetric it is Projected(1).
type Rule struct {
	step  func(Measures) float64
	fixed float64 // the step, if it is constant
	err   error
}

// Fixed always takes the step 1 + theta. A positive theta over-relaxes.
func Fixed(theta float64) Rule {
	if !positive(1 + theta) {
		return Rule{err: invalid("Fixed: theta is %g; it must be above -1 and finite", theta)}
	}
	return Rule{step: func(Measures) float64 { return 1 + theta }, fixed: 1 + theta}
}

// Projected adapts the step: see [Measures.RelaxedStep]. The relaxation lies in
// (0, 2).
func Projected(relaxation float64) Rule {
	if !(relaxation > 0 && relaxation < 2) {
		return Rule{err: invalid("Projected: the relaxation is %g; it must lie strictly between 0 and 2", relaxation)}
	}
	return Rule{step: func(m Measures) float64 { return m.RelaxedStep(relaxation) }}
}

// Longest takes the longest step that meets the criterion with a sigma in [0, 1):
// the paper's theta_adap. A small sigma may leave no step, and one near 1 comes
// close to a reflection, which is slow.
func Longest(sigma float64) Rule {
	if !(sigma >= 0 && sigma < 1) {
		return Rule{err: invalid("Longest: sigma is %g; it must be at least 0 and below 1", sigma)}
	}
	return Rule{step: func(m Measures) float64 { return m.MaxStep(sigma) }}
}

// asymmetricRule is the step lambda <d, v> / |v|^2 of AFBAS, for a cocoercive part
// whose constant in the preconditioner's norm is lipschitz (1 / beta).
func asymmetricRule(lambda, lipschitz float64) Rule {
	limit := 2 - lipschitz/2
	if lambda == 0 {
		lambda = limit / 2
	}
	if !(lambda > 0 && lambda < limit) {
		return Rule{err: invalid("Lambda is %g; with these steps it must lie strictly between 0 and %g", lambda, limit)}
	}
	return Rule{step: func(m Measures) float64 { return lambda * m.Inner / m.Length }}
}

// unknownLimit leaves it to the criterion to refuse a fixed step.
var unknownLimit = math.Inf(1)
