package report

import (
	"io"
	"math"
	"slices"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A Comparison is one task solved in several ways.
type Comparison struct {
	Title string
	Runs  []Run
}

// Leader returns the first run that is solved, or else the first.
func (c Comparison) Leader() Run {
	return c.Runs[max(0, slices.IndexFunc(c.Runs, func(r Run) bool { return r.Summary.GetStatus() == pb.Status_STATUS_SOLVED }))]
}

// A Run is one of those ways.
type Run struct {
	Method, PenaltyRule string
	Summary             *pb.Summary
	History             []*pb.Progress
}

// Name tells the runs of a comparison apart.
func (r Run) Name() string { return r.Method + ", " + r.PenaltyRule + " β" }

// Feasibility returns |sum A x - b| at the end, or NaN if no iteration ran.
func (r Run) Feasibility() float64 {
	if len(r.History) == 0 {
		return math.NaN()
	}
	return r.History[len(r.History)-1].GetFeasibility()
}

// kktHistory ends with the final residual, whether or not it was due there.
func (r Run) kktHistory() []*pb.Progress {
	if len(r.History) == 0 {
		return nil
	}
	measured := withKKT(r.History)
	if last := r.History[len(r.History)-1]; last.KktResidual == nil {
		measured = append(measured, &pb.Progress{
			Iteration: last.GetIteration(), Seconds: last.GetSeconds(), KktResidual: new(r.Summary.GetKktResidual()),
		})
	}
	return measured
}

// A Plot is a picture that stands alone.
type Plot struct{ File, SVG string }

// PlotFiles name the plots, in order.
var PlotFiles = []string{"kkt-by-iteration.svg", "kkt-by-time.svg", "objective.svg", "feasibility.svg"}

// Plots returns the paper's four plots.
func (c Comparison) Plots() []Plot {
	var plots []Plot
	for i, chart := range c.charts() {
		plots = append(plots, Plot{PlotFiles[i], chart.svg()})
	}
	return plots
}

// WritePage draws the table and the plots.
func (c Comparison) WritePage(w io.Writer) error {
	return pages().ExecuteTemplate(w, "comparison", struct {
		Comparison
		Charts []chart
	}{c, c.charts()})
}

func (c Comparison) charts() []chart {
	whole := func(r Run) []*pb.Progress { return r.History }
	kkt := (*pb.Progress).GetKktResidual
	return []chart{
		byIteration("KKT residual by iteration", true, c.lines(Run.kktHistory, iteration, kkt)...),
		{title: "KKT residual by time", xLabel: "seconds", log: true, lines: c.lines(Run.kktHistory, (*pb.Progress).GetSeconds, kkt)},
		byIteration("Objective at the iterate", false, c.lines(whole, iteration, (*pb.Progress).GetObjective)...).logIfSteep(),
		byIteration("Feasibility |Ax − b|", true, c.lines(whole, iteration, (*pb.Progress).GetFeasibility)...),
	}
}

// lines gives each method a colour, and each penalty rule a pattern.
func (c Comparison) lines(history func(Run) []*pb.Progress, x, y column) []line {
	var methods []string
	var lines []line
	for _, r := range c.Runs {
		if !slices.Contains(methods, r.Method) {
			methods = append(methods, r.Method)
		}
		lines = append(lines, line{
			name: r.Name(), colour: slices.Index(methods, r.Method), points: trace(history(r), x, y),
			dashes: map[string]string{"growing": "5 4", "fixed": "0.5 3"}[r.PenaltyRule],
		})
	}
	return lines
}
