//go:build linux

package scaling_test

import (
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/service/worker/workertest"
)

func BenchmarkAgents(b *testing.B) {
	task := workertest.Agents(64, 5000, 24)
	scaling.Compare(b, task, scaling.OnWorkers(task, 2, 8, 32)...)
}

// BenchmarkObservingAgents has the sizes of BenchmarkAgents, and more work in each step.
func BenchmarkObservingAgents(b *testing.B) {
	task := workertest.ObservingAgents(64, 5000, 24)
	scaling.Compare(b, task, scaling.OnWorkers(task, 2, 8, 32)...)
}
