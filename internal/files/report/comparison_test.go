package report

import (
	"slices"
	"strings"
	"testing"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestComparisonShowsEveryRun(t *testing.T) {
	c := Comparison{Title: markup, Runs: []Run{
		{"ebb", "adaptive", &pb.Summary{Status: pb.Status_STATUS_SOLVED, Objective: 12.5}, history(1, 0.25)},
		{markup + "\x00", "growing", &pb.Summary{Status: pb.Status_STATUS_CANCELLED, Message: markup}, nil},
	}}
	var html strings.Builder
	if err := c.WritePage(&html); err != nil {
		t.Fatal(err)
	}
	mustHold(t, html.String(), "<td>12.5</td>", "<td>2.5e-01</td></tr>", "cancelled", "compare &lt;script&gt;")
	mustBeInert(t, html.String())
	if n := strings.Count(html.String(), "<svg"); n != 4 || len(c.Plots()) != 4 {
		t.Errorf("%d plots in the page and %d alone, want 4", n, len(c.Plots()))
	}
	for _, plot := range c.Plots() {
		checkSVG(t, plot.SVG)
		mustHold(t, plot.SVG, "ebb, adaptive β", "&lt;script&gt;", "stroke-dasharray")
	}
}

func TestKKTLineEndsAtTheAnswer(t *testing.T) {
	run := Run{Summary: &pb.Summary{KktResidual: 7}, History: history(1, 2, 3)}
	run.History[0].KktResidual, run.History[2].KktResidual = nil, nil
	got := Comparison{Runs: []Run{run}}.charts()[1].lines[0].points
	if want := []point{{0.1, 2}, {0.2, 7}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
