package stopping

import (
	"math"

	"github.com/padmm/padmm/internal/consensus"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Gauge implements consensus.Gauge: it chooses what each residual is relative to.
type Gauge struct {
	tol         float64
	sweep       *consensus.Sweep
	constraints []constraintGauge
	dualPeak    float64
	feasible    bool // w meets the constraints on the scale of the data
	// noMultiplier says that a ray is proved, so that no multiplier can be right.
	noMultiplier bool
	residuals    consensus.Residuals
	// coarse is the larger residual on scales that offsets and huge entries may set.
	coarse   float64
	clipping [][]consensus.Clipping
}

type constraintGauge struct {
	scale, peak float64 // what the residual is measured against; its largest yet
	relative    float64
	reach       float64 // the largest |A| |x~|
	violation   float64 // with what the twins' ties add
	full        float64 // the scale before it is held to the ordinary entries
	terms       int
}

// NewGauge returns the gauge for one solve with so many constraints.
func NewGauge(tol float64, constraints int) *Gauge {
	return &Gauge{tol: tol, constraints: make([]constraintGauge, constraints), residuals: consensus.Residuals{Caused: make([]float64, constraints)}}
}

// Save adds the gauge's part to a state.
func (g *Gauge) Save(state *pb.State) {
	state.DualPeak = g.dualPeak
	for c, saved := range state.GetConstraints() {
		saved.Peak = g.constraints[c].peak
	}
}

// Restore takes that part from a state that the engine has accepted.
func (g *Gauge) Restore(state *pb.State) {
	g.dualPeak = finite(state.GetDualPeak())
	for c, saved := range state.GetConstraints() {
		g.constraints[c].peak = finite(saved.GetPeak())
	}
}

// Measure implements consensus.Gauge.
func (g *Gauge) Measure(sweep *consensus.Sweep, progress *pb.Progress) consensus.Residuals {
	g.sweep = sweep
	g.findScales()
	progress.PrimalResidual, progress.DualResidual = g.primalResidual(), g.dualResidual()
	if g.noMultiplier {
		g.coarse = max(g.coarse, 1)
		progress.DualResidual = max(progress.DualResidual, 1)
	}
	g.residuals.Dual, g.residuals.Resolved = progress.GetDualResidual(), worstOf(progress) > 1e6*rounding
	return g.residuals
}

// findScales holds every constraint to its own scale, so that the units of one
// cannot hide the violation of another.
func (g *Gauge) findScales() {
	constraints := g.sweep.Constraints
	for c, own := range constraints {
		g.constraints[c] = constraintGauge{scale: own.RHS, peak: g.constraints[c].peak, violation: own.Residual}
	}
	for _, block := range g.sweep.Blocks {
		for _, link := range block.Links {
			c := &g.constraints[link.Constraint]
			c.scale, c.reach, c.terms = max(c.scale, link.Image), max(c.reach, link.Norm*block.Size), c.terms+1
			if block.Tie >= 0 && block.Tie != link.Constraint {
				c.violation += link.Norm * constraints[block.Tie].Residual
			}
		}
	}
	for k, own := range constraints {
		c := &g.constraints[k]
		c.peak = max(c.peak, finite(c.scale))
		if own.RHS == 0 {
			c.scale = max(c.scale, floor(c.peak, g.sweep.Guess.Terms[k]), g.unresolved(c.reach))
			if c.terms == 1 {
				c.scale = max(c.scale, cancellingFraction*c.reach)
			}
		}
		c.full, c.scale = c.scale, g.ordinary(c.scale, g.sweep.Guess.Terms[k])
		c.relative = relativeTo(c.violation, c.scale, c.full)
	}
}

// ordinary brings a scale down to what the ordinary entries of the data suggest, as far
// as offsets and huge entries can have raised it.
func (g *Gauge) ordinary(scale, guess float64) float64 {
	if guess == 0 {
		return scale
	}
	return min(max(guess, scale/g.sweep.Dominance), scale)
}

// relativeTo is quotient for a scale that has been brought down from full, at which a
// residual of 0 may be mere rounding.
func relativeTo(residual, scale, full float64) float64 {
	return quotient(residual+0x1p-53*(full-scale), scale)
}

// stuck reports whether the residuals are down to the rounding of the largest entries.
func (g *Gauge) stuck() bool { return g.coarse <= 10*rounding }

// absolute returns |r| and |s|.
func (g *Gauge) absolute() (primal, dual float64) {
	for _, c := range g.sweep.Constraints {
		primal = math.Hypot(primal, c.Residual)
	}
	for _, block := range g.sweep.Blocks {
		dual = math.Hypot(dual, block.Residual)
	}
	return primal, dual
}

// primalResidual returns the largest relative violation.
func (g *Gauge) primalResidual() float64 {
	g.feasible, g.residuals.Primal, g.coarse = true, 0, 0
	for k, c := range g.constraints {
		g.coarse = max(g.coarse, quotient(c.violation, c.full))
		data := g.sweep.Guess.Terms[k]
		g.feasible = g.feasible && c.relative <= g.tol && (data == 0 || c.violation <= g.tol*data)
		g.residuals.Primal = max(g.residuals.Primal, c.relative)
		g.residuals.Caused[k] = quotient(g.sweep.Constraints[k].Residual, c.scale)
	}
	// Only a tie's own penalty can reduce what it adds to its twin's constraints.
	for _, block := range g.sweep.Blocks {
		for _, link := range block.Links {
			if block.Tie >= 0 {
				added := link.Norm * g.sweep.Constraints[block.Tie].Residual
				g.residuals.Caused[block.Tie] = max(g.residuals.Caused[block.Tie], quotient(added, g.constraints[link.Constraint].scale))
			}
		}
	}
	return g.residuals.Primal
}

// stiffness returns a block's curvature plus sum beta |A|^2.
func (g *Gauge) stiffness(block consensus.BlockSweep) float64 {
	sum := block.Curvature
	for _, link := range block.Links {
		sum += g.sweep.Constraints[link.Constraint].Penalty * link.Norm * link.Norm
	}
	return sum
}

// dualResidual is |s| against the larger of |A' y~| and |grad f(x~)|. For an
// average, s is in an enlargement of T, whose eps must be small too.
func (g *Gauge) dualResidual() float64 {
	var residual, pull, gradient, size, reach float64
	for _, block := range g.sweep.Blocks {
		residual, size = residual+square(block.Residual), size+square(block.Size)
		pull, gradient = pull+square(block.Pull), gradient+square(block.Gradient)
		reach += square(g.stiffness(block) * block.Size)
	}
	residual, reach = math.Sqrt(residual), math.Sqrt(reach)
	scale, slope := math.Sqrt(max(pull, gradient)), g.sweep.Guess.Slope
	g.dualPeak = max(g.dualPeak, finite(scale), finite(residual))
	if slope > 0 {
		// Rounding may excuse a residual only up to the scale of the objective.
		scale = max(scale, floor(g.dualPeak, slope), min(g.unresolved(reach), slope))
	} else {
		scale = max(scale, floor(g.dualPeak, 0), g.unresolved(reach))
	}
	var least float64
	switch {
	case g.sweep.Averaged:
		least = quotient(g.sweep.Eps, scale*math.Sqrt(size))
	case slope > 0 && rounding*reach > scale:
		least = 1 // the objective no longer moves x by one digit, so s proves nothing
	default:
		for _, block := range g.sweep.Blocks {
			least = max(least, g.ownDualResidual(block))
		}
	}
	g.coarse = max(g.coarse, quotient(residual, scale), least)
	return max(relativeTo(residual, g.ordinary(scale, slope), scale), least)
}

// ownDualResidual holds one block to its own units, in which the sum over all
// blocks may lose sight of it. Its scale is generous, since A' y~ may cancel.
func (g *Gauge) ownDualResidual(block consensus.BlockSweep) float64 {
	scale, guess := block.Gradient, block.Slope
	for _, link := range block.Links {
		scale += link.Norm * g.sweep.Constraints[link.Constraint].Multiplier
		guess += link.Norm * g.sweep.Guess.Multiplier[link.Constraint]
	}
	if guess == 0 {
		return 0
	}
	return quotient(block.Residual, ownScaleFactor*max(scale, floorFraction*guess))
}

func floor(peak, guess float64) float64 {
	if guess > 0 {
		peak = min(peak, guess)
	}
	return floorFraction * peak
}

// unresolved returns the scale against which the rounding error of terms of the
// given size is within the tolerance.
func (g *Gauge) unresolved(size float64) float64 {
	return size * rounding / max(g.tol, 1e3*rounding) * 10
}

// quotient takes 0/0 as 0, and a scale that has overflowed as NaN.
func quotient(residual, scale float64) float64 {
	switch {
	case math.IsNaN(scale - scale):
		return math.NaN()
	case residual <= 0:
		return 0
	}
	return residual / max(scale, math.SmallestNonzeroFloat64, residual*1e-300)
}

func finite(v float64) float64 {
	if math.IsNaN(v - v) {
		return 0
	}
	return v
}

func square(v float64) float64 { return v * v }
