package hpe_test

import (
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/testkit"
)

func TestTheorem1ContractionInEachMethodsMetric(t *testing.T) {
	eachRule(t, 0.5, func(t *testing.T, in instance, all []hpe.Iteration, sigma float64) {
		for k, it := range all[:len(all)-1] {
			before, gap := in.metric.square(in.zero.minus(it.X)), in.metric.square(vec(it.X).minus(it.Y))
			mustNotExceed(t, "the distance", it.K, in.metric.square(in.zero.minus(all[k+1].X)), before-(1-sigma)*it.Step*gap+1e-14)
		}
	})
}

// A varying run is the forward-backward method, in a metric that tries to jump about,
// on the affine operator slope (x - zero).
type varying struct {
	slope       matrix
	zero, start vec
	all         []hpe.Iteration
	result      hpe.Result

	// The constants of the theorems.
	distance         float64 // |x0 - x*| in the first metric
	product, sum     float64 // Xi, and the sum of xi
	most, least      float64 // omega
	leastStep, sigma float64
}

const (
	drift    = 0.5
	varyingC = 0.1
)

func xi(k int) float64 { return drift / float64(k*k) }

func runVarying(t *testing.T, modulus float64, settings hpe.Settings) varying {
	rng := testkit.Rand(7)
	skew := random(rng, 6, 6).skew()
	v := varying{slope: skew.plus(eye(6).times(modulus)), zero: testkit.Normal(rng, 6), start: testkit.Normal(rng, 6)}
	// The skew part is taken implicitly, and the rest at x.
	method := hpe.Custom(func(trial *hpe.Trial) error {
		m, offset := diag(trial.Metric).times(1/varyingC), vec(trial.X).minus(v.zero)
		gap := m.plus(skew).inverse().of(v.slope.of(offset))
		copy(trial.Y, vec(trial.X).minus(gap))
		copy(trial.V, m.of(gap))
		trial.Eps, trial.C = modulus*gap.dot(gap)/4, varyingC
		return nil
	})
	settings.Metric = &hpe.VariableMetric{Start: vec{1, 2, 1, 0.5, 1, 1}, Drift: drift, Update: func(diagonal []float64, _ hpe.Iteration) {
		for i := range diagonal {
			diagonal[i] = vec{0, -1, math.Inf(1), math.NaN(), 1}[rng.IntN(5)]
		}
	}}
	v.all, v.result = record(t, method, v.start, settings)
	v.distance, v.sigma = math.Sqrt(diag(v.all[0].Metric).square(v.start.minus(v.zero))), v.result.Sigma
	v.product, v.most, v.least, v.leastStep = 1, 2, math.Inf(1), math.Inf(1)
	for _, it := range v.all {
		v.product, v.sum = v.product*(1+xi(it.K)), v.sum+xi(it.K)
		v.least, v.leastStep = min(v.least, slices.Min(it.Metric)), min(v.leastStep, it.Step)
	}
	return v
}

func (v varying) remaining(k int) float64 {
	return diag(v.all[k].Metric).square(v.zero.minus(v.all[k].X))
}

func TestAlgorithm1KeepsTheMetricInBounds(t *testing.T) {
	v := runVarying(t, 0.5, hpe.Settings{MaxIter: 50})
	grew, shrank := false, false
	for k, it := range v.all[:49] {
		for i, entry := range it.Metric {
			ratio := v.all[k+1].Metric[i] / entry
			mustNotExceed(t, "the change of the metric", it.K, math.Abs(math.Log(ratio)), math.Log1p(xi(it.K)))
			grew, shrank = grew || ratio > 1, shrank || ratio < 1
		}
	}
	if !grew || !shrank {
		t.Error("the metric did not follow Update")
	}
}

func TestTheorem1ContractionInAVariableMetric(t *testing.T) {
	v := runVarying(t, 0.5, hpe.Settings{Step: hpe.Fixed(0.6)})
	for k, it := range v.all[:len(v.all)-1] {
		gap := diag(it.Metric).square(vec(it.X).minus(it.Y))
		mustNotExceed(t, "the distance", it.K, v.remaining(k+1), (1+xi(it.K))*(v.remaining(k)-(1-v.sigma)*it.Step*gap))
	}
	mustBeNear(t, "the limit", v.result.X, v.zero, 1e-6)
}

// rate is the rho of Theorem 2, with reach for the term that holds kappa.
func rate(sigma, step, reach float64) float64 {
	return (1 - sigma) * step / math.Pow((1+reach)*(1+math.Sqrt(sigma+4*max(1-step, 0)/(step*step))), 2)
}

func TestTheorem2LinearRateOnAStronglyMonotoneOperator(t *testing.T) {
	const modulus = 4 // so kappa = 1/4
	for _, theta := range []float64{-0.3, 0, 0.1} {
		v := runVarying(t, modulus, hpe.Settings{Step: hpe.Fixed(theta), Tol: 1e-10})
		rho, checked := rate(v.sigma, 1+theta, v.product*v.most/(modulus*varyingC)), 0
		for k, it := range v.all[:len(v.all)-1] {
			if xi(it.K) <= rho/2 { // this is what "for k large enough" asks
				mustNotExceed(t, "the distance", it.K, v.remaining(k+1), (1-rho/2)*v.remaining(k))
				checked++
			}
		}
		if checked < 20 || v.result.Status != hpe.Solved {
			t.Errorf("theta %g: %v, with %d iterations checked", theta, v.result.Status, checked)
		}
	}
}

func TestTheorem3PointwiseBound(t *testing.T) {
	v := runVarying(t, 1e-3, hpe.Settings{Step: hpe.Fixed(0.3), MaxIter: 3000})
	scale := (1 + v.sum) * v.product * v.distance * v.distance / ((1 - v.sigma) * v.leastStep * v.leastStep * varyingC)
	// Each trial meets both bounds up to the k at which they fall below it.
	lastCovered := 0.0
	for _, it := range v.all {
		squared := vec(it.V).dot(it.V) * v.leastStep * varyingC / (4 * v.product * v.most)
		lastCovered = max(lastCovered, scale/max(squared, it.Eps))
		mustNotExceed(t, "k, against the best trial so far", it.K, float64(it.K), lastCovered)
	}
}

func TestTheorem3AverageFallsAsOneOverK(t *testing.T) {
	for _, weights := range []hpe.Weights{hpe.Uniform, hpe.Increasing} {
		for _, k := range []int{10, 100, 1000} {
			// With theta near 1 the trials themselves hardly move in.
			v := runVarying(t, 1e-3, hpe.Settings{Step: hpe.Fixed(0.99), MaxIter: k, Average: weights})
			alpha := func(i int) float64 { return math.Pow(float64(i), float64(weights-hpe.Uniform)) }
			y, residual, eps, total := average(v.all, alpha)
			got := v.result.Average
			mustBeNear(t, "the average, its residual and its eps", append(got.X, got.Residual, got.Eps), append(y, residual.norm(), eps), 1e-10)
			mustNotExceed(t, "the least eps", k, leastEps(v.slope, v.zero, y, residual), got.Eps)

			variation, denominator := alpha(k+1)-alpha(1), varyingC*v.leastStep*total
			m := v.product * v.most * (v.zero.norm() + math.Sqrt(v.product/v.least)*v.distance)
			mustNotExceed(t, "the averaged v", k, got.Residual, (alpha(k+1)*(v.sum+1)+variation+alpha(1))*m/denominator)
			far := v.product * v.distance * v.distance
			b := max(m, v.product*(v.zero.dot(v.zero)+far/v.least), far*max(1, v.product/v.least)/(1-v.sigma))
			mustNotExceed(t, "the averaged eps", k, got.Eps,
				((9+v.leastStep)*alpha(k)*(1+v.sum)+(1+v.leastStep)*variation)*b/(denominator*v.leastStep))
			if k == 1000 && got.Residual > v.result.Residual/10 {
				t.Errorf("the average has the residual %g, and the last trial %g", got.Residual, v.result.Residual)
			}
		}
	}
}

// average follows the definitions in Theorem 3 (ii), and also returns the sum of alpha.
func average(all []hpe.Iteration, alpha func(int) float64) (y, v vec, eps, alphas float64) {
	weight := func(it hpe.Iteration) float64 { return it.Step * it.C * alpha(it.K) }
	y, v = make(vec, len(all[0].Y)), make(vec, len(all[0].Y))
	total := 0.0
	for _, it := range all {
		total, alphas = total+weight(it), alphas+alpha(it.K)
	}
	for _, it := range all {
		y, v = y.plus(vec(it.Y).times(weight(it)/total)), v.plus(vec(it.V).times(weight(it)/total))
	}
	for _, it := range all {
		eps += weight(it) / total * (it.Eps + vec(it.Y).minus(y).dot(vec(it.V).minus(v)))
	}
	return y, v, eps, alphas
}
