//go:build linux

package scaling_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var rows = flag.Int("rows", 100_000, "of the matrix for rpca and complete")

const (
	columns = 200
	rank    = 10
)

// planted returns a matrix of low rank, of which spoil has had a share of the entries.
func planted(rows, columns, rank int, share float64, spoil func(normal float64) float64) linalg.Dense {
	rng, m := testkit.Rand(1), linalg.NewDense(rows, columns)
	left, right := testkit.Normal(rng, rows*rank), testkit.Normal(rng, rank*columns)
	linalg.Gemm(false, false, 1/math.Sqrt(float64(rank)), linalg.Dense{Rows: rows, Cols: rank, Data: left}, linalg.Dense{Rows: rank, Cols: columns, Data: right}, 0, m)
	for k := range m.Data {
		if rng.Float64() < share {
			m.Data[k] = spoil(rng.NormFloat64())
		}
	}
	return m
}

func spoiled(rows int, share float64, spoil func(normal float64) float64) linalg.Dense {
	return planted(rows, columns, rank, share, spoil)
}

func outlier(normal float64) float64 { return 5 * normal }

func corrupted(rows int) linalg.Dense { return spoiled(rows, 0.05, outlier) }

func fit(name string, data linalg.Dense) *pb.Task {
	return &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: name, Data: array.FromMatrix(data)}}}
}

// BenchmarkRPCA also gives one thread of NumPy the time to reach padmm's objective.
func BenchmarkRPCA(b *testing.B) {
	data := corrupted(*rows)
	task := fit("rpca", data)
	embedded := scaling.Compare(b, task, append(scaling.OnWorkers(task, 2, 4, 8, 16, 32), onFiles(b, "rpca", data))...)
	b.Run("ialm", func(b *testing.B) {
		target := embedded.Summary.GetObjective()
		run := ialm(b, save(b, data), "gram", fmt.Sprint(target))
		if run.objective > target {
			run.seconds = math.Inf(1)
		}
		scaling.Report(b, map[string]float64{"iterations": run.iterations, "path-s": run.seconds})
	})
}

// onFiles is eight workers that read the data themselves.
func onFiles(b *testing.B, model string, data linalg.Dense) scaling.Setting {
	dir, name := filepath.Split(save(b, data))
	task := &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: model, WorkerFiles: []string{name}}}}
	return scaling.Setting{Name: "files=8", Task: task, Workers: 8, Flags: []string{"--data-root", dir}}
}

// save returns the path of a .npy file in a folder of its own.
func save(b *testing.B, m linalg.Dense) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "data.npy"))
	if err == nil {
		err = errors.Join(dataio.WriteNpy(file, []int64{int64(m.Rows), int64(m.Cols)}, m.Data), file.Close())
	}
	if err != nil {
		b.Fatal(err)
	}
	return file.Name()
}

func halfMissing(rows int) linalg.Dense {
	return spoiled(rows, 0.5, func(float64) float64 { return math.NaN() })
}

func BenchmarkComplete(b *testing.B) {
	data := halfMissing(*rows)
	task := fit("complete", data)
	scaling.Compare(b, task, append(scaling.OnWorkers(task, 2, 8, 32), onFiles(b, "complete", data))...)
}

// BenchmarkDGLRR is by the clock, with all cores open to every process.
func BenchmarkDGLRR(b *testing.B) {
	faces, err := dataio.Read(testkit.Data(b, "faces/Yale_32x32.mat"), "fea", dataio.Options{})
	if err != nil {
		b.Fatal(err)
	}
	model := &pb.Model{Name: "dglrr", Data: faces.Array(), Normalize: true}
	task := &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: &pb.Options{Tol: 1e-3}}
	pool, err := worker.NewPool(workertest.Processes(b, 3), worker.Options{})
	if err != nil {
		b.Fatal(err)
	}
	seconds, iterations := [2]float64{math.Inf(1), math.Inf(1)}, 0.0
	for range *scaling.Repeats {
		for k, site := range []blocks.Site{blocks.Local{}, pool.Site("", 0)} {
			result, err := solve.Run(b.Context(), task, solve.Config{Site: site})
			if err != nil {
				b.Fatal(err)
			}
			seconds[k], iterations = min(seconds[k], result.GetSummary().GetSeconds()), float64(result.GetSummary().GetIterations())
		}
	}
	bytes := float64(pool.Traffic().SentBytes+pool.Traffic().ReceivedBytes) / float64(*scaling.Repeats)
	scaling.Report(b, map[string]float64{"embedded-s": seconds[0], "workers-s": seconds[1], "times-longer": seconds[1] / seconds[0], "MB/iter": bytes / iterations / 1e6})
}
