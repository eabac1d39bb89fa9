package consensus

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/metric"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// secantWindow is how many iterations before a review contribute a secant.
const secantWindow = 4

// penaltyRange is how far adaptation may take a penalty from what the data
// suggest. On a problem without a solution it would otherwise overflow.
const penaltyRange = 1e15

// aim tells the coming sweep what to measure.
func (e *Engine) aim() {
	if e.mode == Plain {
		e.anderson.Reset()
	}
	p := &e.probe
	p.Travel = e.settings.PenaltyRule == AdaptivePenalty && (e.iteration == e.review || e.unmarked)
	if e.inOpening() {
		p.Travel = e.iteration == openingLength
	}
	if !e.keepsHistory() {
		p.Slot, p.Slots = 0, 0
		return
	}
	slot, slots := e.anderson.Next()
	p.Slot, p.Slots = int32(slot), int32(slots)
	p.MeasureSecant = p.GetKeepSecant()
	switch e.settings.MetricRule {
	case MetricEveryIteration:
		p.KeepSecant = true
	case MetricAtReviews:
		p.KeepSecant = e.iteration >= e.review-secantWindow && e.iteration < e.review
	}
}

// adapt decides the penalties and the metric of the next iteration.
func (e *Engine) adapt(residuals Residuals) {
	if e.probe.GetMeasureSecant() {
		e.eachPart(func(s *share, report *pb.PartReport) { s.secants.Add(report.GetSecant()) })
	}
	if e.settings.MetricRule == MetricEveryIteration {
		e.eachPart(func(s *share, _ *pb.PartReport) {
			s.nextMetric = max(s.secants.Take(s.metric, metric.Drift(e.iteration)), e.leastMetric())
		})
	}
	if e.settings.PenaltyRule == GrowingPenalty {
		for _, g := range e.groups {
			if g.nextPenalty = metric.Grown(g.penalty); g.nextPenalty != g.penalty {
				e.changeMetric()
			}
		}
	}
	if e.inOpening() {
		e.followStep(residuals)
	} else if e.iteration == e.review {
		e.reviewMetric(residuals)
	}
	if e.iteration == e.review {
		e.review = metric.NextReview(e.iteration)
	}
	e.unmarked = false
}

// reviewMetric takes up new penalties if any differs enough, and with them new
// factors. Where penalties are not adapted, the factors decide.
func (e *Engine) reviewMetric(residuals Residuals) {
	limit, worth := metric.ChangeLimit(e.changes+1), false
	e.factors = e.factors[:0]
	if e.probe.GetTravel() {
		for c, g := range e.groups {
			dualTravel, primalTravel := g.travel()
			evidence := metric.Evidence{Penalty: g.penalty, DualTravel: dualTravel, PrimalTravel: primalTravel, Own: residuals.Caused[c], Primal: residuals.Primal, Dual: residuals.Dual}
			e.factors = append(e.factors, evidence.Factor(limit))
		}
		worth = slices.ContainsFunc(e.factors, metric.WorthChanging)
	} else {
		worth = e.settings.MetricRule == MetricAtReviews
	}
	if !worth || e.undoing || e.mode != Adaptive {
		e.eachPart(func(s *share, _ *pb.PartReport) { s.secants = metric.Secants{} })
		return
	}
	for c, factor := range e.factors {
		e.groups[c].scalePenalty(factor)
	}
	if e.settings.MetricRule == MetricAtReviews {
		e.eachPart(func(s *share, _ *pb.PartReport) { s.nextMetric = s.secants.TakeDamped(s.metric, limit) })
	}
	e.changes++
	e.changeMetric()
}

func (g *group) scalePenalty(factor float64) {
	g.nextPenalty = min(max(factor*g.penalty, min(g.penalty, g.guessed/penaltyRange)), max(g.penalty, g.guessed*penaltyRange))
}

// travel returns how far the multiplier and the blocks have come since the last
// review. Only blocks that start from A x count: the penalty weighs no other in the metric.
func (g *group) travel() (dual, primal float64) {
	if g.deferred {
		return 0, 0
	}
	for _, t := range g.terms {
		if t.needsImage() {
			primal += t.step.Report.GetTravelSq()[t.link]
		}
	}
	return math.Sqrt(g.settle.Report.GetTravelSq()[0]), math.Sqrt(primal)
}

// changeMetric notes that the map from z to the next z is about to change.
func (e *Engine) changeMetric() {
	e.retune = true
	e.anderson.Reset()
}
