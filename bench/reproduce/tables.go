package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

type row struct {
	name string
	runs []run
}

// tables returns Markdown.
func tables(comparisons, variants []row) string {
	const cases = "data, λ"
	return strings.Join([]string{
		table("KKT residual at the end, and in brackets the iterations if solved", cases, comparisons, kktCell),
		table("Objective, relative excess over the lowest in its row", cases, comparisons, excessCell),
		table("Feasibility at the end", cases, comparisons, func(r run, _ row) string { return short(r.Feasibility) }),
		table("Rough time per iteration, as a multiple of the first column's", "", []row{{"median", comparisons[0].runs}},
			func(r run, _ row) string { return fmt.Sprintf("%.1f", medianPace(comparisons, r.heading)) }),
		table("Variants of Algorithm 2 at λ = 1e3: KKT residual, and iterations if solved", "flags", variants, kktCell),
	}, "\n")
}

func table(title, corner string, rows []row, cell func(run, row) string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "### %s\n\n| %s |", title, corner)
	for _, r := range rows[0].runs {
		fmt.Fprintf(&text, " %s |", r.heading)
	}
	fmt.Fprintf(&text, "\n|%s\n", strings.Repeat(" --- |", 1+len(rows[0].runs)))
	for _, in := range rows {
		fmt.Fprintf(&text, "| %s |", in.name)
		for _, r := range in.runs {
			fmt.Fprintf(&text, " %s |", cell(r, in))
		}
		text.WriteString("\n")
	}
	return text.String()
}

func kktCell(r run, _ row) string {
	if r.Status == "solved" {
		return fmt.Sprintf("%s (%d)", short(r.KKT), r.Iterations)
	}
	return short(r.KKT)
}

func excessCell(r run, in row) string {
	lowest := figure(math.Inf(1))
	for _, other := range in.runs {
		if other.Objective < lowest {
			lowest = other.Objective
		}
	}
	if r.Objective == lowest {
		return fmt.Sprintf("**%.7g**", lowest)
	}
	return short(r.Objective/lowest - 1)
}

func medianPace(rows []row, heading string) float64 {
	pace := func(r run) float64 { return float64(r.Seconds) / float64(r.Iterations) }
	var ratios []float64
	for _, in := range rows {
		column := slices.IndexFunc(in.runs, func(r run) bool { return r.heading == heading })
		ratios = append(ratios, pace(in.runs[column])/pace(in.runs[0]))
	}
	slices.Sort(ratios)
	return (ratios[(len(ratios)-1)/2] + ratios[len(ratios)/2]) / 2
}

func short(v figure) string {
	return strings.NewReplacer("e+00", "", "e+0", "e", "e+", "e", "e-0", "e-").Replace(fmt.Sprintf("%.1e", v))
}

func code(flags []string) string { return "`" + strings.Join(flags, " ") + "`" }
