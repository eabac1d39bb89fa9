package hpe_test

import (
	"errors"
	"testing"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/testkit"
)

// Each test here is a counterexample to a statement as it is printed.

func number(v float64) matrix { return diag(vec{v}) }

func mustRefuse(t *testing.T, method hpe.Method, start vec, rule hpe.Rule) {
	t.Helper()
	if _, err := hpe.Solve(t.Context(), method, start, hpe.Settings{Step: rule}); !errors.Is(err, hpe.ErrParameter) {
		t.Errorf("got %v, want the parameters refused", err)
	}
}

func mustDiverge(t *testing.T, z vec, next func(vec) vec) {
	t.Helper()
	for range 200 {
		z = next(z)
	}
	if z.norm() < 1e6 {
		t.Errorf("the recurrence stays at %v", z)
	}
}

func TestProposition1HasTheWrongSign(t *testing.T) {
	// On B1 = I with gamma = 1.5, sigma = 0.5, the printed bound admits theta = 1.25.
	const gamma, theta = 1.5, 0.9
	mustDiverge(t, vec{1}, func(x vec) vec { return x.towards(x.times(1-gamma), 1+theta) })
	mustRefuse(t, hpe.FBHF{B1: number(1).operator(), Step: gamma}, vec{1}, hpe.Fixed(theta))
}

func TestPropositions1And2FailForNegativeTheta(t *testing.T) {
	const gamma, theta = 1.5, -0.5
	if sigma := theta + (1+theta)*gamma*gamma; sigma >= 1 {
		t.Fatalf("the printed bound needs sigma = %g", sigma)
	}
	mustDiverge(t, vec{1}, func(x vec) vec {
		y := x.times(1 - gamma)
		return x.towards(y.plus(x.minus(y).times(gamma)), 1+theta)
	})
	mustRefuse(t, hpe.FBHF{B2: number(1).operator(), Step: gamma}, vec{1}, hpe.Fixed(theta))
	p := elastic{tilt: vec{0}}.preconditioner(number(1 / gamma))
	mustRefuse(t, hpe.MetricFBHF{P: p, B2: number(1).operator()}, vec{1}, hpe.Fixed(theta))
}

func TestProposition4NeedsLambdaBelowItsBound(t *testing.T) {
	// With C = 0 the bound is 2. There a rotation is followed round a circle for ever.
	rotation := blocks(number(0), number(1), number(-1), number(0))
	x := vec{1, 0}
	for range 100 {
		d := rotation.of(x)
		v := d.minus(rotation.of(d))
		x = x.minus(v.times(2 * d.dot(d) / v.dot(v)))
	}
	mustBeNear(t, "|x|", vec{x.norm()}, vec{1}, 1e-9)
	mustRefuse(t, hpe.AFBAS{M: rotation.operator(), Lambda: 2}, x, hpe.Rule{})
}

func TestProposition5SwapsRAndS(t *testing.T) {
	const r, s = 0.4, 100.0
	if sigma := 1 / (2 * (s - 1/r)); sigma >= 1 {
		t.Fatalf("the printed bound needs sigma = %g", sigma)
	}
	// f = x^2 / 2, g = 0, B = 1 and h = 0, so y stays at 0.
	mustDiverge(t, vec{1}, func(x vec) vec { return x.times(1 - 1/r) })
	mustRefuse(t, hpe.CondatVu{Problem: hpe.Composite{F: number(1).operator()}, Steps: hpe.Steps{Primal: 1 / r, Dual: 1 / s}}, vec{1}, hpe.Rule{})
}

// Scaling M and c alike changes no iterate, but would improve the printed rate.
func TestTheorem2RateIsWrongForALargeMetric(t *testing.T) {
	const omega, c, kappa = 1e4, 100.0, 1.0
	exact := hpe.Custom(func(trial *hpe.Trial) error { // T = I
		trial.Y[0] = trial.X[0] / (1 + c/omega)
		trial.V[0], trial.C = trial.Y[0], c
		return nil
	})
	all, _ := record(t, exact, vec{1}, hpe.Settings{Step: hpe.Fixed(0), Metric: &hpe.VariableMetric{Start: vec{omega}}, MaxIter: 500})
	ratio := eye(1).square(all[499].X) / eye(1).square(all[498].X)
	if printed := 1 - rate(0, 1, kappa/c)/2; ratio <= printed {
		t.Errorf("the ratio %g meets the printed bound %g", ratio, printed)
	}
	mustNotExceed(t, "the ratio", 499, ratio, 1-rate(0, 1, kappa*omega/c)/2)
}

// The printed special case has f = 0. It is g = 0 that makes AFBAS-PD into PAPC, as
// TestIteratesFollowTheRecurrence shows.
func TestPAPCIsNotTheCaseWithoutF(t *testing.T) {
	s := newSaddle(testkit.Rand(1), 0.5, false, true)
	in := s.papc(hpe.AFBASPD{Problem: s.problem(), Theta: 1, Mu: 1, Plain: true})
	all, _ := record(t, in.method, make(vec, size), hpe.Settings{MaxIter: 2})
	if gap := in.next(all[0].X).minus(all[1].X).norm(); gap < 1e-3 {
		t.Errorf("the two recurrences differ by only %g", gap)
	}
}

// Remark 2 reads the bounds as saying that a larger theta is faster. That holds for
// a gradient and fails for a rotation, as in a game.
func TestRemark2OverRelaxationHelpsOnlySomeOperators(t *testing.T) {
	iterations := func(slope matrix, theta float64) int {
		resolvent := func(dst, x []float64, c float64) error {
			eye(2).plus(slope.times(c)).inverse().apply(dst, x)
			return nil
		}
		return mustSolve(t, hpe.ProximalPoint{T: resolvent}, vec{1, 1}, hpe.Settings{Step: hpe.Fixed(theta)}).Iterations
	}
	gradient, rotation := diag(vec{0.1, 1}), blocks(number(0), number(1), number(-1), number(0))
	if plain, relaxed := iterations(gradient, 0), iterations(gradient, 0.8); 3*relaxed > 2*plain {
		t.Errorf("a gradient takes %d iterations, and %d over-relaxed", plain, relaxed)
	}
	if plain, relaxed := iterations(rotation, 0), iterations(rotation, 0.8); relaxed < 3*plain {
		t.Errorf("a rotation takes %d iterations, and %d over-relaxed", plain, relaxed)
	}
}
