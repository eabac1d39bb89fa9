package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

// planted is a matrix whose singular value decomposition is known.
type planted struct {
	left, right Dense
	values      []float64
}

func plant(rng *rand.Rand, rows, cols int) planted {
	n := min(rows, cols)
	return planted{left: randomBasis(rng, n, rows), right: randomBasis(rng, n, cols)}
}

func (p planted) with(scale float64, value func(i, n float64) float64) planted {
	p.values = tabulate(p.left.Rows, func(i, n float64) float64 { return scale * math.Abs(value(i, n)) })
	return p
}

// shrunk returns the matrix with its singular values lowered by t, and their sum.
func (p planted) shrunk(t float64) (m Dense, norm float64) {
	values := slices.Clone(p.values)
	for i := range values {
		values[i] = max(values[i]-t, 0)
		norm += values[i]
	}
	return compose(p.left, values, p.right), norm
}

var svdShapes = [][2]int{{1, 1}, {1, 9}, {9, 1}, {2, 2}, {23, 70}, {70, 23}, {67, 67}}

func TestSVDAndNuclearNormRecoverPlantedValues(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range svdShapes {
			bases := plant(rng, shape[0], shape[1])
			for name, value := range spectra {
				for _, scale := range []float64{1, 1e-170, 1e170} {
					p, what := bases.with(scale, value), fmt.Sprint(name, shape, scale)
					a, wantNorm := p.shrunk(0)
					u, s, vt, err := SVD(a)
					norm, normErr := NuclearNorm(a)
					if err != nil || normErr != nil {
						t.Fatal(what, err, normErr)
					}
					slices.Sort(p.values)
					slices.Reverse(p.values)
					wantClose(t, what+": values", s, p.values, 2e-14*scale)
					wantClose(t, what+": norm", []float64{norm}, []float64{wantNorm}, 5e-13*scale)
					wantClose(t, what+": product", compose(u.T(), s, vt).Data, a.Data, 2e-14*scale)
					wantOrthonormal(t, what+": u", u.T())
					wantOrthonormal(t, what+": vt", vt)
				}
			}
		}
	})
}

func TestDecompositionsOfEmptyMatrices(t *testing.T) {
	a := NewDense(0, 3)
	_, _, eigenErr := new(Eigen).Decompose(Dense{}, 0)
	_, s, vt, svdErr := SVD(a)
	norm, normErr := NuclearNorm(a)
	shrunk, shrinkErr := new(Shrinker).Shrink(a, a, 1)
	if eigenErr != nil || svdErr != nil || normErr != nil || shrinkErr != nil || len(s) != 0 || vt.Cols != 3 || norm != 0 || shrunk != 0 {
		t.Error(eigenErr, svdErr, normErr, shrinkErr, s, vt, norm, shrunk)
	}
}

// checkShrink holds a Shrinker to its promise, in the Frobenius norm.
func checkShrink(t *testing.T, what string, k *Shrinker, p planted, threshold float64, inPlace bool) {
	t.Helper()
	v, _ := p.shrunk(0)
	want, wantNorm := p.shrunk(threshold)
	dst := v
	if !inPlace {
		dst.Data = filled(len(v.Data), math.NaN())
	}
	norm, err := k.Shrink(dst, v, threshold)
	if err != nil {
		t.Fatal(what, err)
	}
	top := slices.Max(p.values)
	allowed := max(k.Accuracy*min(threshold, top-threshold), 1e-13*top)
	var miss float64
	for i := range dst.Data {
		miss = math.Hypot(miss, dst.Data[i]-want.Data[i])
	}
	if !(miss <= allowed && math.Abs(norm-wantNorm) <= allowed*math.Sqrt(float64(len(p.values)))) {
		t.Errorf("%s, threshold %g, accuracy %g: error %g, allowed %g; norm %g, want %g", what, threshold, k.Accuracy, miss, allowed, norm, wantNorm)
	}
}

func TestShrinkMeetsItsAccuracyAtEveryThreshold(t *testing.T) {
	rng := testkit.Rand(5)
	for _, shape := range svdShapes {
		bases := plant(rng, shape[0], shape[1])
		for _, accuracy := range []float64{0, 1e-10, 1e-5} {
			k := &Shrinker{Accuracy: accuracy}
			for name, value := range spectra {
				for i, threshold := range []float64{0, 1e-13, 1e-8, 1e-5, 1e-2, 0.5, 0.9, 1, 1.5, 100} {
					scale := []float64{1, 1e-160, 1e160}[rng.IntN(3)]
					checkShrink(t, fmt.Sprint(name, shape), k, bases.with(scale, value), scale*threshold, i%2 == 0)
				}
			}
		}
	}
}

// The Gram matrix is at its worst with many large values and many at the threshold.
func TestShrinkMeetsItsAccuracyOnBothSidesOfTheGuard(t *testing.T) {
	bases := plant(testkit.Rand(9), 150, 150)
	for top := 50.0; top < 2000; top *= 1.3 {
		p := bases.with(1, func(i, n float64) float64 { return max(top*min(n/3-i, 1), 0.95+0.1*i/n) })
		checkShrink(t, fmt.Sprint("largest value ", top), &Shrinker{Accuracy: 1e-10}, p, 1, true)
	}
}

func TestShrinkRefusesABadThreshold(t *testing.T) {
	for _, threshold := range []float64{-1, math.NaN()} {
		if _, err := new(Shrinker).Shrink(identity(2), identity(2), threshold); err == nil {
			t.Errorf("the threshold %g was accepted", threshold)
		}
	}
}

// lowRank has seven values above 1.
func lowRank(i, _ float64) float64 { return 100 * math.Pow(0.5, i) }

// drift turns each vector slightly towards another.
func (p planted) drift(rng *rand.Rand, angle float64) {
	sin, cos := math.Sincos(angle)
	for _, q := range []Dense{p.left, p.right} {
		for i := range q.Rows {
			x, y := q.Row(i), q.Row((i+1+rng.IntN(q.Rows-1))%q.Rows)
			for j := range x {
				x[j], y[j] = cos*x[j]+sin*y[j], cos*y[j]-sin*x[j]
			}
		}
	}
}

func TestShrinkFollowsASlowlyMovingSubspace(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range [][2]int{{101, 120}, {120, 101}} {
			p, k := plant(rng, shape[0], shape[1]).with(1, lowRank), &Shrinker{Accuracy: 1e-8}
			for step := range 5 {
				p.drift(rng, 1e-3)
				checkShrink(t, fmt.Sprint("step ", step), k, p, 1, step%2 == 0)
				v, _ := p.shrunk(0)
				if squares, _, ok := k.subspace.find(k.formGram(v.view()), 1, k.Accuracy); !ok || len(squares) != 7 {
					t.Fatalf("step %d: the partial method found %d of 7 values", step, len(squares))
				}
			}
		}
	})
}

// The new value's vector is orthogonal to the subspace, so iterating cannot find it.
func TestShrinkNoticesAValueOutsideItsSubspace(t *testing.T) {
	p := planted{left: identity(100), right: identity(100)}
	for _, value := range []float64{1.0001, 50} {
		p, k := p.with(1, lowRank), &Shrinker{Accuracy: 1e-8}
		checkShrink(t, "before", k, p, 1, false)
		if k.subspace.basis.rows == 0 {
			t.Fatal("the partial method was not chosen")
		}
		p.values[99] = value
		checkShrink(t, "after", k, p, 1, false)
	}
}

func TestShrinkSurvivesJumpsInRankAndShape(t *testing.T) {
	rng, k := testkit.Rand(6), &Shrinker{Accuracy: 1e-7}
	shapes := []planted{plant(rng, 90, 96), plant(rng, 110, 80)}
	for step := range 120 {
		p := shapes[step/20%2].with(1, lowRank)
		p.drift(rng, math.Pow(10, -4*rng.Float64()))
		checkShrink(t, fmt.Sprint("step ", step), k, p, math.Pow(10, 2.1-6*math.Pow(rng.Float64(), 2)), true)
	}
}
