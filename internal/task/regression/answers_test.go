package regression_test

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// tableModel reads a table of numbers whose last column is the target.
func tableModel(t *testing.T, name, file string, lambda float64) *pb.Model {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", file))
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Fields(string(text))
	names, spec := strings.Split(lines[0], ","), &pb.Model{Name: name, Lambda: &lambda, Schema: &pb.Schema{}}
	data, target := linalg.NewDense(len(lines)-1, len(names)-1), make([]float64, len(lines)-1)
	for _, name := range names[:data.Cols] {
		spec.Schema.Columns = append(spec.Schema.Columns, &pb.Column{Name: name})
	}
	for i, line := range lines[1:] {
		for j, cell := range strings.Split(line, ",") {
			if target[i], err = strconv.ParseFloat(cell, 64); err != nil {
				t.Fatal(err)
			}
			if j < data.Cols {
				data.Row(i)[j] = target[i]
			}
		}
	}
	spec.Data, spec.Target = array.FromMatrix(data), array.FromVector(target)
	return spec
}

// The optima of the lassos come from every pattern of signs, in rational arithmetic.
func TestDirtyTablesReachTheirKnownOptima(t *testing.T) {
	for _, c := range []struct {
		model, file          string
		lambda, tol, optimum float64
	}{
		{"logistic", "one-huge-cell.csv", 1, 1e-4, 90.6985493},
		{"lasso", "start-end-times.csv", 1, 1e-4, 3.49553491},
		{"lasso", "two-huge-cells.csv", 1, 1e-4, 21.3871712},
		{"lasso", "huge-row.csv", 1, 1e-4, 3.36075838},
		{"lasso", "cubic-in-year.csv", 0.001, 1e-6, 4.51215833},
		{"lasso", "wide.csv", 1e-6, 1e-4, 5.9353e-6},
	} {
		spec := tableModel(t, c.model, c.file, c.lambda)
		check := func(label string, got *pb.Summary) {
			if !(math.Abs(got.Objective-c.optimum) <= c.tol*c.optimum) || got.Status != pb.Status_STATUS_SOLVED ||
				got.GetLowerBound() > c.optimum*(1+c.tol/10) || got.GetLowerBound() < got.Objective*(1-c.tol) {
				t.Errorf("%s %s: got %v, want %v", c.file, label, got, c.optimum)
			}
		}
		check("in files", fitFiles(t, spec, 3, &pb.Options{Tol: c.tol}).Summary)
		for _, spec.Shards = range []int32{0, 5, 60} {
			check("on shards", regress(t, spec, c.tol).Summary)
		}
		spec.Shards = 0
		if got := attempt(t, spec, &pb.Options{Tol: c.tol, Method: "ebb", MaxIter: 300}, nil).Summary; got.Status == pb.Status_STATUS_SOLVED {
			check("under ebb", got)
		} else if !strings.Contains(got.Message, "leave out --method") {
			t.Errorf("%s under ebb: %v", c.file, got)
		}
	}
}

func wantMessage(t *testing.T, r regressed, status pb.Status, words ...string) {
	t.Helper()
	for _, word := range words {
		if r.Summary.Status != status || !strings.Contains(r.Summary.Message, word) {
			t.Errorf("got %v with %q, want %v with %q", r.Summary.Status, r.Summary.Message, status, word)
		}
	}
}

func TestSeparableClassesHaveNoMinimiser(t *testing.T) {
	spec := tableModel(t, "logistic", "separable.csv", 0)
	for _, method := range []string{"", "ebb"} {
		wantMessage(t, attempt(t, spec, &pb.Options{Method: method, MaxIter: 200}, nil), pb.Status_STATUS_INACCURATE, "separable", "no minimiser", "--l2")
	}
	spec.L2 = 1e-6
	if r := regress(t, spec, 1e-6); r.Summary.Message != "" {
		t.Errorf("with a penalty: %q", r.Summary.Message)
	}

	data := matrixtest.Gaussian(testkit.Rand(1), 80, 4)
	spec = planted("logistic", data)
	spec.Lambda = new(0.0)
	if r := regress(t, spec, 1e-6); r.Summary.Message != "" {
		t.Errorf("with classes that overlap: %q", r.Summary.Message)
	}
	for i, label := range array.Floats(spec.Target.Data) { // two features that differ only within one class
		if data.Row(i)[2] = data.At(i, 1); label == 7 && i < 20 {
			data.Row(i)[2] += 1 + float64(i%3)
		}
	}
	wantMessage(t, attempt(t, spec, nil, nil), pb.Status_STATUS_SOLVED, "partly separable", "no minimiser")
}

func TestWhatCannotBeConfirmedIsNamed(t *testing.T) {
	spec := tableModel(t, "lasso", "two-huge-cells.csv", 1)
	data, target := array.Floats(spec.Data.Data), array.Floats(spec.Target.Data)
	data[0], data[1] = 9.96921e36, 3.4e38
	wantMessage(t, attempt(t, spec, nil, nil), pb.Status_STATUS_INACCURATE, `in sample 1 (counting from 1), column "b" is 3.4e+38`, "remove or fill it")
	wantMessage(t, fitFiles(t, spec, 2, nil), pb.Status_STATUS_INACCURATE, "sample 1 of part0")

	data[0], data[1], target[6] = 1, 2, 999999999
	wantMessage(t, attempt(t, spec, nil, nil), pb.Status_STATUS_SOLVED, "in sample 7 (counting from 1), the target is 999999999")
	target[6] = 1e30
	wantMessage(t, attempt(t, spec, nil, nil), pb.Status_STATUS_INACCURATE, "in sample 7 (counting from 1), the target is 1e+30")

	target[6] = 1
	wantMessage(t, attempt(t, spec, &pb.Options{Tol: 1e-15}, nil), pb.Status_STATUS_INACCURATE, "raise --tol")
}

// No weights can explain the first sample, which makes up all but 1e-16 of the objective.
func TestOrdinarySamplesAreFittedBesideAHugeOne(t *testing.T) {
	spec := tableModel(t, "lasso", "huge-row.csv", 1)
	spec.NoIntercept = true
	clear(array.Floats(spec.Data.Data)[:3])
	array.Floats(spec.Target.Data)[0] = 0
	want := regress(t, spec, 1e-10)
	array.Floats(spec.Target.Data)[0] = 999999999
	matrixtest.Close(t, "weights", regress(t, spec, 1e-4).w, want.w, 1e-4)
}

func TestUnevenUnitsAreMentioned(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(2), 200, 4)
	spec := planted("lasso", data)
	if spec.Lambda = nil; regress(t, spec, 0).Summary.Message != "" {
		t.Error("a message on even units")
	}
	for i := range data.Rows {
		data.Row(i)[0] *= 1e4
	}
	wantMessage(t, regress(t, spec, 0), pb.Status_STATUS_SOLVED, `column "x1"`, "is out", "--standardize")
	if spec.Standardize = true; regress(t, spec, 0).Summary.Message != "" {
		t.Error("a message on standardised features")
	}
}

func TestADependentColumnIsLeftOutWithoutAPenalty(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(3), 50, 4)
	for i := range data.Rows {
		data.Row(i)[3] = data.At(i, 0)/3 + data.At(i, 1) + 1
	}
	for _, name := range regressions {
		r := checkOptimal(t, withOptions(t, planted(name, data), `lambda: 0`))
		if wantMessage(t, r, pb.Status_STATUS_SOLVED, "is left at 0"); r.Summary.Figures["nonzeros"] != 3 {
			t.Errorf("%s: w is %v", name, r.w)
		}
	}
}
