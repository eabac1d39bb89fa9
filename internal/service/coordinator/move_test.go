package coordinator_test

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestJobMovesWithoutLosingWork(t *testing.T) {
	for name, harm := range map[string]func(w *workertest.Worker, flops *atomic.Int64){
		"off a slow worker":     func(_ *workertest.Worker, flops *atomic.Int64) { flops.Store(1) },
		"off a draining worker": func(w *workertest.Worker, _ *atomic.Int64) { w.Service.Drain(time.Minute); w.Kill() },
	} {
		t.Run(name, func(t *testing.T) {
			var flops [2]atomic.Int64
			var workers [2]*workertest.Worker
			for i := range workers {
				flops[i].Store(100)
				workers[i] = workertest.Start(t, workertest.Options{Config: worker.Config{Measure: func() worker.Speed { return worker.Speed{Flops: float64(flops[i].Load())} }}})
			}
			pool := must(worker.NewPool([]string{workers[0].Address, workers[1].Address}, worker.Options{Tolerant: true, Tick: time.Millisecond}))
			var following sync.WaitGroup
			following.Go(func() { pool.Follow(t.Context()) })
			t.Cleanup(following.Wait)

			var latest, repeated atomic.Int64
			r := newRig(t, coordinator.Config{
				Site: pool.Site, Workers: pool.Workers, CheckpointEvery: time.Hour, Check: solve.Check,
				Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
					report := config.Progress
					config.Progress = func(progress *pb.Progress) {
						repeated.Add(latest.Swap(progress.GetIteration()) + 1 - progress.GetIteration())
						report(progress)
						time.Sleep(time.Millisecond)
					}
					return solve.Run(ctx, task, config)
				},
			})
			b := normal(40, 30)
			task := shrinkage(b, 1e-300)
			// With no history to lose, and a penalty at which it creeps, a move must not show.
			task.Options.MaxIter, task.Options.NoAnderson, task.Options.NoBb = math.MaxInt32, true, true
			task.Options.PenaltyRule, task.Options.Penalty = "fixed", 1e4
			id := r.submit(task)
			r.until(id, past(10))
			holder := 0
			if must(r.Workers(t.Context()))[0].GetJobs() == 0 {
				holder = 1
			}
			harm(workers[holder], &flops[holder])
			moved := r.until(id, func(job *pb.Job) bool { return job.GetMoves() > 0 || job.GetState() >= finished })
			r.until(id, past(moved.GetProgress().GetIteration()+5))
			if left := must(r.Workers(t.Context()))[holder]; left.GetJobs() > 0 {
				t.Errorf("the job is still on %v", left)
			}
			job := must(r.Cancel(t.Context(), id))
			if job.GetMoves() != 1 || job.GetRecoveries() != 0 || repeated.Load() > 1 {
				t.Errorf("%d iterations were repeated by %v", repeated.Load(), job)
			}
			task.Options.MaxIter = job.GetSummary().GetIterations()
			got, want := job.GetSummary().GetObjective(), must(solve.Run(t.Context(), task, solve.Config{})).GetSummary().GetObjective()
			if !(math.Abs(got/want-1) < 1e-6) {
				t.Errorf("objective %v; after as many iterations in one place it is %v", got, want)
			}
		})
	}
}
