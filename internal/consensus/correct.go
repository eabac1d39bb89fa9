package consensus

import (
	"math"
	"slices"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/metric"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// relaxation is the share of the projection that a correction takes. Near 2 it
	// would be a reflection.
	relaxation = 1.6
	// innerShare is the error allowed in inner solves, relative to the last v.
	innerShare = 0.01
	// With true norms <d, v> - eps is at least a hundredth of |d|^2_M. Below this
	// share of it, some norm has been underestimated.
	leastGain     = 1e-3
	maxNormFactor = 1 << 30
)

// eachPart visits the parts of z in a fixed order.
func (e *Engine) eachPart(visit func(*share, *pb.PartReport)) {
	for _, m := range e.members {
		if m.traits.GetStateful() {
			visit(&m.share, m.measured().GetPart())
		}
	}
	for _, g := range e.groups {
		if !g.deferred {
			visit(&g.share, g.settle.Report.GetPart())
		}
	}
}

// measures adds up the parts' scalars in the metric M = T / mu. It leaves
// <v, M^-1 v_j> in products.
func (e *Engine) measures() hpe.Measures {
	var sum hpe.Measures
	slots := max(int(e.probe.GetSlots()), 1)
	e.products = slices.Grow(e.products[:0], slots)[:slots]
	clear(e.products)
	e.eachPart(func(s *share, report *pb.PartReport) {
		sum.Inner += report.GetInner()
		sum.Eps += report.GetEps()
		sum.Distance += report.GetDistance() / s.metric
		for j, product := range report.GetProducts() {
			e.products[j] += s.metric * product
		}
	})
	sum.Length = e.products[e.probe.GetSlot()]
	return sum
}

// correct decides the next move and returns its length, 1 + theta.
func (e *Engine) correct(residuals Residuals) float64 {
	m := e.measures()
	step := e.stepLength(m)
	e.move.Step, e.move.Adopt = step, e.settings.Correction == None
	if e.move.Weights = nil; e.keepsHistory() {
		e.move.Weights, e.undoing = e.anderson.Weights(step, e.products)
	}
	if e.settings.Average != LastIterate {
		// Only rounding, at a solution, makes a step this short; w must still count.
		if e.move.AverageWeight = step; step < e.fixedStep() {
			e.move.AverageWeight = 1
		}
		if e.settings.Average == LinearAverage {
			e.move.AverageWeight *= float64(e.iteration)
		}
	}
	if !e.undoing {
		e.probe.Slack = innerShare * math.Sqrt(finite(m.Length)/float64(len(e.members)))
	}

	if m.Inner-m.Eps < leastGain*m.Distance && residuals.Resolved && e.normFactor < maxNormFactor {
		e.nextNormFactor = 2 * e.normFactor
		e.changeMetric()
	}
	return step
}

func (e *Engine) stepLength(m hpe.Measures) float64 {
	if e.settings.Correction == None {
		return 1
	}
	if !(m.Length > 0) {
		return 0
	}
	step := m.RelaxedStep(relaxation)
	if e.inOpening() {
		step = m.RelaxedStep(openingRelaxation)
	}
	if e.mode == Plain {
		// A drift fills both sums of the step, which would then keep the rest of z
		// from settling.
		step = min(step, 1)
	}
	switch e.settings.Correction {
	case Criterion:
		step = min(step, m.MaxStep(e.settings.Sigma))
	case Fixed:
		step = min(e.fixedStep(), m.MaxStep(e.settings.Sigma)) // the second only if a norm is too low
	}
	return max(step, 0)
}

// fixedStep bounds the paper's 1 + theta-bar from below, without forming U. In
// units of T, U is the identity plus blocks of norm at most 1 below the diagonal,
// with a row for y and for each round after the first. So |U| is at most the norm
// of a triangle of ones, and U + U' - D/2 is at least the identity, given a
// margin of 2 in the first round.
func (e *Engine) fixedStep() float64 {
	least, most := math.Inf(1), 0.0
	e.eachPart(func(s *share, _ *pb.PartReport) { least, most = min(least, s.metric), max(most, s.metric) })
	rows := 1
	for _, m := range e.members {
		rows = max(rows, m.Round+1)
	}
	norm := 1 / (2 * math.Sin(math.Pi/float64(4*rows+2)))
	return (1 - (1-e.settings.Sigma)/least) / (most * norm * norm)
}

// leastMetric is the smallest mu that leaves room for a step under the criterion.
func (e *Engine) leastMetric() float64 {
	if e.settings.Correction == Criterion || e.settings.Correction == Fixed {
		return max(metric.MinFactor, 2*(1-e.settings.Sigma))
	}
	return metric.MinFactor
}
