//go:build linux

package scaling_test

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var rows = flag.Int("rows", 100_000, "of the matrix for rpca and complete")

const (
	columns = 200
	rank    = 10
)

// spoiled returns a matrix of low rank, of which spoil has had a share of the entries.
func spoiled(rows int, share float64, spoil func(normal float64) float64) linalg.Dense {
	rng, m := testkit.Rand(1), linalg.NewDense(rows, columns)
	left, right := testkit.Normal(rng, rows*rank), testkit.Normal(rng, rank*columns)
	linalg.Gemm(false, false, 1/math.Sqrt(rank), linalg.Dense{Rows: rows, Cols: rank, Data: left}, linalg.Dense{Rows: rank, Cols: columns, Data: right}, 0, m)
	for k := range m.Data {
		if rng.Float64() < share {
			m.Data[k] = spoil(rng.NormFloat64())
		}
	}
	return m
}

func corrupted(rows int) linalg.Dense {
	return spoiled(rows, 0.05, func(v float64) float64 { return 5 * v })
}

func fit(name string, data linalg.Dense) *pb.Task {
	return &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: name, Data: array.FromMatrix(data)}}}
}

// BenchmarkRPCA also gives one thread of NumPy the time to reach padmm's objective.
func BenchmarkRPCA(b *testing.B) {
	data := corrupted(*rows)
	embedded := scaling.Compare(b, fit("rpca", data), 1, 2, 4, 8, 16, 32)
	for _, threshold := range []string{"svd", "gram"} {
		b.Run("ialm-"+threshold, func(b *testing.B) {
			python := cmp.Or(os.Getenv("PYTHON"), "/usr/bin/python3")
			if embedded.Summary == nil || exec.Command(python, "-c", "import numpy").Run() != nil {
				b.Skip("it needs the embedded solve, and NumPy in $PYTHON")
			}
			script := exec.Command(python, "ialm.py", save(b, data), fmt.Sprint(embedded.Summary.GetObjective()), threshold, "1.5")
			script.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
			var seconds float64
			output, err := script.CombinedOutput()
			if _, scanErr := fmt.Sscan(string(output), &seconds); err != nil || scanErr != nil {
				b.Fatalf("%v: %s", err, output)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds, "path-s")
		})
	}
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

func BenchmarkComplete(b *testing.B) {
	scaling.Compare(b, fit("complete", spoiled(*rows, 0.5, func(float64) float64 { return math.NaN() })), 1, 2, 8, 32)
}

func BenchmarkAgents(b *testing.B) { scaling.Compare(b, workertest.Agents(64, 5000, 24), 1, 2, 8, 32) }

func BenchmarkDGLRR(b *testing.B) {
	faces, err := dataio.Read(testkit.Data(b, "faces/Yale_32x32.mat"), "fea", dataio.Options{})
	if err != nil {
		b.Fatal(err)
	}
	model := &pb.Model{Name: "dglrr", Data: faces.Array(), Normalize: true}
	scaling.Compare(b, &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: &pb.Options{Tol: 1e-3}}, 3)
}
