package coordinator_test

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// shrinkage is min |x|_1 + |r|^2 / 2 subject to x + r = b. At its optimum r is b
// clipped to [-1, 1].
func shrinkage(b *mat.Dense, tol float64) *pb.Task {
	rows, cols := b.Dims()
	var p client.Problem
	x, r := p.Block("x", int64(rows), int64(cols)), p.Block("r", int64(rows), int64(cols))
	x.Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	r.Prox = &pb.Prox{Kind: &pb.Prox_SquaredL2{SquaredL2: &pb.SquaredL2{}}}
	p.Constrain("fit", b, client.Term(1, nil, x, nil), client.Term(1, nil, r, nil))
	task := p.Task()
	task.Options.Tol = tol
	return task
}

func expectShrunk(t *testing.T, result *client.Result, b *mat.Dense, within float64) {
	t.Helper()
	x, y := must(result.Block("x")).RawMatrix().Data, must(result.Dual("fit")).RawMatrix().Data
	for i, v := range b.RawMatrix().Data {
		r := min(max(v, -1), 1)
		if near := math.Abs(x[i]-(v-r)) <= within && math.Abs(y[i]+r) <= within; !near || !result.Solved() {
			t.Fatalf("%v with x = %v and y = %v for b = %v in entry %d", result.GetSummary().GetStatus(), x[i], y[i], v, i)
		}
	}
}

func normal(rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, testkit.Normal(testkit.Rand(1), rows*cols))
}

func TestLosingAnyOneMessageStillGivesTheOptimum(t *testing.T) {
	workers, b := workertest.Addresses(t, 2, workertest.Options{}), normal(4, 3)
	pools := make(chan *worker.Pool, 1)
	resumed := 0
	r := newRig(t, coordinator.Config{
		Limits: coordinator.Limits{Jobs: 1}, CheckpointEvery: time.Nanosecond, Check: solve.Check,
		Site: func(id string, attempt int) blocks.Site {
			pool := <-pools
			pools <- pool
			return pool.Site(id, attempt)
		},
		Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
			if config.Resume != nil {
				resumed++
			}
			return solve.Run(ctx, task, config)
		},
	})
	for n := int64(1); ; n++ {
		fault := &workertest.Fault{At: n}
		pools <- must(worker.NewPool(workers, worker.Options{Tolerant: true, DialOptions: fault.DialOptions()}))
		expectShrunk(t, r.result(r.submit(shrinkage(b, 1e-5))), b, 1e-3)
		if <-pools; fault.Seen() < n {
			r.stop()
			if t.Logf("%d messages, %d resumed from a checkpoint", n-1, resumed); resumed == 0 {
				t.Error("no solve resumed")
			}
			return
		}
	}
}

func TestWaitingForWorkersIsOffTheClock(t *testing.T) {
	gone, b := workertest.Start(t, workertest.Options{}), normal(4, 3)
	gone.Kill()
	pool := must(worker.NewPool([]string{gone.Address}, worker.Options{Tolerant: true}))
	r := newRig(t, coordinator.Config{Site: pool.Site, Check: solve.Check, Run: solve.Run})
	id := r.submit(shrinkage(b, 1e-8))
	r.until(id, in(waiting))
	time.Sleep(200 * time.Millisecond)
	back := time.Now()
	workertest.Start(t, workertest.Options{Listen: gone.Address})
	result := r.result(id)
	expectShrunk(t, result, b, 1e-6)
	if counted, passed := result.GetSummary().GetSeconds(), time.Since(back).Seconds(); counted > passed {
		t.Errorf("counted %v s, of which only %v s had a worker", counted, passed)
	}
}

func TestNoPathInARequestIsOpened(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data.csv")
	if err := os.WriteFile(path, []byte("1,2\n3,4\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	r := newRig(t, coordinator.Config{Check: solve.Check, Run: solve.Run})
	model := func(data *pb.Array) *pb.Task {
		return &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: "rpca", Data: data}}}
	}
	problem := func(data *pb.Array) *pb.Task {
		task := shrinkage(normal(2, 2), 0)
		task.GetProblem().GetBlocks()[1].Smooth = &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: data}}}
		return task
	}
	for _, task := range []*pb.Task{
		model(&pb.Array{File: path}), model(&pb.Array{WorkerFile: path}), problem(&pb.Array{File: path}), problem(&pb.Array{WorkerFile: path}),
	} {
		expectCode(t, errorOf(r.Solve(t.Context(), task)), codes.InvalidArgument, "file")
	}
}

func TestTaskThatClaimsAHugeSizeIsRefused(t *testing.T) {
	r := newRig(t, coordinator.Config{Check: solve.Check, Run: solve.Run})
	task := shrinkage(normal(2, 2), 0)
	task.GetProblem().GetConstraints()[0].Rhs = nil
	for _, block := range task.GetProblem().GetBlocks() {
		block.Shape = []int64{60_000, 60_000}
	}
	expectCode(t, errorOf(r.Submit(t.Context(), task, "")), codes.ResourceExhausted, "--max-memory")
}

func Test200MBGoesThroughAndComesBackWhole(t *testing.T) {
	testkit.Long(t)
	pool := must(worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{Tolerant: true}))
	r := newRig(t, coordinator.Config{Site: pool.Site, Check: solve.Check, Run: solve.Run})
	b := normal(5000, 5001)
	task := shrinkage(b, 1e-4)
	task.Options.NoAnderson = true
	if size := proto.Size(task); size < 200e6 {
		t.Fatalf("the task has only %d bytes", size)
	}
	expectShrunk(t, must(r.Solve(t.Context(), task)), b, 1e-2)
}
