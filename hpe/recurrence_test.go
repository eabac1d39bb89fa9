package hpe_test

import (
	"math/rand/v2"
	"slices"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/testkit"
)

// An instance is a method on a problem with a planted solution, beside a direct
// transcription of its recurrence.
type instance struct {
	name string
	// method has its steps given, and plain leaves them to the defaults.
	method, plain hpe.Method
	rule          hpe.Rule
	next          func(z vec) vec
	metric        matrix
	// zero is the solution in the method's variables; x and dual are the answer.
	zero, x, dual vec
	// slope is the matrix of T, where the problem has no kink and T is explicit.
	slope *matrix
}

const (
	size  = 5
	duals = 3
	theta = 0.15
)

func instances(seed uint64, kink float64) []instance {
	rng := testkit.Rand(seed)
	none := zeros(size, size)
	smooth, monotone, skew := gram(rng), gram(rng).times(0.1).plus(random(rng, size, size).skew()), random(rng, size, size).skew()
	x := sparse(rng, size)
	// Each sum is 0 in de + b1 + b2, with e chosen to make x the solution.
	sumOf := func(b1, b2 matrix) sum { return sum{planted(kink, x, b1.plus(b2).of(x).times(-1)), b1, b2, x} }
	full, cocoercive, lipschitz := sumOf(smooth, monotone), sumOf(smooth, none), sumOf(none, monotone)
	all := []instance{
		sumOf(none, none).proximalPoint(),
		full.fbhf("FBHF", hpe.FBHF{A: full.e.resolvent, B1: smooth.operator(), B2: monotone.operator()}),
		cocoercive.fbhf("ForwardBackward", hpe.ForwardBackward(cocoercive.e.resolvent, smooth.operator())),
		lipschitz.fbhf("Tseng", hpe.Tseng(lipschitz.e.resolvent, monotone.operator())),
		lipschitz.extragradient(),
		full.metricFBHF(rng),
		sumOf(smooth, skew).afbas(rng),
		ppg("PPG", rng, kink, smooth, gram(rng), none),
		ppg("DavisYin", rng, kink, smooth),
		ppg("DouglasRachford", rng, kink, none),
	}
	return append(all, primalDualInstances(rng, kink)...)
}

type sum struct {
	e      elastic
	b1, b2 matrix
	x      vec
}

func (s sum) instance(name string, method, plain hpe.Method, metric matrix, next func(vec) vec) instance {
	slope := eye(size).plus(s.b1).plus(s.b2)
	return instance{name: name, method: method, plain: plain, rule: hpe.Fixed(theta), next: next, metric: metric, zero: s.x, x: s.x, slope: &slope}
}

func (s sum) proximalPoint() instance {
	return s.instance("ProximalPoint", hpe.ProximalPoint{T: s.e.resolvent, Step: 0.2}, hpe.ProximalPoint{T: s.e.resolvent}, eye(size),
		func(x vec) vec { return x.towards(s.e.prox(x, 0.2), 1+theta) })
}

func (s sum) fbhf(name string, plain hpe.FBHF) instance {
	gamma, method := 0.7/(s.b1.norm()+s.b2.norm()), plain
	method.Step = gamma
	return s.instance(name, method, plain, eye(size), func(x vec) vec {
		y := s.e.prox(x.minus(s.b1.plus(s.b2).of(x).times(gamma)), gamma)
		return x.towards(y.plus(s.b2.of(x).times(gamma)).minus(s.b2.of(y).times(gamma)), 1+theta)
	})
}

func (s sum) extragradient() instance {
	gamma, plain := 0.7/s.b2.norm(), hpe.Extragradient{G: s.e.resolvent, F: s.b2.operator()}
	method := plain
	method.Step = gamma
	return s.instance("Extragradient", method, plain, eye(size), func(x vec) vec {
		y := s.e.prox(x.minus(s.b2.of(x).times(gamma)), gamma)
		return x.towards(s.e.prox(x.minus(s.b2.of(y).times(gamma)), gamma), 1+theta)
	})
}

// triangular returns a lower triangular matrix whose symmetric part is above least.
func triangular(rng *rand.Rand, least float64) matrix {
	p := random(rng, size, size).times(0.3)
	for i := range size {
		clear(p.RawRowView(i)[i+1:])
	}
	return p.plus(eye(size).times(p.norm() + least))
}

func (s sum) metricFBHF(rng *rand.Rand) instance {
	p := triangular(rng, s.b1.norm()+2*s.b2.norm()+2)
	u, skew := p.symmetric(), p.skew()
	return s.instance("MetricFBHF",
		hpe.MetricFBHF{P: s.e.preconditioner(p), B1: s.b1.operator(), B2: s.b2.operator()},
		hpe.MetricFBHF{A: s.e.resolvent, B1: s.b1.operator(), B2: s.b2.operator()}, u,
		func(x vec) vec {
			y := s.e.solve(p, p.of(x).minus(s.b1.plus(s.b2).of(x)))
			return x.towards(y.plus(u.inverse().of(s.b2.of(x).minus(s.b2.of(y)).minus(skew.of(x.minus(y))))), 1+theta)
		})
}

func (s sum) afbas(rng *rand.Rand) instance {
	const lambda = 1.3
	h, metric := triangular(rng, s.b1.norm()), gram(rng)
	in := s.instance("AFBAS",
		hpe.AFBAS{H: s.e.preconditioner(h), M: s.b2.operator(), C: s.b1.operator(), S: metric.metric(), Lambda: lambda},
		hpe.AFBAS{A: s.e.resolvent, M: s.b2.operator(), C: s.b1.operator()}, metric,
		func(x vec) vec {
			change := s.e.solve(h, h.of(x).minus(s.b2.of(x)).minus(s.b1.of(x))).minus(x)
			image := h.plus(s.b2.t()).of(change)
			alpha := lambda * h.symmetric().square(change) / metric.inverse().square(image)
			return x.plus(metric.inverse().of(image).times(alpha))
		})
	in.rule = hpe.Rule{}
	return in
}

func ppg(name string, rng *rand.Rand, kink float64, hessians ...matrix) instance {
	x, count := sparse(rng, size), float64(len(hessians))
	alpha := 0.8 / max(hessians[0].norm(), hessians[len(hessians)/2].norm(), 1)
	var gs []elastic
	var terms []hpe.Term
	var zero vec
	mean := make(vec, size)
	for _, hessian := range hessians {
		g := elastic{kink, testkit.Normal(rng, size)}
		slope := hessian.of(x).plus(g.slope(x))
		gs, terms = append(gs, g), append(terms, hpe.Term{F: hessian.operator(), G: g.resolvent})
		zero, mean = append(zero, x.minus(slope.times(alpha))...), mean.plus(slope.times(1/count))
	}
	r := planted(kink, x, mean.times(-1))
	plain := map[string]hpe.PPG{
		"PPG":             {R: r.resolvent, Terms: terms},
		"DavisYin":        hpe.DavisYin(r.resolvent, terms[0].G, terms[0].F),
		"DouglasRachford": hpe.DouglasRachford(r.resolvent, terms[0].G),
	}[name]
	method := plain
	method.Step = alpha
	next := func(z vec) (updated vec) {
		parts, mean := slices.Collect(slices.Chunk(z, size)), make(vec, size)
		for _, part := range parts {
			mean = mean.plus(part.times(1 / count))
		}
		half := r.prox(mean, alpha)
		for i, part := range parts {
			xi := gs[i].prox(half.times(2).minus(part).minus(hessians[i].of(half).times(alpha)), alpha)
			updated = append(updated, part.plus(xi.minus(half).times(1+theta))...)
		}
		return updated
	}
	return instance{name: name, method: method, plain: plain, rule: hpe.Fixed(theta), next: next, metric: eye(len(zero)), zero: zero, x: x}
}

// A saddle is min x'Qx/2 + g(x) + h(Bx), given by the conjugate of h.
type saddle struct {
	q, b      matrix
	g         *elastic // nil for g = 0
	conjugate elastic
	x, y      vec
}

func newSaddle(rng *rand.Rand, kink float64, withF, withG bool) saddle {
	s := saddle{q: zeros(size, size), b: random(rng, duals, size), x: sparse(rng, size), y: sparse(rng, duals)}
	if withF {
		s.q = gram(rng)
	}
	if withG {
		g := planted(kink, s.x, s.q.of(s.x).plus(s.b.t().of(s.y)).times(-1))
		s.g = &g
	} else {
		s.x = s.q.inverse().mul(s.b.t()).of(s.y).times(-1)
	}
	s.conjugate = planted(kink, s.y, s.b.of(s.x))
	return s
}

func (s saddle) problem() hpe.Composite {
	p := hpe.Composite{F: s.q.operator(), H: hpe.Conjugate(s.conjugate.resolvent), B: s.b.linear()}
	if s.g != nil {
		p.G = s.g.resolvent
	}
	return p
}

func (s saddle) proxG(x vec, t float64) vec {
	if s.g == nil {
		return x
	}
	return s.g.prox(x, t)
}

func (s saddle) steps() hpe.Steps {
	return hpe.Steps{Primal: 1 / (s.q.norm() + 2*s.b.norm()), Dual: 0.7 / s.b.norm()}
}

func (s saddle) instance(name string, method, plain hpe.Method, rule hpe.Rule, metric matrix, next func(x, y vec) (vec, vec)) instance {
	top := s.q
	if s.g != nil {
		top = top.plus(eye(size))
	}
	slope := blocks(top, s.b.t(), s.b.times(-1), eye(duals))
	return instance{
		name: name, method: method, plain: plain, rule: rule, metric: metric, zero: slices.Concat(s.x, s.y), x: s.x, dual: s.y, slope: &slope,
		next: func(z vec) vec {
			x, y := next(z[:size], z[size:])
			return slices.Concat(x, y)
		},
	}
}

func primalDualInstances(rng *rand.Rand, kink float64) []instance {
	full, noF, noG := newSaddle(rng, kink, true, true), newSaddle(rng, kink, false, true), newSaddle(rng, kink, true, false)
	p, q, r := full.problem(), noF.problem(), noG.problem()
	return []instance{
		full.condatVu("CondatVu", hpe.CondatVu{Problem: p}),
		noF.condatVu("PDHG", hpe.PDHG(q.G, q.H, q.B)),
		full.metricCondatVu(rng),
		full.afbasPD(3*rng.Float64(), rng.Float64()),
		full.combettes("Combettes", hpe.Combettes(p)),
		noF.combettes("MonotoneSkew", hpe.MonotoneSkew(q.G, q.H, q.B)),
		noG.papc(hpe.PAPC(r.F, r.H, r.B)),
		full.pd3os(),
	}
}

func (s saddle) condatVu(name string, plain hpe.CondatVu) instance {
	method := hpe.CondatVu{Problem: plain.Problem, Steps: s.steps()}
	tau, sigma := method.Steps.Primal, method.Steps.Dual
	metric := blocks(eye(size).times(1/tau), s.b.t().times(-1), s.b.times(-1), eye(duals).times(1/sigma))
	return s.instance(name, method, plain, hpe.Fixed(theta), metric, func(x, y vec) (vec, vec) {
		newX := s.proxG(x.minus(s.q.of(x).times(tau)).minus(s.b.t().of(y).times(tau)), tau)
		newY := s.conjugate.prox(y.plus(s.b.of(newX.times(2).minus(x)).times(sigma)), sigma)
		return x.towards(newX, 1+theta), y.towards(newY, 1+theta)
	})
}

func (s saddle) metricCondatVu(rng *rand.Rand) instance {
	above := func(least float64, n int) matrix {
		d := make(vec, n)
		for i := range d {
			d[i] = least * (1 + rng.Float64())
		}
		return diag(d)
	}
	r, dual := above(1/s.steps().Primal, size), above(1/s.steps().Dual, duals)
	method := hpe.MetricCondatVu{F: s.q.operator(), B: s.b.linear(), R: *s.g.preconditioner(r), S: *s.conjugate.preconditioner(dual)}
	metric := blocks(r, s.b.t().times(-1), s.b.times(-1), dual)
	return s.instance("MetricCondatVu", method, method, hpe.Fixed(theta), metric, func(x, y vec) (vec, vec) {
		newX := s.g.solve(r, r.of(x).minus(s.q.of(x)).minus(s.b.t().of(y)))
		newY := s.conjugate.solve(dual, dual.of(y).plus(s.b.of(newX.times(2).minus(x))))
		return x.towards(newX, 1+theta), y.towards(newY, 1+theta)
	})
}

// asymmetricMetric is the paper's R S^-1.
func (s saddle) asymmetricMetric(lead, mu float64) matrix {
	g1, g2 := s.steps().Primal, s.steps().Dual
	r := blocks(eye(size).times(1/g1), s.b.t().times(-1), s.b.times(1-lead), eye(duals).times(1/g2))
	return r.mul(blocks(eye(size), s.b.t().times(-mu*g1*(2-lead)), s.b.times(g2*(1-mu)*(2-lead)), eye(duals)).inverse())
}

func (s saddle) afbasPD(lead, mu float64) instance {
	const lambda = 1.3
	g1, g2 := s.steps().Primal, s.steps().Dual
	method := hpe.AFBASPD{Problem: s.problem(), Steps: s.steps(), Theta: lead, Mu: mu, Lambda: lambda}
	plain := hpe.AFBASPD{Problem: s.problem(), Theta: lead, Mu: mu}
	return s.instance("AFBASPD", method, plain, hpe.Rule{}, s.asymmetricMetric(lead, mu), func(x, y vec) (vec, vec) {
		newX := s.proxG(x.minus(s.b.t().of(y).times(g1)).minus(s.q.of(x).times(g1)), g1)
		newY := s.conjugate.prox(y.plus(s.b.of(x.times(1-lead).plus(newX.times(lead))).times(g2)), g2)
		dx, dy := newX.minus(x), newY.minus(y)
		bx, by, common := s.b.of(dx), s.b.t().of(dy), dx.dot(dx)/g1+dy.dot(dy)/g2
		v := common + (1-mu)*g2*(1-lead)*(2-lead)*bx.dot(bx) + mu*g1*(2-lead)*by.dot(by) + 2*((1-mu)*(1-lead)-mu)*dx.dot(by)
		alpha := lambda * (common - lead*dx.dot(by)) / v
		return x.plus(dx.minus(by.times(mu * g1 * (2 - lead))).times(alpha)), y.plus(bx.times(g2 * (1 - mu) * (2 - lead)).plus(dy).times(alpha))
	})
}

// combettes is written as forward-backward-forward on the pair.
func (s saddle) combettes(name string, plain hpe.AFBASPD) instance {
	method := plain
	method.Steps = s.steps()
	g1, g2 := method.Steps.Primal, method.Steps.Dual
	return s.instance(name, method, plain, hpe.Rule{}, s.asymmetricMetric(0, 0.5), func(x, y vec) (vec, vec) {
		p := s.proxG(x.minus(s.q.of(x).plus(s.b.t().of(y)).times(g1)), g1)
		q := s.conjugate.prox(y.plus(s.b.of(x).times(g2)), g2)
		return p.minus(s.b.t().of(q.minus(y)).times(g1)), q.plus(s.b.of(p.minus(x)).times(g2))
	})
}

func (s saddle) papc(plain hpe.AFBASPD) instance {
	method := plain
	method.Steps = s.steps()
	tau, sigma := method.Steps.Primal, method.Steps.Dual
	return s.instance("PAPC", method, plain, hpe.Rule{}, s.asymmetricMetric(1, 1), func(x, y vec) (vec, vec) {
		descend := func(y vec) vec { return x.minus(s.q.of(x).plus(s.b.t().of(y)).times(tau)) }
		newY := s.conjugate.prox(y.plus(s.b.of(descend(y)).times(sigma)), sigma)
		return descend(newY), newY
	})
}

func (s saddle) pd3os() instance {
	gamma := 1.5 / s.q.norm()
	delta := 0.9 / (gamma * s.b.norm() * s.b.norm())
	shrunk := eye(duals).plus(s.b.mul(s.b.t()).times(-gamma * delta))
	metric := blocks(eye(size).times(1/gamma), zeros(size, duals), zeros(duals, size), shrunk.times(1/delta))
	method := hpe.PD3OS{Problem: s.problem(), Steps: hpe.Steps{Primal: gamma, Dual: delta}}
	in := s.instance("PD3OS", method, hpe.PD3OS{Problem: s.problem()}, hpe.Fixed(theta), metric, func(z, y vec) (vec, vec) {
		x := s.proxG(z, gamma)
		forward := x.minus(s.q.of(x).times(gamma))
		newY := s.conjugate.prox(shrunk.of(y).plus(s.b.of(x.minus(z).plus(forward)).times(delta)), delta)
		return z.towards(forward.minus(s.b.t().of(newY).times(gamma)), 1+theta), y.towards(newY, 1+theta)
	})
	in.zero, in.slope = slices.Concat(s.x.plus(s.g.slope(s.x).times(gamma)), s.y), nil
	return in
}
