package worker_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func gaussian(seed uint64, rows, cols int) *pb.Array {
	return array.FromData([]int64{int64(rows), int64(cols)}, testkit.Normal(testkit.Rand(seed), rows*cols))
}

func fit(model *pb.Model, options *pb.Options) *pb.Task {
	return &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: options}
}

// coupled has a smooth term that joins two blocks.
func coupled() *pb.Task {
	l1 := &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}
	return &pb.Task{Options: &pb.Options{MaxIter: 60}, Kind: &pb.Task_Problem{Problem: &pb.Problem{
		Blocks:      []*pb.Block{{Name: "u", Shape: []int64{6}, Prox: l1}, {Name: "v", Shape: []int64{6}, Prox: l1}},
		Constraints: []*pb.Constraint{{Name: "sum", Terms: []*pb.Term{{Block: "u"}, {Block: "v", Left: gaussian(1, 6, 6)}}, Rhs: gaussian(2, 6, 1)}},
		Couplings: []*pb.Coupling{{
			Name: "fit", Terms: []*pb.Term{{Block: "u", Left: gaussian(3, 9, 6)}, {Block: "v", Left: gaussian(4, 9, 6)}},
			Smooth: &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{B: gaussian(5, 9, 1)}}},
		}},
	}}}
}

// untimed returns all of a result but its times: every iteration's residuals,
// the answer, the multipliers and the state.
func untimed(t *testing.T, task *pb.Task, site blocks.Site) []byte {
	t.Helper()
	result, err := solve.Run(t.Context(), task, solve.Config{Site: site})
	must(t, err)
	if len(result.GetHistory()) < 3 {
		t.Fatalf("only %d iterations", len(result.GetHistory()))
	}
	result.Summary.Seconds, result.Summary.BlockTimes = 0, nil
	for _, progress := range result.GetHistory() {
		progress.Seconds = 0
	}
	wire, err := proto.MarshalOptions{Deterministic: true}.Marshal(result)
	must(t, err)
	return wire
}

func TestEmbeddedAndWorkersGiveTheSameIteratesBitForBit(t *testing.T) {
	addresses := workertest.Addresses(t, 5, workertest.Options{})
	agents := workertest.Agents(6, 300, 3)
	agents.Options.MaxIter = 40
	tasks := map[string]*pb.Task{
		"coupling":      coupled(),
		"sharded lasso": fit(&pb.Model{Name: "lasso", Data: gaussian(1, 80, 10), Target: gaussian(2, 80, 1), Shards: 7}, &pb.Options{Tol: 1e-8, Method: "ebb"}),
		"sharded path":  fit(&pb.Model{Name: "lasso", Data: gaussian(1, 80, 10), Target: gaussian(2, 80, 1), Shards: 7, Cv: 2, Path: 10}, nil),
		"tall rpca":     fit(&pb.Model{Name: "rpca", Data: gaussian(5, 70, 6)}, &pb.Options{MaxIter: 30, Shards: 11}),
		"wide lrr":      fit(&pb.Model{Name: "lrr", Data: gaussian(6, 40, 6)}, &pb.Options{MaxIter: 30, Shards: 4}),
		"agents":        agents,
		"latlrr":        fit(&pb.Model{Name: "latlrr", Data: gaussian(3, 12, 9)}, &pb.Options{MaxIter: 60}),
	}
	for _, method := range []string{"ebb", "paper", "pladmm-psap", "pgs-admm", "mgsj-admm"} {
		tasks["dglrr by "+method] = fit(&pb.Model{Name: "dglrr", Data: gaussian(4, 14, 11)}, &pb.Options{Method: method, MaxIter: 60, KktEvery: 7})
	}
	for name, task := range tasks {
		want := untimed(t, task, nil)
		for _, n := range []int{1, 3, 5} {
			if got := untimed(t, task, newPool(t, worker.Options{}, addresses[:n]...).Site("", 0)); string(got) != string(want) {
				t.Errorf("%s differs on %d workers", name, n)
			}
		}
	}
}

func TestOnlyWhatJoinsWorkersTravels(t *testing.T) {
	addresses := workertest.Addresses(t, 3, workertest.Options{})
	bytesEachIteration := func(task *pb.Task) int64 {
		pool, totals := newPool(t, worker.Options{}, addresses...), []int64{}
		task.Options.MaxIter = 6
		_, err := solve.Run(t.Context(), task, solve.Config{Site: pool.Site("", 0), Progress: func(*pb.Progress) {
			totals = append(totals, pool.Traffic().SentBytes+pool.Traffic().ReceivedBytes)
		}})
		must(t, err)
		if pool.Traffic().Batches < 2*pool.Traffic().RoundTrips {
			t.Errorf("the workers were not all used: %+v", pool.Traffic())
		}
		return totals[5] - totals[4]
	}
	panels := func(rows int) *pb.Task {
		return fit(&pb.Model{Name: "rpca", Data: gaussian(1, rows, 10)}, &pb.Options{Shards: 6})
	}
	for name, tasks := range map[string][2]*pb.Task{
		"agents": {workertest.Agents(9, 500, 3), workertest.Agents(9, 2000, 3)}, "panels": {panels(500), panels(2000)},
	} {
		if small, large := bytesEachIteration(tasks[0]), bytesEachIteration(tasks[1]); large > small+small/10 {
			t.Errorf("%s: %d bytes an iteration, and %d at four times the size", name, small, large)
		}
	}
}

func TestAnIterationIsOneExchangeWhereNoConstraintJoinsWorkers(t *testing.T) {
	pool, task := newPool(t, worker.Options{}, workertest.Addresses(t, 3, workertest.Options{})...), workertest.Agents(9, 500, 3)
	task.Options.MaxIter, task.GetProblem().Constraints = 6, task.GetProblem().GetConstraints()[:9]
	var trips []int64
	_, err := solve.Run(t.Context(), task, solve.Config{Site: pool.Site("", 0), Progress: func(*pb.Progress) { trips = append(trips, pool.Traffic().RoundTrips) }})
	if must(t, err); trips[5]-trips[4] != 1 || pool.Traffic().Batches < 2*pool.Traffic().RoundTrips {
		t.Errorf("the exchanges came to %v; %+v", trips, pool.Traffic())
	}
}

func TestTheObjectiveIsThatOfTheUsersBlocks(t *testing.T) {
	task := workertest.Agents(6, 300, 3)
	task.Options.MaxIter = 3 // the twins are still far from them
	result, err := solve.Run(t.Context(), task, solve.Config{Site: newPool(t, worker.Options{}, workertest.Addresses(t, 3, workertest.Options{})...).Site("", 0)})
	must(t, err)
	var want float64
	for i, agent := range task.GetProblem().GetBlocks() {
		wish := array.Floats(agent.GetSmooth().GetLeastSquares().GetB().GetData())
		for j, x := range array.Floats(result.GetBlocks()[i].GetArray().GetData()) {
			want += (x - wish[j]) * (x - wish[j]) / 2
		}
	}
	if got := result.GetSummary().GetObjective(); !(math.Abs(got/want-1) < 1e-12) {
		t.Errorf("objective %v, want %v", got, want)
	}
}

// Other processes share no memory with this one, and here have other numbers of threads.
func TestWorkerProcessesGiveTheSameIterates(t *testing.T) {
	testkit.Long(t)
	task := fit(&pb.Model{Name: "dglrr", Data: gaussian(1, 90, 730)}, &pb.Options{MaxIter: 12}) // G is over 4 MiB
	want := untimed(t, task, nil)
	for _, threads := range []string{"1", "5"} {
		t.Setenv("GOMAXPROCS", threads)
		if got := untimed(t, task, newPool(t, worker.Options{}, workertest.Processes(t, 3)...).Site("", 0)); string(got) != string(want) {
			t.Errorf("the result differs on workers with %s threads", threads)
		}
	}
}

// writeShard writes rows as LIBSVM, in which zeros leave no trace.
func writeShard(t *testing.T, path string, features int, x, y []float64) {
	var text strings.Builder
	for i, label := range y {
		fmt.Fprint(&text, label)
		for j, v := range x[i*features:][:features] {
			if v != 0 {
				fmt.Fprintf(&text, " %d:%v", j+1, v)
			}
		}
		text.WriteByte('\n')
	}
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text.String()), 0o600))
}

func startWithData(t *testing.T, dir string) string {
	data, err := worker.OpenDataRoot(dir)
	must(t, err)
	t.Cleanup(func() { _ = data.Close() })
	return workertest.Start(t, workertest.Options{Config: worker.Config{Data: data}}).Address
}

func lassoOn(features int64, files ...string) *pb.Task {
	return fit(&pb.Model{Name: "lasso", Lambda: new(3.0), WorkerFiles: files, Features: features}, &pb.Options{Tol: 1e-8})
}

func TestEachWorkerReadsItsOwnShard(t *testing.T) {
	const rows, features, half = 4000, 6, 2000
	x, y := testkit.Normal(testkit.Rand(1), rows*features), testkit.Normal(testkit.Rand(2), rows)
	for i := range half {
		x[i*features+features-1] = 0 // the first shard never mentions the last feature
	}
	first, second := t.TempDir(), t.TempDir()
	writeShard(t, filepath.Join(first, "a"), features, x, y[:half])
	writeShard(t, filepath.Join(second, "sub", "b"), features, x[half*features:], y[half:])
	pool := newPool(t, worker.Options{}, startWithData(t, second), workertest.Start(t, workertest.Options{}).Address, startWithData(t, first))

	got, err := solve.Run(t.Context(), lassoOn(features, "./a", "sub/b"), solve.Config{Site: pool.Site("", 0)})
	must(t, err)
	whole := &pb.Model{Name: "lasso", Lambda: new(3.0), Data: array.FromData([]int64{rows, features}, x), Target: array.FromVector(y)}
	want, err := solve.Run(t.Context(), fit(whole, &pb.Options{Tol: 1e-8}), solve.Config{})
	must(t, err)
	if g, w := got.GetSummary().GetObjective(), want.GetSummary().GetObjective(); !(math.Abs(g-w) <= 1e-7*w) {
		t.Errorf("objective %v from shards, %v from the whole", g, w)
	}
	if traffic := pool.Traffic(); traffic.SentBytes+traffic.ReceivedBytes > 8*rows*features {
		t.Errorf("as much as the data itself crossed the wire: %+v", traffic)
	}
}

func writeNpy(t *testing.T, path string, cols int, entries []float64) {
	file, err := os.Create(path)
	must(t, err)
	must(t, errors.Join(dataio.WriteNpy(file, []int64{int64(len(entries) / cols), int64(cols)}, entries), file.Close()))
}

func TestAMatrixMayLieInTheWorkersFiles(t *testing.T) {
	const rows, cols, cut = 60, 5, 40
	for name, gap := range map[string]float64{"rpca": 7, "complete": math.NaN()} {
		x := testkit.Normal(testkit.Rand(1), rows*cols)
		for k := 0; k < len(x); k += 7 {
			x[k] = gap
		}
		first, second := t.TempDir(), t.TempDir()
		writeNpy(t, filepath.Join(first, "top.npy"), cols, x[:cut*cols])
		writeNpy(t, filepath.Join(first, "narrow.npy"), cols-1, x[:cols-1])
		writeNpy(t, filepath.Join(first, "infinite.npy"), cols, append(slices.Clone(x[:30*cols-1]), math.Inf(1)))
		var text strings.Builder
		for row := range slices.Chunk(x[cut*cols:], cols) {
			text.WriteString(strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", ",") + "\n")
		}
		must(t, os.WriteFile(filepath.Join(second, "bottom.csv"), []byte(text.String()), 0o600))
		pool := newPool(t, worker.Options{}, startWithData(t, second), startWithData(t, first))
		onFiles := func(files ...string) *pb.Task { return fit(&pb.Model{Name: name, WorkerFiles: files, Shards: 6}, nil) }

		// The panels are the same, and so are the bits.
		got, err := solve.Run(t.Context(), onFiles("top.npy", "bottom.csv"), solve.Config{Site: pool.Site("", 0)})
		must(t, err)
		want, err := solve.Run(t.Context(), fit(&pb.Model{Name: name, Data: array.FromData([]int64{rows, cols}, x), Shards: 6}, nil), solve.Config{})
		must(t, err)
		if !proto.Equal(&pb.Result{Blocks: got.GetBlocks(), State: got.GetState()}, &pb.Result{Blocks: want.GetBlocks(), State: want.GetState()}) {
			t.Errorf("%s: %v from files, %v from the whole", name, got.GetSummary(), want.GetSummary())
		}
		for file, words := range map[string]string{"narrow.npy": "is 1x4", "infinite.npy": "row 30, column 5", "absent.npy": "--data-root"} {
			_, err = solve.Run(t.Context(), onFiles("top.npy", file), solve.Config{Site: pool.Site("", 0)})
			wantError(t, err, fault.ErrInput, file, words)
		}
	}
}

func TestWorkerFilesStayInsideTheDataRoot(t *testing.T) {
	outside := t.TempDir()
	root, secret := filepath.Join(outside, "root"), filepath.Join(outside, "secret")
	for _, path := range []string{secret, filepath.Join(root, "sub", "good")} {
		writeShard(t, path, 3, []float64{1, 2, 3, 4, 5, 7}, []float64{1, 2})
	}
	must(t, os.WriteFile(filepath.Join(root, "broken"), []byte("1 1:2 2:nan\n"), 0o600))
	if err := errors.Join(os.Symlink(secret, filepath.Join(root, "link")), os.Symlink("..", filepath.Join(root, "up"))); err != nil {
		t.Skip(err)
	}
	address := startWithData(t, root)
	run := func(options worker.Options, task *pb.Task) error {
		_, err := solve.Run(t.Context(), task, solve.Config{Site: newPool(t, options, address).Site("", 0)})
		return err
	}
	must(t, run(worker.Options{}, lassoOn(3, "sub/good")))
	for _, name := range []string{"../secret", "sub/../../secret", secret, "link", "up/secret", "sub", "missing", "broken"} {
		wantError(t, run(worker.Options{}, lassoOn(3, name)), fault.ErrInput, name)
	}
	wantError(t, run(worker.Options{}, lassoOn(2, "sub/good")), fault.ErrInput, "sub/good", address)
	// The worker that has it may yet come.
	wantError(t, run(worker.Options{Tolerant: true}, lassoOn(3, "missing")), errors.Join(fault.ErrLost, fault.ErrInput), "missing", "--data-root")
}
