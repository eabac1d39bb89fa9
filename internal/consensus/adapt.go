package consensus

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/metric"
	"github.com/padmm/padmm/internal/tune"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// secantWindow is how many iterations before a review contribute a secant.
var secantWindow = int64(tune.Get("WINDOW", 4))
var onlyStateful = tune.Get("STATEFUL", 1) > 0
var bbPower = tune.Get("BBP", 0.25)
var verbose = tune.Get("V", 0) > 0

// aim tells the coming sweep what to measure.
func (e *Engine) aim() {
	slot, slots := e.anderson.Next()
	p := &e.probe
	p.Slot, p.Slots = int32(slot), int32(slots)
	p.Travel = e.settings.PenaltyRule == AdaptivePenalty && (e.iteration == e.review || e.unmarked)
	p.MeasureSecant = p.GetKeepSecant()
	switch e.settings.MetricRule {
	case MetricEveryIteration:
		p.KeepSecant = true
	case MetricAtReviews:
		p.KeepSecant = e.iteration >= e.review-secantWindow && e.iteration < e.review
	}
}

// adapt decides the penalties and the metric of the next iteration.
func (e *Engine) adapt(progress *pb.Progress) {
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
	switch {
	case e.iteration == e.review:
		e.reviewMetric(progress)
		e.review = metric.NextReview(e.iteration)
	case e.probe.GetTravel():
		for _, g := range e.groups {
			g.Travel(g.q)
		}
	}
	e.unmarked = false
}

// reviewMetric takes up new penalties and factors if any differs enough.
func (e *Engine) reviewMetric(progress *pb.Progress) {
	limit, worth := metric.ChangeLimit(e.changes+1), false
	if e.probe.GetTravel() {
		for _, g := range e.groups {
			factor := e.evidence(g, progress).Factor(limit)
			if verbose && len(e.groups) < 5 {
				fmt.Printf("[%.2e mu %.2f r %.1e f %.2f] ", g.penalty, g.metric, g.relative, factor)
			}
			g.nextPenalty, worth = factor*g.penalty, worth || metric.WorthChanging(factor)
		}
		if verbose {
			fmt.Printf("k %d dual %.1e step %.2f obj %.8g\n", e.iteration, progress.DualResidual, progress.Step, progress.Objective)
		}
	}
	if e.settings.MetricRule == MetricAtReviews {
		e.eachPart(func(s *share, _ *pb.PartReport) {
			s.nextMetric = math.Pow(s.secants.Take(math.Pow(s.metric, 1/bbPower), limit), bbPower)
		})
	}
	if worth && !e.drifting && !e.undoing {
		e.changes++
		e.changeMetric()
		return
	}
	if e.probe.GetTravel() {
		for _, g := range e.groups {
			g.nextPenalty = g.penalty
		}
	}
	if e.settings.MetricRule == MetricAtReviews {
		e.eachPart(func(s *share, _ *pb.PartReport) { s.nextMetric = s.metric })
	}
}

func (e *Engine) evidence(g *group, progress *pb.Progress) metric.Evidence {
	g.Travel(g.q)
	var primalSq float64
	for _, t := range g.terms {
		if !onlyStateful || t.traits.GetAnchored() {
			primalSq += t.step.Report.GetTravelSq()[t.link]
		}
	}
	var primal float64
	for _, g := range e.groups {
		primal = max(primal, g.relative)
	}
	return metric.Evidence{
		Penalty: g.penalty, DualTravel: math.Sqrt(linalg.Dot(g.q, g.q)), PrimalTravel: math.Sqrt(primalSq),
		Own: g.relative, Primal: primal, Dual: progress.GetDualResidual(),
	}
}

// changeMetric notes that the map from z to the next z is about to change.
func (e *Engine) changeMetric() {
	e.retune = true
	e.anderson.Reset()
}
