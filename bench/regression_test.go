package bench

import (
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// BenchmarkRegressionAgainstScikitLearn reads a9a and solves it to 1e-6 of the
// optimum. Each side has the best of at least three runs; ours are at the default
// tolerance.
func BenchmarkRegressionAgainstScikitLearn(b *testing.B) {
	for _, c := range []struct {
		model           string
		lambda, optimum float64
	}{{"lasso", 100, 7832.610268}, {"logistic", 10, 10826.1667}} {
		b.Run(c.model, func(b *testing.B) {
			path := testkit.Data(b, "libsvm/a9a")
			theirs, ours := scikitLearnSeconds(b, c.model, path, fmt.Sprint(c.lambda), fmt.Sprint(c.optimum)), math.Inf(1)
			for b.Loop() {
				for range 3 {
					start := time.Now()
					objective := fitLIBSVM(b, &pb.Model{Name: c.model, Lambda: &c.lambda, NoIntercept: true}, path)
					if ours = min(ours, time.Since(start).Seconds()); !(math.Abs(objective/c.optimum-1) <= 1e-6) {
						b.Fatalf("the objective is %v, want %v", objective, c.optimum)
					}
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ours, "padmm-s")
			b.ReportMetric(theirs, "sklearn-s")
			b.ReportMetric(theirs/ours, "times-faster")
		})
	}
}

func scikitLearnSeconds(b *testing.B, args ...string) float64 {
	script := python(b, "sklearn", append([]string{"regression.py"}, args...)...)
	script.Stderr = os.Stderr
	out, err := script.Output()
	seconds, parseErr := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	if err := errors.Join(err, parseErr); err != nil {
		b.Fatal(err)
	}
	return seconds
}

func fitLIBSVM(b *testing.B, model *pb.Model, path string) float64 {
	file, err := dataio.Open(path, dataio.Options{})
	if err != nil {
		b.Fatal(err)
	}
	x, errX := file.Get("X")
	y, errY := file.Get("y")
	if err := errors.Join(errX, errY); err != nil {
		b.Fatal(err)
	}
	model.Data, model.Target = x.Array(), y.Array()
	result, err := solve.Run(b.Context(), &pb.Task{Kind: &pb.Task_Model{Model: model}}, solve.Config{})
	if err != nil {
		b.Fatal(err)
	}
	return result.GetSummary().GetObjective()
}

// BenchmarkLassoGrowth compares a sparse lasso of the size of a9a, on four shards,
// with one of ten times the rows and one of ten times the shards.
func BenchmarkLassoGrowth(b *testing.B) {
	const rows, shards = 32_000, 4
	for _, c := range []struct {
		name         string
		rows, shards int
	}{{"rows", 10 * rows, shards}, {"shards", rows, 10 * shards}} {
		b.Run(c.name, func(b *testing.B) {
			var usual, grown lassoCost
			for b.Loop() {
				usual, grown = measureLasso(b, rows, shards), measureLasso(b, c.rows, c.shards)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(grown.iteration/usual.iteration, "iteration-growth")
			b.ReportMetric(grown.setup/usual.setup, "setup-growth")
			b.ReportMetric(grown.bytes/usual.bytes, "memory-growth")
		})
	}
}

// lassoCost is the seconds up to the end of the first iteration and for each
// later one, and the live heap, data included.
type lassoCost struct{ setup, iteration, bytes float64 }

func measureLasso(b *testing.B, rows, shards int) lassoCost {
	const features, perRow, iterations = 123, 14, 40
	liveBytes := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before, rng := liveBytes(), testkit.Rand(1)
	data := matrixtest.Scattered(rng, rows, features, perRow)
	target := matrix.Sum(1, matrix.Product(data, matrixtest.Gaussian(rng, features, 1)), 1, matrixtest.Gaussian(rng, rows, 1))
	task := &pb.Task{
		Kind:    &pb.Task_Model{Model: &pb.Model{Name: "lasso", Data: array.FromMatrix(data), Target: array.FromMatrix(target), Shards: int32(shards)}},
		Options: &pb.Options{Tol: 1e-14, MaxIter: iterations},
	}
	best := lassoCost{setup: math.Inf(1), iteration: math.Inf(1)}
	for range 15 {
		var setup float64
		_, err := solve.Run(b.Context(), task, solve.Config{Progress: func(p *pb.Progress) {
			switch p.GetIteration() {
			case 1:
				setup = p.GetSeconds()
			case iterations:
				best = lassoCost{min(best.setup, setup), min(best.iteration, (p.GetSeconds()-setup)/(iterations-1)), liveBytes() - before}
			}
		}})
		if err != nil || best.bytes == 0 {
			b.Fatalf("the solve ended before iteration %d, with the error %v", iterations, err)
		}
	}
	return best
}
