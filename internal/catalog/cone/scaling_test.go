package cone_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

func plus(v []float64, a float64, d []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(v)), v, a, d)
}

func centre(c cone.Cone) []float64 {
	e := make([]float64, c.Size)
	c.Centre(e)
	return e
}

// interior returns a pair that is complementary but for a step of this length inwards.
func interior(c cone.Cone, rng *rand.Rand, step float64) (s, z []float64) {
	s = testkit.Normal(rng, c.Size)
	z = plus(s, -2, s)
	c.Project(s)
	c.ProjectDual(z)
	return plus(s, step, centre(c)), plus(z, step, centre(c))
}

func applied(g cone.Scaling, v []float64) []float64 {
	image := make([]float64, len(v))
	g.Apply(image, v)
	return image
}

// shadow returns the s that is on the central path with z at mu = 1.
func shadow(c cone.Cone, z []float64) []float64 {
	g, s, zero := c.NewScaling(c.Size), make([]float64, c.Size), make([]float64, c.Size)
	g.Update(centre(c), z)
	g.Correct(s, 1, 0, zero, zero)
	return s
}

func near(t *testing.T, what string, tol float64, got, want []float64) {
	t.Helper()
	if !(floats.Distance(got, want, 2) <= tol*floats.Norm(want, 2)) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func TestScalingTakesZToS(t *testing.T) {
	forEach(t, func(t *testing.T, c cone.Cone, rng *rand.Rand) {
		near(t, "the centre's shadow", 1e-8, shadow(c, centre(c)), centre(c))
		g := c.NewScaling(c.Size)
		for _, step := range []float64{1, 1, 0.1, 1e-2, 1e-4, 1e-6} {
			s, z := interior(c, rng, step)
			if least := g.Update(s, z); !(least > 0 && least <= floats.Dot(s, z)*(1+1e-9)) {
				t.Fatalf("the least product is %v of %v", least, floats.Dot(s, z))
			}
			near(t, "G z", 1e-12/step, applied(g, z), s)
			near(t, "the least product on the central path", math.Sqrt(1e-12/step), []float64{g.Update(shadow(c, z), z)}, []float64{1})
			if g.Update(plus(s, -2, s), z) > 0 || g.Update(s, plus(z, -2, z)) > 0 {
				t.Fatal("a point outside is taken")
			}
		}
	})
}

// On the central path G is the barrier's Hessian, and the second-order term is half its
// change along the steps. Both are found by differences.
func TestScalingHasTheBarriersDerivatives(t *testing.T) {
	const h = 1e-5
	forEach(t, func(t *testing.T, c cone.Cone, rng *rand.Rand) {
		g, zero := c.NewScaling(c.Size), make([]float64, c.Size)
		for range 5 {
			_, z := interior(c, rng, 0.5)
			dz := testkit.Normal(rng, c.Size)
			ahead, behind := plus(z, h, dz), plus(z, -h, dz)
			g.Update(shadow(c, z), z)
			near(t, "G dz", 1e-6, applied(g, dz), plus(zero, 0.5/h, plus(shadow(c, behind), -1, shadow(c, ahead))))
			other, got := plus(plus(zero, -1, z), -1, dz), make([]float64, c.Size)
			g.Correct(got, 0, 1, applied(g, other), dz)
			g.Update(shadow(c, ahead), ahead)
			change := applied(g, other)
			g.Update(shadow(c, behind), behind)
			near(t, "the second-order term", 1e-5, got, plus(zero, 0.25/h, plus(change, -1, applied(g, other))))
		}
	})
}

func TestGramAndExpansionAgreeWithProducts(t *testing.T) {
	forEach(t, func(t *testing.T, c cone.Cone, rng *rand.Rand) {
		g, rows := c.NewScaling(c.Size), linalg.NewDense(12, c.Size)
		g.Update(interior(c, rng, 0.1))
		for i := range rows.Rows {
			for _, j := range rng.Perm(c.Size)[:1+(c.Size-1)>>i] {
				rows.Row(i)[j] = rng.NormFloat64()
			}
		}
		var want []float64
		for i := range rows.Rows {
			for j := i; j < rows.Rows; j++ {
				want = append(want, floats.Dot(rows.Row(i), applied(g, rows.Row(j))))
			}
		}
		got := make([]float64, len(want))
		g.Gram(got, rows.Sparse())
		near(t, "the Gram matrix", 1e-12, got, want)
		if low, ok := g.(cone.LowRank); ok {
			v, up, down := rows.Row(0), make([]float64, c.Size), make([]float64, c.Size)
			diagonal := low.Expand(up, down)
			near(t, "the expansion", 1e-12, plus(plus(plus(v, diagonal-1, v), floats.Dot(up, v), up), -floats.Dot(down, v), down), applied(g, v))
		}
	})
}

func TestLongestStepEndsNearTheBoundary(t *testing.T) {
	forEach(t, func(t *testing.T, c cone.Cone, rng *rand.Rand) {
		for k := range 20 {
			v, z := interior(c, rng, math.Pow(10, -3*rng.Float64()))
			d, dual := testkit.Normal(rng, c.Size), k%2 == 0
			if dual {
				v = z
			}
			step := c.Longest(v, d, dual, 2, make([]float64, c.Size))
			if !inside(c, plus(v, step, d), dual, 1e-12) || step > 2 || step < 2 && inside(c, plus(v, 1.02*step, d), dual, 0) {
				t.Fatalf("the step from %v along %v is %v", v, d, step)
			}
		}
	})
}
