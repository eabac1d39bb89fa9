package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	mostCoefficients = 20
	mostClasses      = 8
)

// An answer is what the report of a regression opens with.
type answer struct {
	Title   string
	Classes []string
	Figures []figure
	// Columns head the values of each coefficient.
	Columns      []string
	Coefficients []coefficient
	Intercept    []float64
	// Unlisted counts the features in use that have no row.
	Unlisted int
	// Scaled is set if effects are for a standard deviation, not for a unit.
	Scaled, Validated bool
	Charts            []chart
}

// A coefficient's bar starts at Left and is Width long, both in percent.
type coefficient struct {
	Name                string
	Values              []float64
	Effect, Left, Width float64
}

// answerFigures belong to the answer, and the other figures to the solver.
var answerFigures = []string{"lambda", "lambda_best", "lambda_1se", "lambda_max", "cv_loss", "nonzeros"}

// newAnswer returns nil for a result that holds no fit.
func newAnswer(result *pb.Result) *answer {
	fit, _ := tabular.FitOf(result)
	if fit == nil {
		return nil
	}
	used, shown, figures := fit.InUse(), min(fit.W.Cols, mostClasses), result.GetSummary().GetFigures()
	a := &answer{
		Title: fit.Title(), Classes: fit.Classes, Columns: fit.Outputs()[:shown], Intercept: fit.Intercept[:shown],
		Figures:  []figure{{"features in use", fmt.Sprintf("%d of %d", len(used), fit.W.Rows)}},
		Unlisted: max(0, len(used)-mostCoefficients), Scaled: fit.KnowsDeviations(),
	}
	for _, named := range []figure{{"lambda", "lambda"}, {"lambda, one standard error", "lambda_1se"}, {"held-out " + lossName(fit), "cv_loss"}} {
		if v, ok := figures[named.Value]; ok {
			a.Figures = append(a.Figures, figure{named.Name, number(v, 4)})
		}
	}
	for _, j := range used[:len(used)-a.Unlisted] {
		c := coefficient{Name: fit.Features[j], Values: fit.W.Row(j)[:shown], Effect: fit.Effect(j), Left: 50}
		if share := 50 * c.Effect / math.Abs(fit.Effect(used[0])); drawable(share, false) {
			c.Left, c.Width = 50+min(share, 0), math.Abs(share)
		}
		a.Coefficients = append(a.Coefficients, c)
	}
	if path, _ := tabular.PathOf(result, fit); path != nil {
		rules := []rule{{"chosen", figures["lambda"]}}
		if a.Validated = path.Loss != nil; a.Validated {
			rules = []rule{{"best", figures["lambda"]}, {"1 s.e.", figures["lambda_1se"]}}
		}
		a.Charts = append(a.Charts, pathChart(fit, path, rules))
		if a.Validated {
			a.Charts = append(a.Charts, validationChart(fit, path, rules))
		}
	}
	return a
}

func lossName(fit *tabular.Fit) string {
	if fit.Classes != nil {
		return "deviance"
	}
	return "squared error"
}

// pathChart names the features that lead in the fit, and draws others in grey.
func pathChart(fit *tabular.Fit, path *tabular.Path, rules []rule) chart {
	const mostLines, named, longestName = 60, 6, 30
	type candidate struct {
		column        int
		atFit, atMost float64
	}
	var candidates []candidate
	for column := range path.W.Cols {
		j := path.Features[column/fit.W.Cols]
		c := candidate{column: column, atFit: math.Abs(fit.W.At(j, column%fit.W.Cols)) * fit.Deviation(j)}
		for i := range path.Lambda {
			c.atMost = max(c.atMost, math.Abs(path.W.At(i, column))*fit.Deviation(j))
		}
		if c.atMost > 0 {
			candidates = append(candidates, c)
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(b.atFit, a.atFit), cmp.Compare(b.atMost, a.atMost))
	})
	c := chart{title: "Effects along the path", xLabel: "lambda", logX: true, rules: rules, nameAlways: true}
	for rank, candidate := range candidates[:min(len(candidates), mostLines)] {
		j := path.Features[candidate.column/fit.W.Cols]
		l := line{name: fit.Features[j], colour: rank, faint: rank >= named}
		if fit.W.Cols > 1 {
			l.name = fit.Classes[candidate.column%fit.W.Cols] + ": " + l.name
		}
		if runes := []rune(l.name); len(runes) > longestName {
			l.name = string(runes[:longestName-1]) + "…"
		}
		for i, lambda := range path.Lambda {
			l.points = append(l.points, point{lambda, path.W.At(i, candidate.column) * fit.Deviation(j)})
		}
		c.lines = append(c.lines, l)
	}
	return c
}

func validationChart(fit *tabular.Fit, path *tabular.Path, rules []rule) chart {
	lines := []line{{name: "mean"}, {name: "one standard error more", faint: true}, {name: "one standard error less", faint: true}}
	for i, lambda := range path.Lambda {
		for k, errors := range []float64{0, 1, -1} {
			lines[k].points = append(lines[k].points, point{lambda, path.Loss[i] + errors*path.LossError[i]})
		}
	}
	return chart{title: "Held-out " + lossName(fit), xLabel: "lambda", logX: true, lines: lines, rules: rules}
}
