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

// BenchmarkLambdas lowers lambda ten times by a tenth: cold, from the last solution, and in a workspace.
func BenchmarkLambdas(b *testing.B) {
	lambda := new(float64)
	for _, c := range []struct {
		name  string
		task  *pb.Task
		first float64
	}{
		{"lasso", regression(4000, 400, 0), 20}, {"logistic", regression(4000, 400, 2), 10},
		{"lrr", client.Model("lrr", random(4, 100, 1000)), 0.03}, {"fused", fusedLasso(4000, 400, lambda), 100},
	} {
		if c.task.GetModel() != nil {
			c.task.GetModel().Lambda = lambda
		}
		sweep := func(solve func(context.Context, *pb.Task, ...embedded.Option) (*client.Result, error), warm bool) time.Duration {
			var began time.Duration
			*lambda, c.task.WarmStart = c.first, nil
			for k := range 11 {
				result, err := solve(b.Context(), c.task)
				if err != nil || !result.Solved() {
					b.Fatalf("lambda %v: %v, %v", *lambda, result, err)
				}
				if *lambda *= 0.9; warm {
					c.task.WarmStart = &pb.WarmStart{Blocks: result.GetBlocks(), Duals: result.GetDuals()}
				}
				if k == 0 {
					began = processorTime(b)
				}
			}
			return processorTime(b) - began
		}
		b.Run(c.name, func(b *testing.B) {
			var cold, warm, kept time.Duration
			for b.Loop() {
				cold, warm, kept = cold+sweep(embedded.Solve, false), warm+sweep(embedded.Solve, true), kept+sweep(new(embedded.Workspace).Solve, false)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*cold.Seconds()/float64(b.N), "cold-ms")
			b.ReportMetric(cold.Seconds()/warm.Seconds(), "warm-start-times-faster")
			b.ReportMetric(cold.Seconds()/kept.Seconds(), "workspace-times-faster")
		})
	}
}
