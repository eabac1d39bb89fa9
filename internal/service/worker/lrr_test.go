package worker_test

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// twoPlanes returns samples that lie by turns in two planes, plus noise.
func twoPlanes(samples, features int, noise float64) (x linalg.Dense, labels []float64) {
	rng := testkit.Rand(3)
	x, planes := linalg.NewDense(samples, features), testkit.Normal(rng, 4*features)
	for i := range samples {
		linalg.Scale(x.Row(i), noise, testkit.Normal(rng, features))
		for direction := range slices.Chunk(planes[i%2*2*features:][:2*features], features) {
			linalg.Axpby(x.Row(i), 1, x.Row(i), rng.NormFloat64(), direction)
		}
		labels = append(labels, float64(i%2))
	}
	return x, labels
}

func TestLRROnWorkersFilesIsThatOfTheWhole(t *testing.T) {
	const samples, features, cut = 48, 7, 30
	first, second := t.TempDir(), t.TempDir()
	for _, noise := range []float64{0, 1e-6, 0.05} { // of rank 4, ill-conditioned, and ordinary
		x, labels := twoPlanes(samples, features, noise)
		writeNpy(t, filepath.Join(first, "top.npy"), features, x.Data[:cut*features])
		writeNpy(t, filepath.Join(second, "bottom.npy"), features, x.Data[cut*features:])
		config := solve.Config{Site: newPool(t, worker.Options{}, startWithData(t, second), startWithData(t, first)).Site("", 0)}
		model := &pb.Model{Name: "lrr", Lambda: new(0.08), Clusters: 2, Labels: array.FromVector(labels), Shards: 5, Data: array.FromMatrix(x)}
		task := fit(model, &pb.Options{Tol: 1e-6})
		want, err := solve.Run(t.Context(), task, solve.Config{})
		must(t, err)
		model.Data, model.WorkerFiles = nil, []string{"top.npy", "bottom.npy"}
		got, err := solve.Run(t.Context(), task, config)
		must(t, err)

		s := got.GetSummary()
		if s.GetStatus() != pb.Status_STATUS_SOLVED || math.Abs(s.GetObjective()/want.GetSummary().GetObjective()-1) > 2e-5 ||
			s.GetLowerBound() > want.GetSummary().GetObjective() || s.GetFigures()["accuracy"] != want.GetSummary().GetFigures()["accuracy"] {
			t.Errorf("noise %g: got %v, want %v", noise, s, want.GetSummary())
		}
		dense := func(a *pb.NamedArray) linalg.Dense {
			m, err := array.Matrix(a.GetArray())
			must(t, err)
			return m.Dense()
		}
		z := linalg.NewDense(samples, samples)
		linalg.Gemm(false, true, 1, dense(got.GetBlocks()[0]), dense(got.GetBlocks()[1]), 0, z)
		for name, pair := range map[string][2]linalg.Dense{"Z": {z, dense(want.GetBlocks()[0])}, "E": {dense(got.GetBlocks()[2]), dense(want.GetBlocks()[1])}} {
			if miss := linalg.DistSq(pair[0].Data, pair[1].Data) / max(1, linalg.Dot(pair[1].Data, pair[1].Data)); !(miss < 1e-6) {
				t.Errorf("noise %g: %s is off by %g", noise, name, math.Sqrt(miss))
			}
		}
		if proved := -linalg.Dot(dense(got.GetDuals()[0]).Data, x.T().Data); math.Abs(proved/s.GetObjective()-1) > 1e-4 {
			t.Errorf("noise %g: the multiplier gives %v for %v", noise, proved, s.GetObjective())
		}
		task.WarmStart = &pb.WarmStart{State: got.GetState()}
		again, err := solve.Run(t.Context(), task, config)
		if must(t, err); again.GetSummary().GetIterations() > 3 {
			t.Errorf("noise %g: a warm start takes %d iterations", noise, again.GetSummary().GetIterations())
		}
	}
}

func TestLRROnWorkersFilesChecksThem(t *testing.T) {
	dir := t.TempDir()
	writeNpy(t, filepath.Join(dir, "zero.npy"), 2, make([]float64, 12))
	writeNpy(t, filepath.Join(dir, "gap.npy"), 2, []float64{1, 2, 3, 4, 5, math.NaN()})
	writeNpy(t, filepath.Join(dir, "huge.npy"), 2, []float64{1, 2, 3, 4, 5, 1e200})
	config := solve.Config{Site: newPool(t, worker.Options{}, startWithData(t, dir)).Site("", 0)}
	run := func(file string, clusters int32) (*pb.Result, error) {
		return solve.Run(t.Context(), fit(&pb.Model{Name: "lrr", WorkerFiles: []string{file}, Clusters: clusters, Shards: 3}, nil), config)
	}
	result, err := run("zero.npy", 0)
	if must(t, err); result.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED || result.GetSummary().GetObjective() != 0 {
		t.Errorf("on zeros: %v", result.GetSummary())
	}
	_, err = run("gap.npy", 0)
	wantError(t, err, fault.ErrInput, "gap.npy", "row 3, column 2")
	_, err = run("huge.npy", 0)
	wantError(t, err, fault.ErrInput, "overflow")
	_, err = run("zero.npy", 7)
	wantError(t, err, fault.ErrInput, "clusters is 7")
}
