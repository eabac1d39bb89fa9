//go:build linux

package scaling_test

import (
	"flag"
	"math"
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

func BenchmarkRPCA(b *testing.B) {
	scaling.Compare(b, fit("rpca", corrupted(*rows)), 1, 2, 4, 8, 16, 32)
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
