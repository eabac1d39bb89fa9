package report

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Write draws one solve: the report.html of a result folder.
func Write(w io.Writer, result *pb.Result) error {
	images, err := newGallery(result.GetPreviews())
	if err != nil {
		return fmt.Errorf("drawing the samples: %w", err)
	}
	summary, fitted := result.GetSummary(), newAnswer(result)
	return pages().ExecuteTemplate(w, "report", struct {
		Summary *pb.Summary
		Answer  *answer
		Figures []figure
		Charts  []chart
		Gallery *gallery
		Bars    []bar
	}{summary, fitted, figures(summary, fitted != nil), historyCharts(result.GetHistory()), images, timeBars(summary.GetBlockTimes())})
}

type figure struct{ Name, Value string }

func figures(s *pb.Summary, afterAnswer bool) []figure {
	objective := "objective"
	if s.GetMaximize() {
		objective += ", maximised"
	}
	list := []figure{{objective, number(s.GetObjective(), 9)}}
	if s != nil && s.LowerBound != nil {
		list = append(list, figure{"proven lower bound", number(s.GetLowerBound(), 9)})
	}
	if s != nil && s.UpperBound != nil {
		list = append(list, figure{"proven upper bound", number(s.GetUpperBound(), 9)})
	}
	list = append(list, []figure{
		{"iterations", strconv.FormatInt(s.GetIterations(), 10)},
		{"seconds", number(s.GetSeconds(), 3)},
		{"primal residual", scientific(s.GetPrimalResidual())},
		{"dual residual", scientific(s.GetDualResidual())},
		{"KKT residual", scientific(s.GetKktResidual())},
	}...)
	for _, name := range slices.Sorted(maps.Keys(s.GetFigures())) {
		if !afterAnswer || !slices.Contains(answerFigures, name) {
			list = append(list, figure{strings.ReplaceAll(name, "_", " "), number(s.GetFigures()[name], 6)})
		}
	}
	return list
}

func historyCharts(history []*pb.Progress) []chart {
	if len(history) == 0 {
		return nil
	}
	of := func(name string, colour int, y column) line {
		return line{name: name, colour: colour, points: trace(history, iteration, y)}
	}
	charts := []chart{
		byIteration("Relative residuals", true,
			of("primal", 0, (*pb.Progress).GetPrimalResidual), of("dual", 1, (*pb.Progress).GetDualResidual)),
		byIteration("Objective at the iterate", false, of("objective", 0, (*pb.Progress).GetObjective)).logIfSteep(),
	}
	// Only the consensus iteration has a penalty and a step.
	if slices.ContainsFunc(history, func(p *pb.Progress) bool { return p.GetPenalty() != 0 }) {
		charts = append(charts,
			byIteration("Penalty β, geometric mean", true, of("penalty", 0, (*pb.Progress).GetPenalty)),
			byIteration("Step 1 + θ", false, of("step", 0, (*pb.Progress).GetStep)).logIfSteep())
	}
	if measured := withKKT(history); len(measured) > 0 {
		points := trace(measured, iteration, (*pb.Progress).GetKktResidual)
		charts = append(charts, byIteration("KKT residual", true, line{name: "KKT residual", points: points}))
	}
	return charts
}

const mostBars = 16

// A bar is the time of one block, or of all those too quick to be listed.
type bar struct {
	Name, Round    string
	Seconds, Share float64
}

// timeBars lists the slowest blocks first.
func timeBars(times []*pb.BlockTime) []bar {
	times = slices.SortedStableFunc(slices.Values(times), func(a, b *pb.BlockTime) int {
		return cmp.Compare(b.GetSeconds(), a.GetSeconds())
	})
	var bars []bar
	total := 0.0
	for i, t := range times {
		total += t.GetSeconds()
		if i < mostBars {
			bars = append(bars, bar{Name: t.GetName(), Round: strconv.Itoa(int(t.GetRound()) + 1), Seconds: t.GetSeconds()})
			continue
		}
		rest := &bars[mostBars-1]
		*rest = bar{Name: fmt.Sprintf("the other %d blocks", i+2-mostBars), Seconds: rest.Seconds + t.GetSeconds()}
	}
	if drawable(total, true) {
		for i := range bars {
			bars[i].Share = 100 * bars[i].Seconds / total
		}
	}
	return bars
}
