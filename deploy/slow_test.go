//go:build linux

package deploy

import (
	"context"
	"sync"
	"testing"
	"time"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// BenchmarkSlowWorker compares, by the clock from submission to the end, a calm solve
// with solves in which one of three workers is frozen four fifths of the time from the start.
func BenchmarkSlowWorker(b *testing.B) {
	h := startHosts(b, nil)
	c, task := h.cluster(), sharded(20_000)
	coordinator, slow := h.replicas["coordinator"][0], h.replicas["worker"][0]
	opened := func(job *pb.Job) bool { return c.logged(b, slow, job.GetId(), "job opened") > 0 }
	began := time.Now()
	c.solve(b, task)
	calm := time.Since(began).Seconds()
	b.ReportMetric(calm, "calm-s")
	compare := func(name string) *pb.Job {
		began := time.Now()
		job := c.solve(b, task)
		b.ReportMetric(time.Since(began).Seconds()/calm, name+"/calm")
		b.Logf("%s: %d iterations, %d moves", name, job.GetSummary().GetIterations(), job.GetMoves())
		return job
	}
	pace := func() float64 {
		workers, err := c.client.Workers(b.Context())
		must(b, err)
		return workers[0].GetPace()
	}

	recovers := h.stall(b, slow)
	compare("moved")
	if opened(compare("next-job")) {
		b.Error("the next job used the worker that stalls")
	}
	b.ReportMetric(pace(), "pace")
	recovers()
	await(b, "the worker counts as recovered", func() bool { return pace() == 1 })
	if !opened(compare("recovered")) {
		b.Error("the worker was not taken back")
	}

	h.services["coordinator"].Environment["PADMM_NO_REBALANCE"] = "true"
	h.kill(b, coordinator)
	h.start(b, coordinator)
	h.stall(b, slow)
	compare("no-rebalance")
}

// stall freezes a server for 40 ms in every 50, until stop is called or the benchmark ends.
func (h *hosts) stall(b *testing.B, server string) (stop func()) {
	ctx, cancel := context.WithCancel(b.Context())
	var stalling sync.WaitGroup
	stalling.Go(func() {
		for ctx.Err() == nil {
			h.pause(b, server)
			time.Sleep(40 * time.Millisecond)
			h.unpause(b, server)
			time.Sleep(10 * time.Millisecond)
		}
	})
	b.Cleanup(stalling.Wait)
	return func() { cancel(); stalling.Wait() }
}
