//go:build linux

package scaling

import (
	"flag"
	"fmt"
	"math"
	"testing"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Repeats is how often everything is measured, in turn, since the speed of a shared machine drifts.
var Repeats = flag.Int("repeats", 3, "how often to measure everything")

// Setting is a way to solve a task.
type Setting struct {
	Name    string
	Task    *pb.Task
	Workers int
	Flags   []string // of the workers
}

// OnWorkers returns a Setting for each number of workers.
func OnWorkers(task *pb.Task, workers ...int) (settings []Setting) {
	for _, n := range workers {
		settings = append(settings, Setting{Name: fmt.Sprint("workers=", n), Task: task, Workers: n})
	}
	return settings
}

// Compare measures a task in this process, the settings, and by the clock one and two workers.
// It reports the quickest run of each, and returns the embedded one.
func Compare(b *testing.B, task *pb.Task, settings ...Setting) (embedded Cost) {
	settings = append([]Setting{{Name: "embedded", Task: task}}, settings...)
	best, clocks := make([]Cost, len(settings)), [2]float64{math.Inf(1), math.Inf(1)}
	for round := range *Repeats {
		for i, s := range settings {
			if cost := Measure(b, s.Task, s.Workers, s.Flags...); round == 0 || cost.Path() < best[i].Path() {
				best[i] = cost
			}
		}
		for i := range clocks {
			clocks[i] = min(clocks[i], Clock(b, task, 1+i))
		}
	}
	for i, s := range settings {
		b.Run(s.Name, func(b *testing.B) { report(b, best[i], best[0], s.Workers > 0) })
	}
	b.Run("clock", func(b *testing.B) {
		Report(b, map[string]float64{"one-worker-s": clocks[0], "two-workers-s": clocks[1], "times-faster": clocks[0] / clocks[1]})
	})
	return best[0]
}

func report(b *testing.B, cost, embedded Cost, onWorkers bool) {
	if cost.Summary.GetStatus() != pb.Status_STATUS_SOLVED {
		b.Errorf("it ended with %v", cost.Summary.GetStatus())
	}
	if got, want := cost.Summary.GetObjective(), embedded.Summary.GetObjective(); got != want {
		b.Errorf("the objective is %v on workers and %v embedded", got, want)
	}
	Report(b, map[string]float64{"iterations": float64(cost.Summary.GetIterations()), "path-s": cost.Path(), "peak-MB": float64(cost.Peak) / 1e6})
	if onWorkers {
		Report(b, map[string]float64{
			"times-shorter": embedded.Path() / cost.Path(), "coordinator-s": cost.Coordinator, "network-s": cost.Network,
			"iterations-times-shorter": embedded.Iterating / cost.Iterating, "kB/iter": cost.Bytes / 1e3, "round-trips/iter": cost.RoundTrips,
		})
	}
}

// Report gives a benchmark these metrics in place of its own time.
func Report(b *testing.B, metrics map[string]float64) {
	b.ReportMetric(0, "ns/op")
	for unit, v := range metrics {
		b.ReportMetric(v, unit)
	}
}
