package resultdir

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// sampleFit is the one stored in testdata/v1-model.
func sampleFit() *pb.Result {
	return &pb.Result{
		Summary: &pb.Summary{Status: pb.Status_STATUS_SOLVED},
		Schema: &pb.Schema{
			Model: "logistic", Target: "sick", Classes: []string{"no", "yes"}, Source: "trial.csv", Missing: "mean", Samples: 40,
			Columns: []*pb.Column{{Name: "lambda", Fill: proto.Float64(2)}, {Name: "=ward", Categories: []string{"A", ""}}},
			LeftOut: []int32{3}, TargetColumn: 3,
		},
		Blocks: []*pb.NamedArray{
			named("w", 0.5, 0, -3), named("intercept", -1),
			named("path_lambda", 2, 1), named("path_objective", 9, 8), named("path_nonzeros", 0, 1), named("path_intercept", 0, -1),
			named("path_features", 0), named("path_w", 0, 0.5),
		},
	}
}

func TestStoredModelPredicts(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, sampleFit())
	data := tabular.Table{Columns: []tabular.Column{{Numbers: []float64{math.NaN(), 4}}, {Text: []string{"", "A"}}}}
	for _, path := range []string{"testdata/v1-model", dir} {
		model := must[Model](t)(ReadModel(path))
		p := must[*tabular.Prediction](t)(model.Predict(data, false))
		if !proto.Equal(model.Schema, sampleFit().Schema) || model.Status != "solved" || p.Label(0) != "no" || p.Label(1) != "yes" ||
			math.Abs(p.Probabilities.At(0, 1)-1/(1+math.Exp(3))) > 1e-15 {
			t.Errorf("%s: got %v and %+v", path, model.Schema, p)
		}
	}
	for file, want := range map[string]string{
		coefficientsFile: "name,coefficient\nlambda,0.5\n'=ward=A,0\n'=ward=(missing),-3\n(intercept),-1\n",
		pathFile:         "lambda,nonzeros,objective,(intercept),coefficient:lambda\n2,0,9,0,0\n1,1,8,-1,0.5\n",
	} {
		if got := string(must[[]byte](t)(os.ReadFile(filepath.Join(dir, file)))); got != want {
			t.Errorf("%s is %q, want %q", file, got, want)
		}
	}
	write(t, dir, sampleResult())
	if _, err := ReadModel(dir); !errors.Is(err, fault.ErrInput) {
		t.Errorf("the model outlived its result: %v", err)
	}
}

func TestDamagedModelIsRefused(t *testing.T) {
	text := string(must[[]byte](t)(os.ReadFile("testdata/v1-model/model.json")))
	for _, c := range [][3]string{
		{`"format_version": 1`, `"format_version": 2`, "has version 2"},
		{text, text[:len(text)/2], "cut off"},
		{"0.5,", "", "make 3 features, but there are 2"},
		{`"no",`, "", "do not suit logistic"},
		{`"logistic"`, `"rpca"`, "only lasso and logistic"},
		{`"coefficients"`, `"other"`, "no coefficients"},
	} {
		var m Model
		if err := m.parse([]byte(strings.Replace(text, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

func TestArraysOutliveASchemaThatDoesNotSuitThem(t *testing.T) {
	result := sampleFit()
	result.Schema.Columns = result.Schema.Columns[:1]
	if written, err := Write(t.TempDir(), result); err == nil || !slices.Contains(written.Files, "w.npy") || slices.Contains(written.Files, modelFile) {
		t.Errorf("got %q, %v", written.Files, err)
	}
}

func FuzzModel(f *testing.F) {
	text, err := os.ReadFile("testdata/v1-model/model.json")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		var m Model
		if m.parse(text) != nil || m.Fit == nil {
			return
		}
		matched, err := m.Match(tabular.Table{Columns: []tabular.Column{{Numbers: []float64{1}}, {Text: []string{"A"}}, {Numbers: []float64{math.NaN()}}}})
		if err == nil {
			_, err = m.Predict(matched.Features, true)
		}
		if err != nil && !errors.Is(err, fault.ErrInput) {
			t.Error(err)
		}
	})
}
