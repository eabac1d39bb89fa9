package coordinator_test

import (
	"context"
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The losses fall on openings, on shards that wait for a sum, on checkpoints and on results.
func TestShardsSurviveALostMessage(t *testing.T) {
	data := array.FromData([]int64{24, 3}, testkit.Normal(testkit.Rand(1), 72))
	task := &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: "rpca", Data: data, Shards: 3}}, Options: &pb.Options{Tol: 1e-3}}
	want := must(solve.Run(t.Context(), task, solve.Config{})).GetSummary()
	workers := workertest.Addresses(t, 2, workertest.Options{})
	var pool atomic.Pointer[worker.Pool]
	var resumed atomic.Int64
	r := newRig(t, coordinator.Config{
		CheckpointEvery: time.Nanosecond, Check: solve.Check,
		Site: func(id string, attempt int) blocks.Site { return pool.Load().Site(id, attempt) },
		Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
			if config.Resume != nil {
				resumed.Add(1)
			}
			return solve.Run(ctx, task, config)
		},
	})
	for n, seen := int64(1), int64(1); n <= seen; n += 23 {
		fault := &workertest.Fault{At: n}
		pool.Store(must(worker.NewPool(workers, worker.Options{Tolerant: true, DialOptions: fault.DialOptions()})))
		got := r.result(r.submit(task)).GetSummary()
		if got.GetStatus() != pb.Status_STATUS_SOLVED || math.Abs(got.GetObjective()/want.GetObjective()-1) > 1e-2 || got.GetLowerBound() > want.GetObjective() {
			t.Fatalf("without message %d: got %v, want %v", n, got, want)
		}
		seen = fault.Seen()
	}
	if resumed.Load() == 0 {
		t.Error("no solve resumed")
	}
}
