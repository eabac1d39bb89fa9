package hpe_test

import (
	"fmt"
	"testing"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/testkit"
)

func eachInstance(t *testing.T, kink float64, test func(t *testing.T, in instance, start vec)) {
	for seed := range uint64(3) {
		for _, in := range instances(seed, kink) {
			t.Run(fmt.Sprint(in.name, "/", seed), func(t *testing.T) { test(t, in, testkit.Normal(testkit.Rand(seed+100), size)) })
		}
	}
}

// few is a number of iterations after which rounding does not matter yet.
const few = 15

func TestIteratesFollowTheRecurrence(t *testing.T) {
	eachInstance(t, 0.5, func(t *testing.T, in instance, start vec) {
		all, _ := record(t, in.method, start, hpe.Settings{Step: in.rule, MaxIter: few})
		if len(all) < 5 {
			t.Fatalf("only %d iterations", len(all))
		}
		mustBeNear(t, "the first iterate", all[0].X[:size], start, 0)
		z := vec(all[0].X)
		for _, it := range all {
			mustBeNear(t, fmt.Sprint("iterate ", it.K), it.X, z, 1e-11)
			z = in.next(z)
		}
	})
}

// eachRule runs a test on the method's own steps and on both adaptive rules.
func eachRule(t *testing.T, kink float64, test func(t *testing.T, in instance, all []hpe.Iteration, sigma float64)) {
	eachInstance(t, kink, func(t *testing.T, in instance, start vec) {
		for _, rule := range []hpe.Rule{in.rule, hpe.Projected(1.6), hpe.Longest(0.9)} {
			all, result := record(t, in.method, start, hpe.Settings{Step: rule, Tol: 1e-4, MaxIter: 60})
			if !(result.Sigma >= 0 && result.Sigma < 1) {
				t.Fatalf("sigma is %g", result.Sigma)
			}
			test(t, in, all, result.Sigma)
		}
	})
}

// Propositions 1 to 6, with the metric as an explicit matrix.
func TestPropositionsCriterionHoldsOnEveryIteration(t *testing.T) {
	eachRule(t, 0.5, func(t *testing.T, in instance, all []hpe.Iteration, sigma float64) {
		m, inverse := in.metric, in.metric.inverse()
		for k, it := range all {
			u, gap := inverse.of(it.V).times(it.C), vec(it.Y).minus(it.X)
			left := (it.Step-1)*m.square(u) + m.square(u.plus(gap)) + 2*it.C*it.Eps
			mustNotExceed(t, "the criterion", it.K, left, (sigma+1e-8)*m.square(gap))
			mustNotExceed(t, "<v, x* - y>", it.K, vec(it.V).dot(in.zero.minus(it.Y)), it.Eps+1e-14)
			if k+1 < len(all) {
				mustBeNear(t, "the next iterate", all[k+1].X, vec(it.X).minus(u.times(it.Step)), 1e-11)
			}
		}
	})
}

// leastEps is the least eps that puts v in the enlargement at y of the affine
// operator with this slope and zero.
func leastEps(slope matrix, zero, y, v vec) float64 {
	return slope.symmetric().inverse().square(v.minus(slope.of(y.minus(zero)))) / 4
}

func TestPropositionsTrialLiesInTheEnlargement(t *testing.T) {
	eachRule(t, 0, func(t *testing.T, in instance, all []hpe.Iteration, _ float64) {
		if in.slope == nil {
			t.Skip("T is known only through its resolvent")
		}
		for _, it := range all {
			mustNotExceed(t, "the least eps", it.K, leastEps(*in.slope, in.zero, it.Y, it.V), it.Eps)
		}
	})
}

func TestMethodsReachThePlantedSolution(t *testing.T) {
	wild := &hpe.VariableMetric{Drift: 1, Update: func(diagonal []float64, last hpe.Iteration) {
		for i := range diagonal {
			diagonal[i] = 1e9 * last.V[i]
		}
	}}
	eachInstance(t, 0.5, func(t *testing.T, in instance, start vec) {
		for name, result := range map[string]hpe.Result{
			"given steps":     mustSolve(t, in.method, start, hpe.Settings{Step: in.rule}),
			"default steps":   mustSolve(t, in.plain, start, hpe.Settings{}),
			"projected":       mustSolve(t, in.plain, start, hpe.Settings{Step: hpe.Projected(1.5), Tol: 1e-8}),
			"variable metric": mustSolve(t, in.plain, start, hpe.Settings{Metric: wild}),
		} {
			if result.Status != hpe.Solved {
				t.Errorf("%s: %v after %d iterations", name, result.Status, result.Iterations)
			}
			mustBeNear(t, name+": x", result.X, in.x, 1e-5)
			mustBeNear(t, name+": the dual", result.Dual, in.dual, 1e-5)
		}
	})
}

func TestOneStepGivenLeavesRoomForTheOther(t *testing.T) {
	s := newSaddle(testkit.Rand(4), 0.5, true, true)
	p := s.problem()
	p.B.Norm = 0
	for _, steps := range []hpe.Steps{{Primal: 1.9 / s.q.norm()}, {Primal: 0.01}, {Dual: 0.02}, {Dual: 5}} {
		combettes := hpe.Combettes(p)
		combettes.Steps = steps
		for _, method := range []hpe.Method{hpe.CondatVu{Problem: p, Steps: steps}, hpe.PD3OS{Problem: p, Steps: steps}, combettes} {
			mustBeNear(t, fmt.Sprintf("x from %T with %v", method, steps), mustSolve(t, method, make(vec, size), hpe.Settings{}).X, s.x, 1e-5)
		}
	}
}
