package models

import (
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func shardCount(spec *pb.Model) int {
	return max(int(spec.GetShards()), len(spec.GetWorkerFiles()), 1)
}

func regressionSize(spec *pb.Model) (blocks int, entries int64, err error) {
	if spec.GetShards() < 0 {
		return 0, 0, fault.Inputf("shards is %d; it must be at least 1", spec.GetShards())
	}
	check := checkRows
	if len(spec.GetWorkerFiles()) > 0 {
		check = checkFiles
	}
	features, err := check(spec)
	if err != nil {
		return 0, 0, err
	}
	shards := shardCount(spec)
	entries, err = count(spec, arraysOf{2, shards, features + 1}, arraysOf{1, 1, features + 1})
	return shards + 1, entries, err
}

// checkRows checks a regression that carries its data.
func checkRows(spec *pb.Model) (features int, err error) {
	samples, features, err := dataShape(spec)
	switch {
	case err != nil:
		return 0, err
	case spec.GetFeatures() != 0 && spec.GetFeatures() != int64(features):
		return 0, fault.Inputf("features is %d, but the data has %d; it is needed only with worker_files", spec.GetFeatures(), features)
	case shardCount(spec) > samples:
		return 0, fault.Inputf("shards is %d, but there are only %d samples", spec.GetShards(), samples)
	case spec.GetTarget() == nil:
		return 0, fault.Inputf("target is missing; %s needs a value for each of the %d samples", spec.GetName(), samples)
	}
	target, err := array.ShapeOf(spec.GetTarget())
	if err != nil {
		return 0, fmt.Errorf("target: %w", err)
	}
	if target.Len() != samples || min(target.Rows, target.Cols) != 1 {
		return 0, fault.Inputf("target is %v, but there are %d samples; it needs one value for each", target, samples)
	}
	return features, nil
}

// checkFiles checks a regression whose data only the workers see.
func checkFiles(spec *pb.Model) (features int, err error) {
	files := spec.GetWorkerFiles()
	switch {
	case spec.GetData() != nil || spec.GetTarget() != nil:
		err = fault.Inputf("worker_files takes the place of data and target; give one or the other")
	case spec.GetNormalize() || spec.GetSamplesInColumns():
		err = fault.Inputf("worker_files are used as they are, with a sample on each line; normalize and samples_in_columns do not apply")
	case spec.GetFeatures() < 1 || spec.GetFeatures() >= array.MaxSide:
		err = fault.Inputf("features is %d; with worker_files it must be the number of features, from 1 to %d", spec.GetFeatures(), array.MaxSide-1)
	case spec.GetShards() != 0 && int(spec.GetShards()) != len(files):
		err = fault.Inputf("shards is %d, but each of the %d worker_files is one shard; leave shards out", spec.GetShards(), len(files))
	case slices.Contains(files, ""):
		err = fault.Inputf("worker_files holds an empty name")
	case spec.Lambda == nil:
		err = fault.Inputf("lambda is missing; its default comes from the data, which with worker_files only the workers see")
	}
	return int(spec.GetFeatures()), err
}

func fileShards(spec *pb.Model, l loss) []*pb.Smooth {
	var shards []*pb.Smooth
	for _, name := range spec.GetWorkerFiles() {
		a := &pb.Array{WorkerFile: name, Var: "X", Shape: []int64{0, spec.GetFeatures()}}
		shards = append(shards, l.term(a, &pb.Array{WorkerFile: name, Var: "y"}, !spec.GetNoIntercept()))
	}
	return shards
}

// rowShards cuts the samples into runs of equal length, which share memory with
// data and b.
func rowShards(data linalg.Matrix, b []float64, count int, intercept bool, l loss) []*pb.Smooth {
	shards := make([]*pb.Smooth, count)
	for i := range shards {
		lo, hi := i*len(b)/count, (i+1)*len(b)/count
		shards[i] = l.term(array.FromMatrix(rowsOf(data, lo, hi)), array.FromVector(b[lo:hi]), intercept)
	}
	return shards
}

func rowsOf(m linalg.Matrix, lo, hi int) linalg.Matrix {
	s, ok := m.(*linalg.Sparse)
	if !ok {
		return matrix.RowRange(m.Dense(), lo, hi)
	}
	first, end := s.Starts[lo], s.Starts[hi]
	starts := make([]int, hi-lo+1)
	for i := range starts {
		starts[i] = s.Starts[lo+i] - first
	}
	return &linalg.Sparse{Rows: hi - lo, Cols: s.Cols, Starts: starts, Columns: s.Columns[first:end], Values: s.Values[first:end]}
}
