package hpe_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/testkit"
)

func TestBadParametersAreNamed(t *testing.T) {
	one, b := eye(2).operator(), eye(2).times(2).linear()
	fine, e := hpe.ForwardBackward(nil, one), elastic{tilt: vec{0, 0}}
	problem := hpe.Composite{F: one, B: b}
	unit := *e.preconditioner(eye(2))
	for _, c := range []struct {
		want     string
		method   hpe.Method
		settings hpe.Settings
	}{
		{want: "needs a method"},
		{want: "Custom method is nil", method: hpe.Custom(nil)},
		{"Tol is NaN", fine, hpe.Settings{Tol: math.NaN()}},
		{"MaxIter is -1", fine, hpe.Settings{MaxIter: -1}},
		{"Average is 3", fine, hpe.Settings{Average: 3}},
		{"theta is -1", fine, hpe.Settings{Step: hpe.Fixed(-1)}},
		{"theta below 0.5", fine, hpe.Settings{Step: hpe.Fixed(0.5)}},
		{"theta below 1", hpe.ProximalPoint{}, hpe.Settings{Step: hpe.Fixed(1)}},
		{"relaxation is 2", fine, hpe.Settings{Step: hpe.Projected(2)}},
		{"sigma is 1", fine, hpe.Settings{Step: hpe.Longest(1)}},
		{"Start has 1 entries", fine, hpe.Settings{Metric: &hpe.VariableMetric{Start: vec{1}}}},
		{"Start[1] is 0", fine, hpe.Settings{Metric: &hpe.VariableMetric{Start: vec{1, 0}}}},
		{"Drift is -1", fine, hpe.Settings{Metric: &hpe.VariableMetric{Drift: -1}}},
		{want: "Step is -1", method: hpe.ProximalPoint{Step: -1}},
		{want: "B1.Lipschitz is 0", method: hpe.FBHF{B1: hpe.Operator{Apply: one.Apply}}},
		{want: "B2 has a Lipschitz constant but no Apply", method: hpe.FBHF{B2: hpe.Operator{Lipschitz: 1}}},
		{want: "theta below 0 is", method: hpe.FBHF{B1: one, Step: 2}},
		{want: "below 1 / F.Lipschitz", method: hpe.Extragradient{F: one, Step: 1}},
		{want: "P needs an Inverse", method: hpe.MetricFBHF{P: &hpe.Preconditioner{}}},
		{want: "both set", method: hpe.MetricFBHF{P: &unit, A: e.resolvent}},
		{want: "M is not skew", method: hpe.AFBAS{M: one}},
		{want: "S needs both", method: hpe.AFBAS{S: hpe.Metric{Apply: one.Apply}}},
		{want: "S.Least is 0", method: hpe.AFBAS{S: hpe.Metric{Apply: one.Apply, Solve: one.Apply}}},
		{want: "above C.Lipschitz / 4", method: hpe.AFBAS{H: &unit, C: eye(2).times(4).operator()}},
		{want: "at least one term", method: hpe.PPG{}},
		{want: "below 4 / L", method: hpe.PPG{Terms: []hpe.Term{{F: one}}, Step: 4}},
		{want: "B is 3x3", method: hpe.PDHG(nil, nil, eye(3).linear())},
		{want: "needs both Apply and Adjoint", method: hpe.PDHG(nil, nil, hpe.Linear{Apply: one.Apply})},
		{want: "not the adjoint", method: hpe.PDHG(nil, nil, hpe.Linear{Rows: 2, Cols: 2, Apply: one.Apply, Adjoint: b.Adjoint})},
		{want: "Dual |B|^2 is -3", method: hpe.CondatVu{Problem: problem, Steps: hpe.Steps{Primal: 1, Dual: 1}}},
		{want: "below 2 / L", method: hpe.CondatVu{Problem: problem, Steps: hpe.Steps{Primal: 2}}},
		{want: "Coupling is 2", method: hpe.MetricCondatVu{B: b, R: unit, S: unit}},
		{want: "Mu is 2", method: hpe.AFBASPD{Mu: 2}},
		{want: "Lambda is 2", method: hpe.AFBASPD{Lambda: 2}},
		{want: "leave it zero", method: hpe.AFBASPD{Lambda: 1, Plain: true}},
		{want: "|B|^2 is 4", method: hpe.PD3OS{Problem: problem, Steps: hpe.Steps{Primal: 1, Dual: 1}}},
	} {
		_, err := hpe.Solve(t.Context(), c.method, vec{1, 2}, c.settings)
		if !errors.Is(err, hpe.ErrParameter) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	for _, start := range []vec{nil, {math.Inf(1)}} {
		mustRefuse(t, hpe.ProximalPoint{}, start, hpe.Rule{})
	}
}

// Whatever fixed step is let through must meet the criterion, on the scalar and
// plane problems that are the worst cases of the bounds.
func TestAcceptedFixedStepsMeetTheCriterion(t *testing.T) {
	rng := testkit.Rand(5)
	accepted := map[int]int{}
	for range 1500 {
		angle := math.Pi / 2 * vec{0, 1, rng.Float64()}[rng.IntN(3)]
		turn := blocks(number(math.Cos(angle)), number(math.Sin(angle)), number(-math.Sin(angle)), number(math.Cos(angle))).operator()
		f := diag(vec{2 * rng.Float64(), 0.01}).operator()
		g := vec{0, 0.1, 10}[rng.IntN(3)]
		shrink := func(dst, x []float64, t float64) error { copy(dst, vec(x).times(1/(1+t*g))); return nil }
		p := hpe.Composite{F: f, G: shrink, H: hpe.Conjugate(shrink), B: diag(vec{1, rng.Float64()}).linear()}
		step, steps := 1.5*rng.Float64(), hpe.Steps{Primal: 2 * rng.Float64(), Dual: 2 * rng.Float64()}
		rule, start := hpe.Fixed(2*rng.Float64()-1), testkit.Normal(rng, 2)
		for i, method := range []hpe.Method{
			hpe.FBHF{A: shrink, B1: f, B2: turn, Step: step},
			hpe.Extragradient{G: shrink, F: turn, Step: step},
			hpe.PPG{R: shrink, Terms: []hpe.Term{{F: f, G: shrink}}, Step: 2 * step},
			hpe.CondatVu{Problem: p, Steps: steps},
			hpe.PD3OS{Problem: p, Steps: steps},
			hpe.AFBASPD{Problem: p, Steps: steps, Theta: 3 * rng.Float64(), Mu: rng.Float64()},
		} {
			if _, err := hpe.Solve(t.Context(), method, start, hpe.Settings{Step: rule, MaxIter: 6}); err == nil {
				accepted[i]++
			} else if !errors.Is(err, hpe.ErrParameter) {
				t.Fatalf("%+v: %v", method, err)
			}
		}
	}
	for i := range 6 {
		if accepted[i] < 200 || accepted[i] > 1300 {
			t.Errorf("method %d: %d of 1500 accepted", i, accepted[i])
		}
	}
}

// PAPC is known to converge for tau < 2 / L and tau sigma |B|^2 < 1.
func TestPAPCHasItsPublishedRange(t *testing.T) {
	method := hpe.PAPC(number(1).operator(), nil, hpe.Linear{})
	method.Steps = hpe.Steps{Primal: 1.99, Dual: 0.5}
	mustBeNear(t, "x", mustSolve(t, method, vec{1}, hpe.Settings{}).X, vec{0}, 1e-6)
	for _, method.Steps = range []hpe.Steps{{Primal: 2.01, Dual: 0.01}, {Primal: 1, Dual: 1.01}} {
		mustRefuse(t, method, vec{1}, hpe.Rule{})
	}
}

func TestWrongPromisesEndInAnError(t *testing.T) {
	understated := hpe.Operator{Apply: number(100).apply, Lipschitz: 1}
	trial := func(y, v, eps float64) hpe.Custom {
		return func(t *hpe.Trial) error { t.Y[0], t.V[0], t.Eps = y, v, eps; return nil }
	}
	for name, c := range map[string]struct {
		method hpe.Method
		rule   hpe.Rule
		want   error
	}{
		"monotone constant too low":   {method: hpe.Tseng(nil, understated), want: hpe.ErrCriterion},
		"cocoercive constant too low": {method: hpe.ForwardBackward(nil, understated), want: hpe.ErrNotFinite},
		"v points away":               {method: trial(0, -1, 0), want: hpe.ErrCriterion},
		"y is x, but v is not 0":      {method: trial(1, 1, 0), want: hpe.ErrCriterion},
		"v is 0, but eps is not":      {method: trial(0, 0, 1), want: hpe.ErrCriterion},
		"negative eps":                {method: trial(0, 1, -1), want: hpe.ErrCriterion},
		"NaN eps":                     {method: trial(0, 0, math.NaN()), want: hpe.ErrNotFinite},
		"step too long":               {trial(0, 1, 0), hpe.Fixed(1), hpe.ErrCriterion},
		"sigma too small":             {trial(0, 0.1, 0), hpe.Longest(0.5), hpe.ErrCriterion},
	} {
		result, err := hpe.Solve(t.Context(), c.method, vec{1}, hpe.Settings{Step: c.rule})
		if !errors.Is(err, c.want) || result.Status != hpe.Failed {
			t.Errorf("%s: %v, %v", name, result.Status, err)
		}
	}
}

func TestTheLastPointSurvivesAnInterruption(t *testing.T) {
	broken := errors.New("broken")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, c := range []struct {
		at3    func(dst []float64) error
		want   error
		status hpe.Status
		x      float64
	}{
		{func(dst []float64) error { dst[0] = math.NaN(); return nil }, hpe.ErrNotFinite, hpe.Failed, 2},
		{func([]float64) error { return broken }, broken, hpe.Failed, 2},
		{func([]float64) error { cancel(); return nil }, context.Canceled, hpe.Cancelled, 1},
		{nil, context.Canceled, hpe.Cancelled, 8},
	} {
		calls := 0
		halve := func(dst, x []float64, _ float64) error {
			dst[0] = x[0] / 2
			if calls++; calls == 3 {
				return c.at3(dst)
			}
			return nil
		}
		result, err := hpe.Solve(ctx, hpe.ProximalPoint{T: halve}, vec{8}, hpe.Settings{})
		if !errors.Is(err, c.want) || result.Status != c.status || result.X[0] != c.x {
			t.Errorf("got %+v and %v, want %v at %g", result, err, c.want, c.x)
		}
	}
}

func TestAnUnreachableToleranceIsNoError(t *testing.T) {
	eachInstance(t, 0.5, func(t *testing.T, in instance, start vec) {
		result := mustSolve(t, in.plain, start, hpe.Settings{Tol: 1e-300, MaxIter: 400})
		if result.Status == hpe.Solved && result.Residual > 1e-300 {
			t.Errorf("solved with the residual %g", result.Residual)
		}
	})
}

func TestUnitsDoNotMatterAndASolutionIsKept(t *testing.T) {
	rng := testkit.Rand(6)
	slope, zero := gram(rng).plus(random(rng, size, size).skew()), vec(testkit.Normal(rng, size))
	var counts vec
	for _, scale := range [][2]float64{{1, 1}, {1e-6, 1}, {1e6, 1}, {1, 1e-6}, {1, 1e6}} {
		a, x := slope.times(scale[0]), zero.times(scale[1])
		method := hpe.Tseng(nil, hpe.Operator{Lipschitz: a.norm(), Apply: func(dst, at []float64) { copy(dst, a.of(at).minus(a.of(x))) }})
		result := mustSolve(t, method, make(vec, size), hpe.Settings{})
		mustBeNear(t, "x", result.X, x, 1e-6*scale[1])
		counts = append(counts, float64(result.Iterations))
		mustBeNear(t, "the iterations", vec{float64(result.Iterations)}, counts[:1], 1)
		if warm := mustSolve(t, method, x.times(1+2e-16), hpe.Settings{}); warm.Status != hpe.Solved || warm.Iterations != 1 {
			t.Errorf("from the solution: %v after %d iterations", warm.Status, warm.Iterations)
		}
	}
}
