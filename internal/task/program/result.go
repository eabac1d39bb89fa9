package program

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Finish implements formulation.Formulation.
func (e *examiner) Finish(_ context.Context, _ formulation.Iterate, result *pb.Result) error {
	status := result.GetSummary().GetStatus()
	answer := e.answer(status)
	if answer != e.latest || e.steps.running() || status == pb.Status_STATUS_SOLVED {
		result.State = nil // the engine is elsewhere, and a warm start would prefer its state
	}
	e.report(answer, e.bound(answer), result)
	figures := result.GetSummary().GetFigures()
	if e.leadSteps > 0 || e.steps != nil {
		figures[figureSteps] = float64(e.leadSteps + e.steps.taken())
	}
	if split, ok := e.scales.reduction.(splitting); ok {
		count, largest := split.Cliques()
		figures["cliques"], figures["largest_clique"] = float64(count), float64(largest)
	} else if e.scales.reduction != nil {
		figures[figureRows], figures[figureColumns] = float64(e.working.m), float64(e.working.n)
	}
	if e.layout != nil && e.layout.Shards() > 1 {
		describeCut(figures, e.layout.Shards(), e.layout.Border)
	}
	return nil
}

func describeCut(figures map[string]float64, shards int, border kkt.Border) {
	figures["shards"], figures["linking_rows"], figures["linking_columns"] = float64(shards), float64(border.Rows), float64(border.Columns)
}

const figureSteps, figureRows, figureColumns = "interior_point_steps", "presolved_rows", "presolved_columns"

// answer returns the point to report under a status.
func (e *evidence) answer(status pb.Status) *candidate {
	if status == pb.Status_STATUS_INFEASIBLE || e.ray != nil {
		return e.feasible
	}
	return e.best
}

// bound returns that on the minimum, or -Inf. It tries the interior point too, whose reduced costs
// have safer signs.
func (e *examiner) bound(answer *candidate) float64 {
	if e.refutation != nil || e.ray != nil || len(e.Cones) > 0 {
		return math.Inf(-1)
	}
	points := []*candidate{answer}
	if e.steps != nil && e.steps.inner != nil && e.steps.inner != answer {
		points = append(points, e.steps.inner)
	}
	return e.lowerBound(points)
}

// explain adds to a result what its status calls for.
func (e *examiner) explain(answer *candidate, result *pb.Result) {
	summary := result.GetSummary()
	switch status := summary.GetStatus(); {
	case status == pb.Status_STATUS_INFEASIBLE:
		result.Certificate = e.named(e.refutation)
		summary.Message = "no x meets the rows and bounds: the certificate combines them into a contradiction"
	case status == pb.Status_STATUS_UNBOUNDED:
		result.Certificate = []*pb.NamedArray{vector(nameX, e.ray)}
		summary.Message = "x is feasible, and the objective improves without limit along the certificate"
	case e.ray != nil:
		summary.Message = "the program is unbounded or infeasible: the objective falls along a checked ray, but no feasible point was found"
	case status == pb.Status_STATUS_INACCURATE:
		summary.Message = "the best point is within the tolerance, but a limit ended the solve before it was confirmed: " + e.weakestPart(answer)
	case status == pb.Status_STATUS_ITERATION_LIMIT, status == pb.Status_STATUS_TIME_LIMIT:
		summary.Message = "at the best point found, " + e.weakestPart(answer)
	}
	summary.Message = cmp.Or(summary.GetMessage(), e.notice)
}

// weakestPart names the row or column with a point's largest error, and says what to do.
func (e *examiner) weakestPart(c *candidate) string {
	const advice = "; raise --max-iter or --time-limit, and if that does not help, check it for extreme numbers and for near copies of others"
	switch c.error() {
	case c.primal:
		if e.Cones.Find(c.primalAt) >= 0 {
			return fmt.Sprintf("%s is missed by %.2g of its size", e.name(c.primalAt), c.primal) + advice
		}
		value := e.values(c.X)[c.primalAt]
		return fmt.Sprintf("%s misses its limit by %.2g", e.name(c.primalAt), math.Abs(value-e.Clamp(c.primalAt, value))) + advice
	case c.dual:
		return fmt.Sprintf("the reduced cost of %s is off by %.2g of its size", e.name(c.dualAt), c.dual) + advice
	}
	return fmt.Sprintf("the duality gap is %.2g, and %s adds most to it", c.gap*c.scale, e.name(c.gapAt)) + advice
}

func (e *examiner) name(node int) string {
	if e.Cones.Find(node) >= 0 {
		return "the cone from row " + label(e.spec.GetRowNames(), node)
	}
	if node < e.m {
		return "row " + label(e.spec.GetRowNames(), node)
	}
	return "column " + label(e.spec.GetColumnNames(), node-e.m)
}

func (e *examiner) report(answer *candidate, bound float64, result *pb.Result) {
	e.explain(answer, result)
	summary := result.GetSummary()
	result.Blocks, result.Duals = []*pb.NamedArray{vector(nameX, answer.X)}, e.named(answer.Y)
	result.ColumnNames, result.RowNames = e.spec.GetColumnNames(), e.spec.GetRowNames()
	if e.m > 0 {
		result.RowActivities = array.FromVector(e.values(answer.X)[:e.m])
	}
	summary.Objective, summary.Maximize = sense(e.spec)*e.accurateObjective(answer.X)+0, new(e.spec.GetMaximize())
	summary.PrimalResidual, summary.DualResidual, summary.KktResidual = answer.primal, answer.dual, e.kktResidual(answer)
	if summary.Figures == nil {
		summary.Figures = map[string]float64{}
	}
	summary.Figures["duality_gap"] = answer.gap
	switch {
	case math.IsNaN(bound - bound):
	case e.spec.GetMaximize():
		summary.UpperBound = new(-bound + 0)
	default:
		summary.LowerBound = &bound
	}
}

// objective returns the value in the user's sense. Adding 0 turns -0 into 0.
func (e *examiner) objective(c *candidate) float64 { return sense(e.spec)*c.objective + 0 }

// named splits multipliers into those of the rows, if any, and of the bounds.
func (e *examiner) named(y []float64) []*pb.NamedArray {
	arrays := []*pb.NamedArray{vector(nameRows, y[:e.m]), vector(nameBounds, y[e.m:])}
	if e.m == 0 {
		return arrays[1:]
	}
	return arrays
}

func vector(name string, v []float64) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromVector(slices.Clone(v))}
}
