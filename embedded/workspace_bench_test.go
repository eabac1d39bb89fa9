//go:build unix

package embedded_test

import (
	"context"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func processorTime(b *testing.B) time.Duration {
	b.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

const loopPeriods = 100

// closeLoop returns the processor time of the periods after the first, and how many of
// them took more than one iteration.
func (c *controller) closeLoop(b *testing.B, solve func(context.Context, *pb.Task, ...embedded.Option) (*client.Result, error)) (spent time.Duration, long int) {
	b.Helper()
	var began time.Duration
	for k := range 1 + loopPeriods {
		result, err := solve(b.Context(), c.task)
		if err != nil || !result.Solved() {
			b.Fatalf("period %d: %v, %v", k, result, err)
		}
		if c.advance(b, result); k == 0 {
			began = processorTime(b)
		} else if result.GetSummary().GetIterations() > 1 {
			long++
		}
	}
	return processorTime(b) - began, long
}

// BenchmarkControlLoop runs each closed loop with a workspace and without.
func BenchmarkControlLoop(b *testing.B) {
	for _, loop := range []struct {
		masses, horizon int
		noise           float64
		tracking        bool
	}{{2, 10, 0.1, false}, {6, 10, 0.1, false}, {6, 10, 0.1, true}, {6, 10, 0.5, false}, {6, 30, 0.1, false}, {6, 30, 0.5, false}} {
		b.Run(fmt.Sprintf("masses=%d,horizon=%d,noise=%g,tracking=%t", loop.masses, loop.horizon, loop.noise, loop.tracking), func(b *testing.B) {
			var cold, warm time.Duration
			var fallbacks int
			for b.Loop() {
				spent, long := newController(loop.masses, loop.horizon, loop.noise, loop.tracking).closeLoop(b, new(embedded.Workspace).Solve)
				warm, fallbacks = warm+spent, fallbacks+long
				spent, _ = newController(loop.masses, loop.horizon, loop.noise, loop.tracking).closeLoop(b, embedded.Solve)
				cold += spent
			}
			solves := float64(b.N * loopPeriods)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(1e6*cold.Seconds()/solves, "cold-µs")
			b.ReportMetric(1e6*warm.Seconds()/solves, "re-solve-µs")
			b.ReportMetric(cold.Seconds()/warm.Seconds(), "times-faster")
			b.ReportMetric(100*float64(fallbacks)/solves, "%-solved-cold")
		})
	}
}
