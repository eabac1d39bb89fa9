//go:build linux

package scaling_test

import (
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/service/worker/workertest"
)

// BenchmarkObservingAgents has the sizes of BenchmarkAgents, and more work in each step.
func BenchmarkObservingAgents(b *testing.B) {
	scaling.Compare(b, workertest.ObservingAgents(64, 5000, 24), 1, 2, 8)
}
