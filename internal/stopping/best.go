package stopping

import (
	"math"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// best describes the answer that the engine has kept. Relative residuals alone would
// not tell a worse point from it, for the scales of a diverging iterate grow too.
type best struct {
	found                   bool
	primal, dual, objective float64
	absolutePrimal          float64
	absoluteDual            float64
}

func (b *best) worst() float64 { return max(b.primal, b.dual) }

// rescaled returns the present residuals on the scales of the kept answer.
func (b *best) rescaled(g *Gauge) (primal, dual float64) {
	primal, dual = g.absolute()
	on := func(now, then, relative float64) float64 {
		if then == 0 {
			return 0
		}
		return now / then * relative
	}
	return on(primal, b.absolutePrimal, b.primal), on(dual, b.absoluteDual, b.dual)
}

// observe reports whether the present answer is to be kept instead.
func (b *best) observe(g *Gauge, progress *pb.Progress) bool {
	if b.found && !(worstOf(progress) < b.worst()/keepGain) {
		return false
	}
	if primal, dual := b.rescaled(g); b.found && max(primal, dual) > farWorse*b.worst() {
		return false
	}
	*b = best{found: true, primal: progress.GetPrimalResidual(), dual: progress.GetDualResidual(), objective: progress.GetObjective()}
	b.absolutePrimal, b.absoluteDual = g.absolute()
	return true
}

// farBetter reports whether the last answer's residuals are far larger. One that meets
// the constraints better is spared, for a stiff penalty raises the dual residual of a
// good answer too.
func (b *best) farBetter(g *Gauge, last *pb.Summary) bool {
	primal, dual := b.rescaled(g)
	primal, dual = max(primal, last.GetPrimalResidual()), max(dual, last.GetDualResidual())
	return b.found && (max(primal, dual) > farWorse*b.worst() && primal > b.primal || math.IsNaN(primal+dual))
}

func (b *best) describe(summary *pb.Summary) {
	summary.PrimalResidual, summary.DualResidual, summary.Objective = b.primal, b.dual, b.objective
}
