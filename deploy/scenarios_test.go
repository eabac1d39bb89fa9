package deploy

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const tolerance = 1e-7

// scenarioSettings are the variables that compose.yaml takes from the shell.
var scenarioSettings = map[string]string{"PADMM_REPLICAS": "3", "PADMM_CHECKPOINT_EVERY": "200ms"}

// A trial is a task, and its summary when nothing disturbs it.
type trial struct {
	*cluster
	task *pb.Task
	calm *pb.Summary
}

// sharded is a robust PCA in panels that three and four workers share evenly.
func sharded(rows int) *pb.Task {
	task := client.Model("rpca", normal(testkit.Rand(1), rows, 40))
	task.Options = &pb.Options{Tol: tolerance, Shards: 12}
	return task
}

// recourse is an LP in two stages, whose scenarios of 100 rows share the first columns.
func recourse(rows int) *pb.Task {
	const first, height, width = 20, 100, 150
	rng, n := testkit.Rand(1), first+(rows+height-1)/height*width
	var entries []linalg.Entry
	costs, demands := make([]float64, n), make([]float64, rows)
	for i := range demands {
		demands[i], entries = 1+rng.Float64(), append(entries, linalg.Entry{Row: i, Col: rng.IntN(first), Value: rng.Float64()})
		for range 8 {
			entries = append(entries, linalg.Entry{Row: i, Col: first + i/height*width + rng.IntN(width), Value: rng.Float64()})
		}
	}
	for j := range costs {
		if costs[j] = 1 + rng.Float64(); j < first {
			costs[j] *= float64(rows) / height
		}
	}
	program := &pb.Program{A: array.FromMatrix(linalg.NewSparse(rows, n, entries)), Q: array.FromVector(costs), RowLower: array.FromVector(demands), Lower: array.FromVector(make([]float64, n))}
	return &pb.Task{Kind: &pb.Task_Program{Program: program}, Options: &pb.Options{Tol: tolerance}}
}

// newTrial grows a problem until, on this machine, a fault has time to land
// in the middle of its solve.
func newTrial(t *testing.T, c *cluster, rows int, taskOf func(rows int) *pb.Task) trial {
	for ; ; rows += rows / 2 {
		task := taskOf(rows)
		job := c.solve(t, task)
		if summary := job.GetSummary(); summary.GetSeconds() > 4 && job.GetMoves() == 0 {
			t.Logf("undisturbed, %d rows: %d iterations in %.1f s", rows, summary.GetIterations(), summary.GetSeconds())
			return trial{c, task, summary}
		}
	}
}

// disturb does harm a third of the way through a solve, under a client that
// watches all along. The job must resume, not start over, and find the optimum.
func (tr trial) disturb(t *testing.T, harm func(id string)) *pb.Job {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	job, err := tr.client.Submit(ctx, tr.task, "")
	must(t, err)
	id, harmed := job.GetId(), false
	job, err = tr.client.Watch(ctx, id, func(job *pb.Job) {
		if !harmed && 3*job.GetProgress().GetIteration() >= tr.calm.GetIterations() {
			harmed = true
			harm(id)
		}
	})
	must(t, err)
	result, err := tr.client.Fetch(ctx, id)
	must(t, err)
	got, want := result.GetSummary().GetObjective(), tr.calm.GetObjective()
	if !result.Solved() || !(math.Abs(got-want) <= 10*tolerance*math.Abs(want)) {
		t.Errorf("%v with objective %v; undisturbed it is %v", result.GetSummary().GetStatus(), got, want)
	}
	resumed := tr.logged(t, tr.servers(t, "coordinator")[0], id, "resuming")
	if job.GetRecoveries()+job.GetMoves() == 0 || resumed == 0 {
		t.Errorf("%d recoveries and %d moves; resumed from a checkpoint %d times", job.GetRecoveries(), job.GetMoves(), resumed)
	}
	t.Logf("%d iterations; objective off by %.1e", result.GetSummary().GetIterations(), math.Abs(got/want-1))
	return job
}

// awaitRecovery checks the stated time in which a silent worker is noticed.
func (tr trial) awaitRecovery(t *testing.T, id string) {
	start := time.Now()
	await(t, "the job recovers", func() bool {
		job, err := tr.client.Get(t.Context(), id)
		must(t, err)
		return job.GetRecoveries() > 0
	})
	t.Logf("noticed after %.1f s", time.Since(start).Seconds())
	if time.Since(start) > transport.LostAfter+10*time.Second {
		t.Errorf("the stated time is %v", transport.LostAfter)
	}
}

// awaitWorkers waits until the coordinator can use so many.
func (c *cluster) awaitWorkers(t *testing.T, n int) {
	await(t, "the coordinator finds its workers", func() bool {
		workers, err := c.client.Workers(t.Context())
		must(t, err)
		return len(slices.DeleteFunc(workers, func(w *pb.Worker) bool { return w.GetState() == pb.WorkerState_WORKER_STATE_ABSENT })) == n
	})
}

func runScenarios(t *testing.T, c *cluster) {
	tr := newTrial(t, c, 1200, sharded)
	coordinator, workers := tr.servers(t, "coordinator")[0], tr.servers(t, "worker")
	if len(workers) != 3 {
		t.Fatalf("%d workers", len(workers))
	}
	freed := func(t *testing.T, worker, id string) {
		await(t, "the worker frees the job", func() bool {
			return tr.logged(t, worker, id, "job opened") == tr.logged(t, worker, id, `"batches"`)
		})
	}

	t.Run("guards", func(t *testing.T) { checkGuards(t, tr.cluster, append(workers, coordinator)) })
	t.Run("kill a worker", func(t *testing.T) {
		job := tr.disturb(t, func(string) { tr.kill(t, workers[0]) })
		if tr.start(t, workers[0]); job.GetRecoveries() == 0 {
			t.Error("the worker had no part in the job")
		}
		tr.awaitWorkers(t, len(workers))
	})
	t.Run("stop a worker", func(t *testing.T) {
		job := tr.disturb(t, func(string) { tr.stop(t, workers[0]) })
		if tr.start(t, workers[0]); job.GetRecoveries() > 0 {
			t.Error("the job lost the worker before it had moved")
		}
		tr.awaitWorkers(t, len(workers))
	})
	t.Run("pause a worker", func(t *testing.T) {
		job := tr.disturb(t, func(id string) {
			tr.pause(t, workers[1])
			t.Cleanup(func() { tr.unpause(t, workers[1]); freed(t, workers[1], id) })
			tr.awaitRecovery(t, id)
		})
		if tr.logged(t, coordinator, job.GetId(), "frozen or cut off") == 0 {
			t.Error("the coordinator's log does not give the cause")
		}
	})
	t.Run("disconnect a worker", func(t *testing.T) {
		job := tr.disturb(t, func(id string) {
			tr.disconnect(t, workers[2])
			tr.awaitRecovery(t, id)
		})
		freed(t, workers[2], job.GetId())
		tr.connect(t, workers[2])
		tr.awaitWorkers(t, len(workers))
	})
	t.Run("kill the coordinator", func(t *testing.T) {
		var queued []string
		tr.disturb(t, func(string) {
			for range 3 { // more than run at once
				job, err := tr.client.Submit(t.Context(), client.Model("rpca", normal(testkit.Rand(2), 40, 40)), "")
				must(t, err)
				queued = append(queued, job.GetId())
			}
			tr.kill(t, coordinator)
			tr.start(t, coordinator)
		})
		for _, id := range queued {
			if job, err := tr.client.Watch(t.Context(), id, nil); err != nil || job.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
				t.Errorf("job %v: %v", job, err)
			}
		}
	})
	t.Run("kill a worker and the coordinator under an LP", func(t *testing.T) {
		lp := newTrial(t, c, 100_000, recourse)
		for _, server := range []string{workers[0], coordinator} {
			job := lp.disturb(t, func(string) {
				tr.kill(t, server)
				tr.start(t, server)
			})
			if got := job.GetSummary(); got.GetFigures()["shards"] < 2 || got.GetIterations() != lp.calm.GetIterations() {
				t.Errorf("its steps are not those of an undisturbed solve in shards: %v, not %v", got, lp.calm)
			}
			tr.awaitWorkers(t, len(workers))
		}
	})
	t.Run("add a worker", tr.checkJoin)
}

func checkGuards(t *testing.T, c *cluster, servers []string) {
	config, err := transport.ClientTLS(transport.Coordinator, c.tlsDir)
	must(t, err)
	stranger, err := client.New(c.address, client.Config{TLS: config, Token: "not-the-token-of-this-cluster"})
	must(t, err)
	defer stranger.Close()
	if _, err := stranger.Get(t.Context(), "any"); status.Code(err) != codes.Unauthenticated {
		t.Errorf("a wrong token got %v", err)
	}
	token, err := transport.ReadToken(c.tlsDir)
	must(t, err)
	for _, server := range servers {
		if c.logged(t, server, string(token)) > 0 {
			t.Error("the token shows in a server's log")
		}
	}
}

// checkJoin adds a worker, which a running job must find and use. Unless it too
// is moved, the next job must give the same bits on four workers as on three.
func (tr trial) checkJoin(t *testing.T) {
	endless, old := proto.CloneOf(tr.task), tr.servers(t, "worker")
	// At this penalty it only creeps.
	endless.Options.PenaltyRule, endless.Options.Penalty, endless.Options.NoAnderson, endless.Options.MaxIter = "fixed", 1e6, true, math.MaxInt32
	job, err := tr.client.Submit(t.Context(), endless, "")
	must(t, err)
	id := job.GetId()
	await(t, "the job starts", func() bool { return tr.logged(t, old[0], id, "job opened") > 0 })
	tr.addWorker(t)
	added := slices.DeleteFunc(tr.servers(t, "worker"), func(worker string) bool { return slices.Contains(old, worker) })[0]
	await(t, "the job spreads onto the new worker", func() bool { return tr.logged(t, added, id, "job opened") > 0 })
	job, err = tr.client.Cancel(t.Context(), id)
	must(t, err)
	if job.GetRecoveries() > 0 || job.GetMoves() == 0 || job.GetSummary().GetStatus() != pb.Status_STATUS_CANCELLED {
		t.Errorf("it ended as %v", job)
	}

	job = tr.solve(t, tr.task)
	if got := job.GetSummary().GetObjective(); got != tr.calm.GetObjective() && job.GetMoves() == 0 {
		t.Errorf("objective %v on %d workers, and %v on %d", got, len(old)+1, tr.calm.GetObjective(), len(old))
	}
}

func normal(rng *rand.Rand, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, testkit.Normal(rng, rows*cols))
}

// lowRank returns a matrix of rank two, with one entry in twenty spoilt.
func lowRank(rng *rand.Rand, rows, cols int, spoilt func() float64) *mat.Dense {
	var m mat.Dense
	m.Mul(normal(rng, rows, 2), normal(rng, 2, cols))
	for range rows * cols / 20 {
		m.Set(rng.IntN(rows), rng.IntN(cols), spoilt())
	}
	return &m
}
