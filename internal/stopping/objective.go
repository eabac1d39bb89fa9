package stopping

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/task/formulation"
)

// objective returns the sum of the blocks' terms, and magnitude that of their sizes.
func (g *Gauge) objective() (sum float64) {
	for _, block := range g.sweep.Blocks {
		sum += block.Value
	}
	return sum
}

func (g *Gauge) magnitude() (sum float64) {
	for _, block := range g.sweep.Blocks {
		sum += math.Abs(block.Value)
	}
	return sum
}

// objectiveError returns the gap and the size of an approximate bracket. Convexity puts
// f(x~) - f* between -<y*, r> and <s, x~ - x*> - <y~, r>. Only a bound proves the second,
// and nothing the first, so estimates stand in for them. It also sets the urgency.
func (g *Gauge) objectiveError(b formulation.Bracket) (gap, size float64) {
	if g.sweep.Guess.Slope == 0 && (!g.custom || g.magnitude() == 0) { // no objective
		return 0, 1
	}
	var primal, dual float64
	for c := range g.constraints {
		primal += g.primalError(c)
	}
	for _, block := range g.sweep.Blocks {
		dual += g.dualError(block)
	}
	size = max(math.Abs(b.Upper), cancellingFraction*g.magnitude(), math.SmallestNonzeroFloat64)
	g.urgency = 1
	g.urge(quotient(primal+b.Gap, looseFactor*size*g.primal))
	if math.IsInf(b.Lower, -1) {
		return primal + dual + b.Gap, size
	}
	return primal + math.Abs(b.Upper-b.Lower), size
}

func (g *Gauge) urge(factor float64) {
	g.urgency = min(max(g.urgency, finite(factor)), g.tol/rounding)
}

func (g *Gauge) primalError(c int) float64 {
	own := g.constraints[c]
	return g.sweep.Constraints[c].Multiplier * max(own.violation-rounding*own.full, 0)
}

// dualError takes |x~ - x*| to be |x~|, or under ill conditioning as much more as that allows.
func (g *Gauge) dualError(block consensus.BlockSweep) float64 {
	blur, weakness := rounding*g.stiffness(block)*block.Size, g.conditioning[block.Name]/wellConditioned
	var hidden float64
	if g.custom {
		// With no known slope to compare it to, rounding may hide all of the residual, as it
		// does far out along a ray. So it counts as an error, and excuses none.
		hidden, blur = blur*block.Size, 0
	}
	if weakness <= 1 {
		return hidden + max(block.Residual-blur, 0)*block.Size
	}
	// A twin shares its weak directions with the block that it is tied to.
	residual, size := block.Residual, max(block.Size, finite(block.Slope/block.Curvature))
	for _, other := range g.sweep.Blocks {
		if block.Tie >= 0 && len(other.Links) == 1 && other.Links[0].Constraint == block.Tie && other.Name != block.Name {
			residual += other.Residual
		}
	}
	return hidden + (residual+0x1p-53*max(block.Gradient, block.Slope))*size*weakness
}

// vanishes reports whether the objective is what an optimum of 0 comes to at an iterate
// that is right but for its last digits. No relative gap can close there.
func (g *Gauge) vanishes(b formulation.Bracket) bool {
	var blur float64
	stationary := true
	for c, own := range g.constraints {
		blur += settled * own.full * g.sweep.Constraints[c].Multiplier
	}
	for _, block := range g.sweep.Blocks {
		blur += settled*block.Size*max(block.Gradient, block.Pull) + g.stiffness(block)*square(settled*block.Size)
		if block.Slope == 0 { // a quadratic form, whose terms cancel
			blur += rounding * block.Curvature * square(block.Size)
		}
		stationary = stationary && block.Residual <= settled*g.stiffness(block)*block.Size
	}
	return math.Abs(b.Upper) <= blur && g.coarsePrimal <= nearlySettled && (stationary || g.coarse <= nearlySettled || b.Lower >= -blur)
}

// worstPart names the block or constraint whose residual may move the objective most.
func (g *Gauge) worstPart() (name string) {
	most := math.Inf(-1)
	for c, own := range g.sweep.Constraints {
		if e := g.primalError(c); e > most {
			most, name = e, fmt.Sprintf("constraint %q", own.Name)
		}
	}
	for _, block := range g.sweep.Blocks {
		if e := g.dualError(block); e > most {
			most, name = e, fmt.Sprintf("block %q", block.Name)
		}
	}
	return name
}
