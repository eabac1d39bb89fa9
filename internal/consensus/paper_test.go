package consensus_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/task/problem"
	"github.com/padmm/padmm/internal/testkit"
)

const sigma = 0.7

var algorithm2 = consensus.Settings{
	Correction: consensus.Criterion, Sigma: sigma, Penalty: 0.8, PenaltyRule: consensus.FixedPenalty, MetricRule: consensus.MetricEveryIteration,
}

// eachTwin runs a check on random problems of two to four blocks, with linearised
// and with exact steps.
func eachTwin(t *testing.T, check func(*testing.T, *twin)) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newTwin(testkit.Rand(seed), 2+int(seed%3), seed%4 == 3)
			w.exactEps = seed%4 == 2
			check(t, w)
		})
	}
}

// follow visits the iterations until only rounding is left of them.
func follow(t *testing.T, w *twin, settings consensus.Settings, visit func(k int, s snapshot)) {
	e := start(t, w.spec, settings, func(plan *problem.Plan) { plan.Setups[0].Policy.LowRank = w.exactEps }) // all share one policy
	for k := range 60 {
		s := w.iterate(t, e)
		if mat.Norm(s.gap(), 2) < 1e-5 {
			return
		}
		visit(k, s)
	}
}

func TestTheorem4VLiesInTheEnlargement(t *testing.T) {
	eachTwin(t, func(t *testing.T, w *twin) {
		for _, settings := range []consensus.Settings{algorithm2, {AndersonBytes: 1 << 20}} {
			follow(t, w, settings, func(k int, s snapshot) {
				v, y := s.v(), s.w.SliceVec(w.size()-height, w.size())
				residual := plus(w.b, -1, v.SliceVec(w.size()-height, w.size()))
				var needed float64
				for i, a := range w.a {
					part := func(x *mat.VecDense) mat.Vector { return x.SliceVec(i*side, (i+1)*side) }
					residual = plus(residual, -1, times(a, part(s.w)))
					// Q x is in the enlargement of Q at x~ exactly if eps >= |x - x~|^2_Q / 4.
					at := part(s.w)
					if !w.free {
						at, needed = part(s.z), needed+normSq(part(s.gap()), w.q[i])/4
					}
					subgradient := plus(plus(part(v), -1, times(w.q[i], at)), -1, times(a.T(), y))
					for j := range side {
						x, g, bound := part(s.w).AtVec(j), subgradient.AtVec(j), weight
						if w.free {
							bound = 0
						}
						if math.Abs(g) > bound+1e-7 || x != 0 && math.Abs(g-math.Copysign(bound, x)) > 1e-7 {
							t.Fatalf("iteration %d, block %d: %g is no subgradient at %g", k, i, g, x)
						}
					}
				}
				if mat.Norm(residual, 2) > 1e-9 || needed > (1+1e-9)*s.eps() {
					t.Fatalf("iteration %d: v_y is off by %g, and eps is %g for %g", k, mat.Norm(residual, 2), s.eps(), needed)
				}
			})
		}
	})
}

// smallestSigma evaluates the criterion as the paper prints it.
func (s snapshot) smallestSigma() float64 {
	step := times(s.inverse(), s.v())
	return ((s.step-1)*normSq(step, s.m) + normSq(plus(step, -1, s.gap()), s.m) + 2*s.eps()) / normSq(s.gap(), s.m)
}

func TestTheorem4CriterionHoldsOnEveryIteration(t *testing.T) {
	fixed := algorithm2
	fixed.Correction = consensus.Fixed
	eachTwin(t, func(t *testing.T, w *twin) {
		for _, c := range []struct {
			settings consensus.Settings
			sigma    float64
		}{{algorithm2, sigma + 1e-7}, {fixed, sigma + 1e-7}, {consensus.Settings{AndersonBytes: 1 << 20}, 0.999}} {
			follow(t, w, c.settings, func(k int, s snapshot) {
				if got := s.smallestSigma(); !(got <= c.sigma && s.step > 0) {
					t.Fatalf("iteration %d: step %g needs sigma %g, over %g", k, s.step, got, c.sigma)
				}
			})
		}
	})
}

func TestBlockwiseFormulasAgreeWithDenseOperators(t *testing.T) {
	eachTwin(t, func(t *testing.T, w *twin) {
		var next *mat.VecDense
		follow(t, w, algorithm2, func(k int, s snapshot) {
			if next != nil && !mat.EqualApprox(next, s.z, 1e-6) {
				t.Fatalf("iteration %d: z is %v, want %v", k, s.z.RawVector().Data, next.RawVector().Data)
			}
			gamma, length := s.gamma(sigma)
			adaptive := normSq(s.gap(), gamma) / normSq(s.gap(), length)
			relaxed := 1.6 * (mat.Dot(s.gap(), s.v()) - s.eps()) / normSq(s.gap(), length)
			if want := min(adaptive, relaxed); math.Abs(s.step-want) > 1e-6*want {
				t.Fatalf("iteration %d: step %g, want %g", k, s.step, want)
			}
			next = plus(s.z, -s.step, times(s.inverse(), s.v()))
		})
	})
}

func TestFixedStepIsWithinThetaBar(t *testing.T) {
	settings := algorithm2
	settings.Correction = consensus.Fixed
	eachTwin(t, func(t *testing.T, w *twin) {
		follow(t, w, settings, func(k int, s snapshot) {
			gamma, length := s.gamma(sigma)
			length.Scale(s.step, length)
			gamma.Sub(gamma, length)
			var factor mat.Cholesky
			if !factor.Factorize(mat.NewSymDense(w.size(), gamma.RawMatrix().Data)) {
				t.Fatalf("iteration %d: Gamma - %g U' M^-1 U is not definite", k, s.step)
			}
		})
	})
}

func TestDistanceNeverGrowsUnderAFixedMetric(t *testing.T) {
	eachTwin(t, func(t *testing.T, w *twin) {
		reference := start(t, w.spec, consensus.Settings{AndersonBytes: 1 << 20}, nil)
		solution := w.iterate(t, reference)
		for k := 0; mat.Norm(solution.gap(), 2) > 1e-11; k++ {
			if solution = w.iterate(t, reference); k > 5000 {
				t.Fatal("no reference solution")
			}
		}
		last := math.Inf(1)
		follow(t, w, consensus.Settings{Penalty: 0.8, PenaltyRule: consensus.FixedPenalty, MetricRule: consensus.FixedMetric}, func(k int, s snapshot) {
			distance := normSq(plus(s.z, -1, solution.w), s.m)
			if distance >= last {
				t.Fatalf("iteration %d: the distance went from %g to %g", k, last, distance)
			}
			last = distance
		})
	})
}
