package prox_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/testkit"
)

// subject is one function on one shape.
type subject struct {
	row
	*testing.T
	f     prox.Function
	shape array.Shape
	rng   *rand.Rand
}

func forEach(t *testing.T, check func(subject)) {
	for _, sides := range [][2]int{{1, 1}, {11, 1}, {1, 4}, {3, 5}, {4, 4}} {
		shape := array.Shape{Rows: sides[0], Cols: sides[1]}
		for _, r := range table(shape) {
			if r.traits&square == 0 || shape.Rows == shape.Cols {
				t.Run(r.name+" "+shape.String(), func(t *testing.T) {
					check(subject{r, t, build(t, r.spec(1, 1), shape), shape, testkit.Rand(2)})
				})
			}
		}
	}
}

func (s subject) random() []float64 { return testkit.Normal(s.rng, s.shape.Len()) }

// trials calls check on points near and far, also with ties and zeros.
func (s subject) trials(check func(v []float64, t float64)) {
	for _, t := range []float64{0.05, 1, 6} {
		rounded := mapped(s.random(), func(_ int, x float64) float64 { return math.Round(x) })
		for _, v := range [][]float64{times(0.1, s.random()), s.random(), times(4, s.random()), rounded, times(0, rounded)} {
			check(v, t)
		}
	}
}

// at returns the prox, computed into an array full of NaN.
func at(f prox.Function, v []float64, t float64) []float64 {
	x := times(math.NaN(), v)
	f.Prox(x, v, t)
	return x
}

// nearest is the projection on the closure of the domain.
func (s subject) nearest(v []float64) []float64 { return at(s.f, v, 1e-40) }

func (s subject) near(what string, tol float64, got, want []float64) {
	s.Helper()
	if !floats.EqualApprox(got, want, tol) {
		s.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func one(v float64) []float64 { return []float64{v} }

func TestProxAndValueAgreeWithTheTwin(t *testing.T) {
	forEach(t, func(s subject) {
		s.trials(func(v []float64, t float64) {
			x := make([]float64, len(v))
			value := s.f.Prox(x, v, t)
			s.near("prox", 1e-6, x, s.twin.prox(v, t))
			s.near("the value from Prox", 1e-10, one(value), one(s.twin.value(x)))
			s.near("Value", 1e-10, one(s.f.Value(x)), one(value))
		})
	})
}

// x is the prox of v exactly if u = (v - x) / t is a subgradient at x, that is,
// if g(z) >= g(x) + <u, z - x> for every z.
func TestOptimalityCondition(t *testing.T) {
	forEach(t, func(s subject) {
		s.trials(func(v []float64, t float64) {
			x := at(s.f, v, t)
			u, value := times(1/t, plus(v, -1, x)), s.twin.value(x)
			for _, distance := range []float64{1e-6, 1e-4, 1e-2, 1, 10} {
				d := s.random()
				for _, z := range [][]float64{plus(x, distance, d), s.nearest(plus(x, -distance, d)), at(s.f, plus(v, distance, d), t)} {
					if gap := s.twin.value(z) - value - floats.Dot(u, plus(z, -1, x)); !(gap >= -1e-10) {
						s.Fatalf("v = %v, t = %v: the tangent at %v is %g above g at %v", v, t, x, -gap, z)
					}
				}
			}
		})
	})
}

func TestOutputMayBeTheInput(t *testing.T) {
	forEach(t, func(s subject) {
		s.trials(func(v []float64, t float64) {
			before := slices.Clone(v)
			want := at(s.f, v, t)
			s.near("the input after a call", 0, v, before)
			s.f.Prox(v, v, t)
			s.near("in place", 1e-13, v, want)
		})
	})
}

func TestNaNComesThrough(t *testing.T) {
	forEach(t, func(s subject) {
		clean := s.random()
		want := at(s.f, clean, 1)
		for i := range clean {
			for _, t := range []float64{1, 1e9} {
				v := slices.Clone(clean)
				v[i] = math.NaN()
				if s.f.Prox(v, v, t); !floats.HasNaN(v) {
					s.Fatalf("NaN in entry %d gave %v", i, v)
				}
				v = slices.Clone(clean)
				v[i] = -inf
				s.f.Prox(v, v, t) // must return
			}
		}
		s.near("after NaN", 1e-13, at(s.f, clean, 1), want)
	})
}

func TestExtremeSteps(t *testing.T) {
	forEach(t, func(s subject) {
		v := s.random()
		inside := at(s.f, v, 0.1)
		s.near("a tiny step from inside the domain", 1e-12, at(s.f, inside, 1e-100), inside)
		// g(prox) never grows with the step.
		last := s.twin.value(inside)
		for _, t := range []float64{1e3, 1e12, 1e30, 1e100} {
			x := at(s.f, v, t)
			value := s.twin.value(x)
			if !(value <= last+1e-12) || floats.HasNaN(x) {
				s.Fatalf("t = %g: g = %v at %v, after %v", t, value, x, last)
			}
			last = value
		}
	})
}

func TestChangeOfUnits(t *testing.T) {
	forEach(t, func(s subject) {
		for _, unit := range [][2]float64{{1e6, 1}, {1, 1e-6}, {1e-6, 1e6}, {1e100, 1e20}, {1e-100, 1e-20}} {
			a, b := unit[0], unit[1]
			if s.traits&rigid != 0 {
				a = 1
			}
			other := build(s, s.spec(a, b), s.shape)
			s.trials(func(v []float64, t float64) {
				s.near("prox", 1e-11, times(1/a, at(other, times(a, v), t*a*a/b)), at(s.f, v, t))
			})
			got, want := other.Scales(), s.f.Scales()
			s.near("scales", 1e-12, []float64{got.Size / a, got.Slope * a / b, got.Curvature * a * a / b, got.Energy / b},
				[]float64{want.Size, want.Slope, want.Curvature, want.Energy})
		}
	})
}

func TestNoSteadyAllocation(t *testing.T) {
	forEach(t, func(s subject) {
		v, x := s.random(), s.random()
		if n := testing.AllocsPerRun(5, func() { s.f.Prox(x, v, 0.3) }); n > 0 {
			s.Errorf("%v allocations in a call", n)
		}
	})
}

func TestDerivativeAgreesWithDifferences(t *testing.T) {
	forEach(t, func(s subject) {
		f, ok := s.f.(prox.Separable)
		if ok != (s.traits&separable != 0) {
			s.Fatalf("Separable: %v", ok)
		}
		for _, t := range []float64{0.05, 1, 6} {
			if v := times(2, s.random()); ok {
				const h = 1e-7
				moved := mapped(v, func(_ int, x float64) float64 { return x + h })
				want := times(1/h, plus(at(f, moved, t), -1, at(f, v, t)))
				f.Derivative(v, v, t)
				s.near("derivative", 1e-6, v, want)
			}
		}
	})
}

func TestSupport(t *testing.T) {
	forEach(t, func(s subject) {
		for range 10 {
			v := s.random()
			// By Moreau's decomposition, v loses its part in the domain's recession cone.
			want := plus(v, -1e-12, s.nearest(times(1e12, v)))
			support := s.f.(prox.Asymptotic).Support(v)
			s.near("the moved argument", 1e-9, v, want)
			s.near("the supremum", 1e-6, one(support), one(floats.Dot(v, s.nearest(times(1e7, v)))))
		}
	})
}

func TestRecession(t *testing.T) {
	forEach(t, func(s subject) {
		for range 10 {
			d, x := s.random(), at(s.f, s.random(), 1)
			// From far away, a step of middling length undoes only what costs more than linearly.
			want := times(1e-20, at(s.f, times(1e20, d), 1e10))
			slope := s.f.(prox.Asymptotic).Recession(d)
			s.near("the moved argument", 1e-7, d, want)
			s.near("the slope", 1e-6, one(slope), one((s.twin.value(plus(x, 1e9, d))-s.twin.value(x))/1e9))
		}
	})
}
