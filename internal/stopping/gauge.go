package stopping

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Gauge implements consensus.Gauge: it chooses what each residual is relative to.
type Gauge struct {
	tol         float64
	sweep       *consensus.Sweep
	constraints []constraintGauge
	dualPeak    float64
	feasible    bool // w meets the constraints on the scale of the data
	// approximate says that no feasible point will bound the objective from above, so that
	// a large term must not hide the others of its constraint.
	approximate bool
	// custom says that some function is the user's, whose slope the guess leaves out.
	custom bool
	// hidden says that all terms of a constraint but one are within its residual of 0.
	hidden bool
	// shares holds, by block, how much of its norm is that of its ordinary entries.
	shares map[string]float64
	// conditioning is that of the blocks, once an answer has needed it.
	conditioning map[string]float64
	// noMultiplier says that a ray is proved, so that no multiplier can be right.
	noMultiplier bool
	primal       float64
	caused       []float64 // see consensus.Residuals
	// urgency is the factor by which the last confirmation found the primal residual to
	// understate its effect on the objective.
	urgency float64
	// coarse is the larger residual on scales that offsets and huge entries may set.
	coarse, coarsePrimal float64
	clipping             [][]consensus.Clipping
}

type constraintGauge struct {
	scale, peak     float64 // what the residual is measured against; its largest yet
	relative        float64
	reach           float64 // the largest |A| |x~|
	violation       float64 // with what the twins' ties add
	full            float64 // the scale before it is held to the ordinary entries
	largest, second float64 // among the terms |A x~|
	terms           int
}

// NewGauge returns the gauge for one solve with so many constraints.
func NewGauge(tol float64, constraints int) *Gauge {
	return &Gauge{tol: tol, constraints: make([]constraintGauge, constraints), caused: make([]float64, constraints), urgency: 1}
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
	steering := consensus.Residuals{Primal: g.urgency * g.primal, Dual: progress.GetDualResidual(), Caused: g.caused, Resolved: g.coarse > resolved}
	linalg.Scale(g.caused, g.urgency, g.caused)
	return steering
}

// findScales holds every constraint to its own scale, so that the units of one
// cannot hide the violation of another.
func (g *Gauge) findScales() {
	constraints := g.sweep.Constraints
	g.hidden = false
	for c, own := range constraints {
		g.constraints[c] = constraintGauge{scale: own.RHS, peak: g.constraints[c].peak, violation: own.Residual}
	}
	for _, block := range g.sweep.Blocks {
		for _, link := range block.Links {
			c := &g.constraints[link.Constraint]
			c.scale, c.reach, c.terms = max(c.scale, link.Image), max(c.reach, link.Norm*block.Size), c.terms+1
			image := link.Image * cmp.Or(g.shares[block.Name], 1)
			c.largest, c.second = max(c.largest, image), max(c.second, min(c.largest, image))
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
		c.full, c.scale = c.scale, g.ordinary(c.scale, g.sweep.Guess.Least[k], max(1, quotient(own.RHS, g.sweep.Guess.Terms[k])))
		switch {
		case !g.approximate || c.terms == 1 || dwarfed*c.second >= c.scale:
		case c.second > c.violation+noise*c.full:
			c.scale = dwarfed * c.second
		default:
			g.hidden = true
		}
		c.relative = relativeTo(c.violation, c.scale, c.full)
	}
}

// holdTo takes up new shares, and measures the primal residual again.
func (g *Gauge) holdTo(shares map[string]float64) {
	if g.approximate {
		g.shares = shares
		g.findScales()
		g.primalResidual()
	}
}

// ordinary brings a scale down to what the ordinary entries of the data suggest, as far
// as offsets and huge entries can have raised it: those anywhere, on top of its own.
func (g *Gauge) ordinary(scale, guess, own float64) float64 {
	if guess == 0 {
		return scale
	}
	return min(max(guess, scale/g.sweep.Dominance/own), scale)
}

// relativeTo is quotient for a scale that has been brought down from full, at which a
// residual of 0 may be mere rounding.
func relativeTo(residual, scale, full float64) float64 {
	return quotient(residual+0x1p-53*(full-scale), scale)
}

// stuck reports whether the residuals are down to the rounding of the largest entries.
func (g *Gauge) stuck() bool { return g.coarse <= noise }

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
	g.feasible, g.primal, g.coarsePrimal = true, 0, 0
	for k, c := range g.constraints {
		g.coarsePrimal = max(g.coarsePrimal, quotient(c.violation, c.full))
		data := g.sweep.Guess.Terms[k]
		g.feasible = g.feasible && c.relative <= g.tol && (data == 0 || c.violation <= g.tol*data)
		g.primal = max(g.primal, c.relative)
		g.caused[k] = quotient(g.sweep.Constraints[k].Residual, c.scale)
	}
	// Only a tie's own penalty can reduce what it adds to its twin's constraints.
	for _, block := range g.sweep.Blocks {
		for _, link := range block.Links {
			if block.Tie >= 0 {
				added := link.Norm * g.sweep.Constraints[block.Tie].Residual
				g.caused[block.Tie] = max(g.caused[block.Tie], quotient(added, g.constraints[link.Constraint].scale))
			}
		}
	}
	return g.primal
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
	g.coarse = max(g.coarsePrimal, quotient(residual, scale), least)
	return max(relativeTo(residual, g.ordinary(scale, slope, 1), scale), least)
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
	return size * noise / max(g.tol, leastTol)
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
