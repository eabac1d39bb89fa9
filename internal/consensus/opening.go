package consensus

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/metric"
)

// Where every step is a prox and z does not fit the processor's cache, an iteration is
// little more than its passes over memory. A history of any kind then costs more than it
// saves in a solve of usual length, and a new penalty costs nothing. So such a solve opens
// with penalties that follow every step, and keeps no history until it has proved slow.
const (
	openingLength = 30
	historyFrom   = 50
	// While penalties rise, most of an error is of a kind that one sweep removes. The
	// usual relaxation would keep 0.6 of it.
	openingRelaxation = 1.3
)

func (e *Engine) isMemoryBound() bool {
	return e.settings.Correction == Relaxed && e.settings.Average == LastIterate && e.stateEntries() > cachedState &&
		!slices.ContainsFunc(e.members, func(m *member) bool { return !m.traits.GetProxOnly() })
}

// keepsHistory reports whether Anderson's points, secants and the best answer are stored.
func (e *Engine) keepsHistory() bool { return !e.memoryBound || e.iteration >= historyFrom }

func (e *Engine) inOpening() bool {
	return e.memoryBound && e.iteration <= openingLength && e.settings.PenaltyRule == AdaptivePenalty && e.mode == Adaptive && !e.penaltiesKnown
}

// followStep reviews the penalties on the evidence of the last step alone.
func (e *Engine) followStep(residuals Residuals) {
	for c, g := range e.groups {
		var primalSq float64
		for _, t := range g.terms {
			if t.needsImage() {
				primalSq += t.traits.GetNormSq()[t.link] * t.measured().GetPart().GetDistance() / e.stiffness(t.member)
			}
		}
		evidence := metric.Evidence{
			Penalty: g.penalty, DualTravel: g.penalty * math.Sqrt(e.residualSq(g)), PrimalTravel: math.Sqrt(primalSq),
			Own: residuals.Caused[c], Primal: residuals.Primal, Dual: residuals.Dual,
		}
		if g.scalePenalty(evidence.StepFactor()); g.nextPenalty != g.penalty {
			e.changeMetric()
		}
	}
}

// stiffness returns sum beta |A|^2 over a block's constraints.
func (e *Engine) stiffness(m *member) (sum float64) {
	for k, c := range m.Constraints {
		sum += e.groups[c].penalty * m.traits.GetNormSq()[k]
	}
	return sum
}
