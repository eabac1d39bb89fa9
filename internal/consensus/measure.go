package consensus

import (
	"math"

	"github.com/padmm/padmm/internal/metric"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Gauge puts a sweep's residuals in proportion.
type Gauge interface {
	// Measure sets the residuals in progress. It may keep the Sweep, which the next
	// iteration overwrites.
	Measure(sweep *Sweep, progress *pb.Progress) Residuals
}

// Residuals are the relative residuals by which the penalties are steered.
type Residuals struct {
	Primal, Dual float64
	// Caused is, by constraint, the largest primal residual that its violation causes.
	Caused []float64
	// Resolved says that they are well above rounding.
	Resolved bool
}

// Sweep is the norms that one sweep has measured. They cost nothing, because it
// yields an exact element s of T(w).
type Sweep struct {
	Blocks      []BlockSweep
	Constraints []ConstraintSweep
	// Guess is of the ordinary entries, and Dominance the most by which offsets or a
	// few huge ones exceed them in any of the data.
	Guess     metric.Guess
	Dominance float64
	// Averaged says that the residuals are those of the average of the w, at which s
	// lies in the Eps-enlargement of T.
	Averaged bool
	Eps      float64
}

// BlockSweep is one block's part of a Sweep.
type BlockSweep struct {
	Name string
	Tie  int // see Block
	Cost float64
	Thin bool // see pb.BlockTraits
	// What the block's data suggest.
	Slope, Curvature float64
	Links            []LinkSweep

	Value          float64 // g(x~) + f(x~)
	Size, Residual float64 // |x~| and |s|
	Pull, Gradient float64 // |A' y~| and |grad f(x~)|
}

// LinkSweep is a block's term in one constraint.
type LinkSweep struct {
	Constraint  int
	Identity    bool    // up to a factor
	Norm, Image float64 // |A| and |A x~|
}

// ConstraintSweep is one constraint's part of a Sweep.
type ConstraintSweep struct {
	Name                    string
	RHS                     float64 // |b|
	Penalty, GuessedPenalty float64
	Multiplier, Residual    float64 // |y~| and |r|
}

// planReport fills in what no sweep changes.
func (e *Engine) planReport() {
	for _, m := range e.members {
		block := BlockSweep{Name: m.Name, Tie: m.Tie, Cost: m.Cost, Thin: m.traits.GetThin(), Slope: m.traits.GetSlope(), Curvature: m.traits.GetCurvature()}
		for k, c := range m.Constraints {
			block.Links = append(block.Links, LinkSweep{Constraint: c, Identity: m.traits.GetIdentity()[k], Norm: term{m, k}.norm()})
		}
		e.report.Blocks, e.report.Dominance = append(e.report.Blocks, block), max(e.report.Dominance, m.traits.GetDominance(), 1)
	}
	for _, g := range e.groups {
		e.report.Constraints = append(e.report.Constraints, ConstraintSweep{Name: g.Name, RHS: g.rhs.Full, GuessedPenalty: g.guessed})
		e.report.Dominance = max(e.report.Dominance, g.rhs.Dominance())
	}
}

// measure describes w, or its average.
func (e *Engine) measure(progress *pb.Progress) Residuals {
	progress.Iteration, progress.KktResidual = e.iteration, nil
	progress.Objective, progress.Penalty = 0, 0
	e.report.Averaged, e.report.Eps = e.averaging, 0
	for i, m := range e.members {
		block, stepped, measured := &e.report.Blocks[i], &m.step.Report, m.measured()
		block.Value, block.Size, block.Gradient = stepped.GetValue(), math.Sqrt(stepped.GetSizeSq()), math.Sqrt(stepped.GetGradientSq())
		block.Residual, block.Pull = math.Sqrt(measured.GetResidualSq()), math.Sqrt(measured.GetPullSq())
		if e.averaging {
			block.Residual = math.Sqrt(measured.GetPart().GetAverageResidualSq())
			e.report.Eps += measured.GetPart().GetAverageEps()
		}
		for k, sq := range stepped.GetImageSq() {
			block.Links[k].Image = math.Sqrt(sq)
		}
		progress.Objective += block.Value
	}
	var violationSq, logs float64
	for c, g := range e.groups {
		own := &e.report.Constraints[c]
		own.Penalty, own.Multiplier, own.Residual = g.penalty, math.Sqrt(g.step.Report.GetSizeSq()), math.Sqrt(e.residualSq(g))
		e.report.Eps += g.settle.Report.GetPart().GetAverageEps()
		violationSq, logs = violationSq+e.residualSq(g), logs+math.Log(g.penalty)
	}
	if progress.Feasibility = math.Sqrt(violationSq); len(e.groups) > 0 {
		progress.Penalty = math.Exp(logs / float64(len(e.groups)))
	}
	return e.gauge.Measure(&e.report, progress)
}

func (e *Engine) residualSq(g *group) float64 {
	if e.averaging {
		return g.settle.Report.GetPart().GetAverageResidualSq()
	}
	return g.settle.Report.GetResidualSq()
}

func finite(v float64) float64 {
	if math.IsNaN(v - v) {
		return 0
	}
	return v
}
