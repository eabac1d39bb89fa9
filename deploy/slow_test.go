//go:build linux

package deploy

import (
	"sync"
	"testing"
	"time"
)

// BenchmarkSlowWorker compares, by the clock, a calm solve with solves in which one
// of three workers is frozen four fifths of the time from the start.
func BenchmarkSlowWorker(b *testing.B) {
	h := startHosts(b, nil)
	c, task := h.cluster(), sharded(20_000)
	coordinator, slow := h.replicas["coordinator"][0], h.replicas["worker"][0]
	seconds := func() float64 { return c.solve(b, task).GetSummary().GetSeconds() }
	calm := seconds()
	b.ReportMetric(calm, "calm-s")

	done := make(chan struct{})
	var slowing sync.WaitGroup
	defer func() { close(done); slowing.Wait() }()
	slowing.Go(func() {
		for {
			h.pause(b, slow)
			time.Sleep(40 * time.Millisecond)
			h.unpause(b, slow)
			select {
			case <-time.After(10 * time.Millisecond):
			case <-done:
				return
			}
		}
	})
	b.ReportMetric(seconds()/calm, "moved/calm")
	b.ReportMetric(seconds()/calm, "next-job/calm")
	workers, err := c.client.Workers(b.Context())
	must(b, err)
	b.ReportMetric(workers[0].GetPace(), "pace")

	h.services["coordinator"].Environment["PADMM_NO_REBALANCE"] = "true"
	h.kill(b, coordinator)
	h.start(b, coordinator)
	b.ReportMetric(seconds()/calm, "no-rebalance/calm")
}
