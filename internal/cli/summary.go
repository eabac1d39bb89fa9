package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// summaryText is lines of a name and a value, safe to show on a terminal.
type summaryText struct{ strings.Builder }

func (t *summaryText) line(name, format string, args ...any) {
	fmt.Fprintf(t, "%-15s %s\n", fault.Printable(name), fault.Printable(fmt.Sprintf(format, args...)))
}

// nextSteps say what to do about a status that brings no message of its own.
var nextSteps = map[pb.Status]string{
	pb.Status_STATUS_ITERATION_LIMIT: "raise --max-iter or --tol, or go on from a result folder with --warm-start",
	pb.Status_STATUS_TIME_LIMIT:      "raise --time-limit or --tol, or go on from a result folder with --warm-start",
	pb.Status_STATUS_INACCURATE:      "the answer could not be confirmed; raise --max-iter or --time-limit, or go on with --warm-start",
}

// describe returns the summary for people.
func describe(result *pb.Result, dir string, files []string) string {
	var text summaryText
	s := result.GetSummary()
	text.line("status", "%s", resultdir.StatusName(s.GetStatus()))
	if note := s.GetMessage(); note != "" {
		text.line("", "%s", note)
	} else if step, ok := nextSteps[s.GetStatus()]; ok {
		text.line("", "%s", step)
	}
	text.figures(s)
	if fit, _ := tabular.FitOf(result); fit != nil {
		text.coefficients(fit)
	} else {
		text.blocks(result.GetBlocks())
	}
	if len(files) > 0 {
		text.line("result", "%s (open report.html in a browser)", dir)
	} else if dir == "" && len(result.GetBlocks()) > 0 {
		text.line("result", "not kept; add --out DIR")
	}
	return text.String()
}

func (t *summaryText) figures(s *pb.Summary) {
	sense := ""
	if s.GetMaximize() {
		sense = " (maximised)"
	} else if s.Maximize != nil {
		sense = " (minimised)"
	}
	t.line("objective", "%.10g%s", s.GetObjective(), sense)
	if s.LowerBound != nil {
		t.line("lower bound", "%.10g", s.GetLowerBound())
	}
	if s.UpperBound != nil {
		t.line("upper bound", "%.10g", s.GetUpperBound())
	}
	t.line("iterations", "%d in %.3gs", s.GetIterations(), s.GetSeconds())
	t.line("residuals", "primal %.2e, dual %.2e, KKT %.2e", s.GetPrimalResidual(), s.GetDualResidual(), s.GetKktResidual())
	for _, name := range slices.Sorted(maps.Keys(s.GetFigures())) {
		t.line(strings.ReplaceAll(name, "_", " "), "%.6g", s.GetFigures()[name])
	}
}

func (t *summaryText) coefficients(fit *tabular.Fit) {
	const mostFeatures, mostClasses, longestName = 10, 6, 40
	t.line("model", "%s", fit.Title())
	if len(fit.Classes) == 2 {
		t.line("classes", "%s and %s; a positive coefficient speaks for %[2]s", fit.Classes[0], fit.Classes[1])
	} else if fit.Classes != nil {
		t.line("classes", "%s", tabular.SomeOf(fit.Classes))
	}
	used := fit.InUse()
	t.line("coefficients", "%d of %d are not zero; the largest effects first", len(used), fit.W.Rows)
	shown := min(fit.W.Cols, mostClasses)
	var rows [][]string
	if shown > 1 {
		rows = append(rows, append([]string{""}, fit.Classes[:shown]...))
	}
	add := func(name string, values []float64) {
		rows = append(rows, append([]string{name}, strings.Fields(strings.Trim(fmt.Sprintf("%.5g", values[:shown]), "[]"))...))
	}
	for _, j := range used[:min(len(used), mostFeatures)] {
		add(fit.Features[j], fit.W.Row(j))
	}
	add(tabular.InterceptName, fit.Intercept)
	widths := append([]int{len("coefficients ")}, make([]int, shown)...)
	for _, row := range rows {
		for k, cell := range row {
			row[k] = fmt.Sprintf("%.*s", longestName, fault.Printable(cell))
			widths[k] = max(widths[k], utf8.RuneCountInString(row[k]))
		}
	}
	for _, row := range rows {
		fmt.Fprintf(t, "  %-*s", widths[0], row[0])
		for k, cell := range row[1:] {
			fmt.Fprintf(t, "  %*s", widths[k+1], cell)
		}
		t.WriteByte('\n')
	}
}

func (t *summaryText) blocks(blocks []*pb.NamedArray) {
	const most = 6
	for _, b := range blocks[:min(len(blocks), most)] {
		t.line(b.GetName(), "%s", glimpse(b.GetArray()))
	}
	if len(blocks) > most {
		t.line("", "and %d more blocks", len(blocks)-most)
	}
}

// glimpse gives the entries of a short vector, and otherwise an array's size.
func glimpse(a *pb.Array) string {
	const mostEntries = 8
	m, err := array.Raw(a)
	if err != nil {
		return err.Error()
	}
	d := m.Dense()
	if len(d.Data) <= mostEntries && min(d.Rows, d.Cols) == 1 {
		return strings.Trim(fmt.Sprintf("%.5g", d.Data), "[]")
	}
	nonzero := 0
	for _, v := range d.Data {
		if v != 0 {
			nonzero++
		}
	}
	return fmt.Sprintf("%dx%d, %d nonzero", d.Rows, d.Cols, nonzero)
}
