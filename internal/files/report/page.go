// Package report draws results as self-contained HTML pages, which hold no
// script and load nothing.
package report

import (
	_ "embed"
	"html/template"
	"strings"
	"sync"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

//go:embed pages.html
var pageSource string

var pages = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("pages").Funcs(template.FuncMap{
		"number":     number,
		"scientific": scientific,
		"status":     statusName,
		"svg":        func(c chart) template.HTML { return template.HTML(c.svg()) },
	}).Parse(pageSource))
})

func statusName(s pb.Status) string {
	return strings.ToLower(strings.TrimPrefix(s.String(), "STATUS_"))
}

// A column picks one figure of an iteration.
type column func(*pb.Progress) float64

func iteration(p *pb.Progress) float64 { return float64(p.GetIteration()) }

func trace(history []*pb.Progress, x, y column) []point {
	points := make([]point, len(history))
	for i, p := range history {
		points[i] = point{x(p), y(p)}
	}
	return points
}

// withKKT returns the iterations at which the KKT residual was measured.
func withKKT(history []*pb.Progress) []*pb.Progress {
	var measured []*pb.Progress
	for _, p := range history {
		if p != nil && p.KktResidual != nil {
			measured = append(measured, p)
		}
	}
	return measured
}

func byIteration(title string, log bool, lines ...line) chart {
	return chart{title: title, xLabel: "iteration", xFinest: 1, log: log, lines: lines}
}
