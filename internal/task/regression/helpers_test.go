package regression_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var regressions = []string{"lasso", "logistic"}

// planted returns a regression whose target depends on every third feature. Its
// labels are 3 and 7.
func planted(name string, data linalg.Matrix) *pb.Model {
	rng := testkit.Rand(11)
	_, features := data.Dims()
	w := linalg.NewDense(features, 1)
	for j := 0; j < min(features, 30); j += 3 {
		w.Data[j] = rng.NormFloat64()
	}
	target := matrix.Product(data, w).Dense().Data
	for i := range target {
		if target[i] += 1 + 2*rng.NormFloat64(); name == "logistic" {
			target[i] = 5 + math.Copysign(2, target[i])
		}
	}
	return &pb.Model{Name: name, Data: array.FromMatrix(data), Target: array.FromVector(target), Lambda: new(4.0)}
}

func libsvmModel(t *testing.T, name, file string) *pb.Model {
	t.Helper()
	f, err := dataio.Open(testkit.Data(t, "libsvm/"+file), dataio.Options{})
	if err != nil {
		t.Fatal(err)
	}
	x, errX := f.Get("X")
	y, errY := f.Get("y")
	if err := errors.Join(errX, errY); err != nil {
		t.Fatal(err)
	}
	return &pb.Model{Name: name, Data: x.Array(), Target: y.Array()}
}

// regressed is a solved regression.
type regressed struct {
	*pb.Result
	w []float64
	c float64
}

func run(t *testing.T, spec *pb.Model, options *pb.Options, start *pb.WarmStart, config solve.Config) regressed {
	t.Helper()
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: options, WarmStart: start}, config)
	if err != nil {
		t.Fatal(err)
	}
	return regressed{result, array.Floats(result.Blocks[0].Array.Data), array.Floats(result.Blocks[1].Array.Data)[0]}
}

func attempt(t *testing.T, spec *pb.Model, options *pb.Options, start *pb.WarmStart) regressed {
	t.Helper()
	return run(t, spec, options, start, solve.Config{})
}

func regressBy(t *testing.T, method string, spec *pb.Model, tol float64, start *pb.WarmStart) regressed {
	t.Helper()
	r := attempt(t, spec, &pb.Options{Tol: tol, Method: method}, start)
	if r.Summary.Status != pb.Status_STATUS_SOLVED {
		t.Fatalf("method %q: %v", method, r.Summary)
	}
	return r
}

func regress(t *testing.T, spec *pb.Model, tol float64) regressed {
	t.Helper()
	return regressBy(t, "", spec, tol, nil)
}

// iterations are the working sets, and the consensus iteration.
var iterations = []string{"", "ebb"}

// fitFiles fits a model whose rows only the shards see.
func fitFiles(t *testing.T, spec *pb.Model, count int, options *pb.Options) regressed {
	t.Helper()
	data, _ := array.Matrix(spec.Data)
	samples, features := data.Dims()
	files := proto.CloneOf(spec)
	files.Data, files.Target, files.Shards, files.Features = nil, nil, 0, int64(features)
	for i := range count {
		files.WorkerFiles = append(files.WorkerFiles, fmt.Sprint("part", i))
	}
	return run(t, files, options, nil, solve.Config{Site: blocks.Local{Resolve: func(a *pb.Array) error {
		i := slices.Index(files.WorkerFiles, a.WorkerFile)
		lo, hi := i*samples/count, (i+1)*samples/count
		source := array.FromVector(array.Floats(spec.Target.Data)[lo:hi])
		if a.Var == "X" {
			source = array.FromMatrix(matrix.RowRange(data.Dense(), lo, hi).Sparse())
		}
		a.Reset()
		proto.Merge(a, source)
		return nil
	}}})
}

// losses returns the sum of the samples' losses and the slope of each, from the
// definition of the model.
func (r regressed) losses(spec *pb.Model, data linalg.Matrix) (sum float64, slopes []float64) {
	target := array.Floats(spec.Target.Data)
	positive := slices.Max(target)
	for i, score := range matrix.Product(data, matrix.Column(r.w)).Dense().Data {
		misfit := score + r.c - target[i]
		loss, slope := misfit*misfit/2, misfit
		if spec.Name == "logistic" {
			sign := math.Copysign(1, target[i]-positive)
			loss, slope = math.Log1p(math.Exp(-sign*(score+r.c))), -sign/(1+math.Exp(sign*(score+r.c)))
		}
		sum, slopes = sum+loss, append(slopes, slope)
	}
	return sum, slopes
}

// checkOptimal solves, and checks the objective and the optimality conditions in
// the user's units. A weight that is not exactly 0 must have a slope of lambda.
func checkOptimal(t *testing.T, spec *pb.Model) regressed {
	t.Helper()
	return checkOptimalBy(t, "", spec)
}

func checkOptimalBy(t *testing.T, method string, spec *pb.Model) regressed {
	t.Helper()
	tol := 1e-9
	if method == "" { // the gap is of the second order in the slopes
		tol = 1e-12
	}
	r := regressBy(t, method, spec, tol, nil)
	data, _ := array.Matrix(spec.Data)
	objective, slopes := r.losses(spec, data)
	lambda, allowed, columns := r.Summary.Figures["lambda"], 1e-6*matrix.Norm(slopes), data.Dense().T()
	for j, w := range r.w {
		objective += lambda*math.Abs(w) + spec.L2*w*w/2
		slope := linalg.Dot(columns.Row(j), slopes) + spec.L2*w
		miss := math.Abs(slope + math.Copysign(lambda, w))
		if w == 0 {
			miss = math.Abs(slope) - lambda
		}
		if !(miss <= allowed*matrix.Norm(columns.Row(j))+1e-6*lambda) {
			t.Errorf("weight %d is %v with the slope %v; lambda is %v", j, w, slope, lambda)
		}
	}
	if slope := stat.Mean(slopes, nil); spec.NoIntercept && r.c != 0 || !spec.NoIntercept && math.Abs(slope) > allowed {
		t.Errorf("the intercept is %v with the slope %v", r.c, slope)
	}
	matrixtest.Close(t, "objective", []float64{r.Summary.Objective}, []float64{objective}, 1e-9)
	return r
}

// distorted gives each feature its own scale, within spread of 1, and offset.
func distorted(data linalg.Dense, spread, offset float64) linalg.Dense {
	rng, columns := testkit.Rand(12), data.T()
	for j := range columns.Rows {
		scale, shift := math.Pow(spread, 2*rng.Float64()-1), offset*rng.NormFloat64()
		for i, v := range columns.Row(j) {
			columns.Row(j)[i] = scale * (v + shift)
		}
	}
	return columns.T()
}
