package models_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/models"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func modelOf(tb testing.TB, text string) *pb.Model {
	tb.Helper()
	spec := &pb.Model{}
	if err := prototext.Unmarshal([]byte(text), spec); err != nil {
		tb.Fatal(err)
	}
	return spec
}

func TestBadModelsNameTheCause(t *testing.T) {
	const data = ` data {shape: [3, 2] values: [1, 2, 3, 4, 5, 7]}`
	for text, want := range map[string]string{
		`name: "pca"` + data: `no model "pca"; use one of dglrr, latlrr`,
		`name: "rpca"`:       "data is missing",
		`name: "rpca" data {shape: [3, 2] values: [1, 2]}`: "data: shape 3x2 needs 6 entries",
		`name: "lrr" mu: 0` + data:                         "lrr does not take mu; it takes lambda",
		`name: "rpca" clusters: 2` + data:                  "rpca does not take clusters",
		`name: "latlrr" shards: 2` + data:                  "latlrr does not take shards",
		`name: "complete" mu: 1` + data:                    "complete does not take mu; it takes lambda",
		`name: "lrr" lambda: -1` + data:                    "lambda is -1",
		`name: "latlrr" lambda: 0` + data:                  "lambda is 0",
		`name: "dglrr" gamma: nan` + data:                  "gamma is NaN",
		`name: "dglrr" mu: inf` + data:                     "mu is +Inf",
		`name: "dglrr" neighbors: 0` + data:                "neighbors is 0",
		`name: "dglrr" neighbors: 1 sample_graph {values: 0} feature_graph {values: 0}` + data:             "neighbors has no use",
		`name: "dglrr" sample_graph {shape: [2, 2] values: [0, 1, 1, 0]}` + data:                           "sample_graph is 2x2, but 3 samples need 3x3",
		`name: "dglrr" feature_graph {shape: [2, 2] values: [0, 1, 0, 0]}` + data:                          "feature_graph: ",
		`name: "dglrr" feature_graph {shape: [2, 2] values: [0, nan, nan, 0]}` + data:                      "feature_graph: ",
		`name: "lrr" clusters: 4` + data:                                                                   "clusters is 4; it must be from 1 to the number of samples, 3",
		`name: "lrr" clusters: -1` + data:                                                                  "clusters is -1",
		`name: "lrr" labels {values: [1, 2, 1]}` + data:                                                    "set clusters too",
		`name: "lrr" clusters: 2 labels {values: 1}` + data:                                                "labels: the array is 1x1, but one label is needed for each of the 3 samples",
		`name: "lrr" clusters: 2 labels {values: [1, nan, 1]}` + data:                                      "labels: the entry in row 2",
		`name: "lrr" samples_in_columns: true data {shape: [2, 2] values: [1, nan, 3, 4]}`:                 "row 1, column 2 (counting from 1) is NaN",
		`name: "rpca" normalize: true data {shape: [2, 2] values: [1, 2, 0, 0]}`:                           "the sample in row 2 (counting from 1) has length zero",
		`name: "dglrr" normalize: true samples_in_columns: true data {shape: [2, 2] values: [0, 2, 0, 1]}`: "the sample in column 1 (counting from 1) has length zero",
		`name: "complete" data {values: [1, nan, -inf]}`:                                                   "row 3, column 1 (counting from 1) is -Inf; every entry must be finite, or NaN",
		`name: "complete" data {values: [nan, nan]}`:                                                       "every entry is missing",
	} {
		if _, err := models.New(modelOf(t, text)); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

var matrixModels = []string{"dglrr", "latlrr", "lrr", "rpca", "complete"}

func TestHugeShapesAreRefusedUnread(t *testing.T) {
	for _, name := range matrixModels {
		spec := modelOf(t, fmt.Sprintf(`name: %q data {shape: [2000000000, 2000000000] values: 1}`, name))
		if _, _, err := models.Check(spec); !errors.Is(err, fault.ErrLimit) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestCheckBoundsTheProblem(t *testing.T) {
	for _, name := range matrixModels {
		for _, x := range []linalg.Dense{normal(1, 9, 4), normal(1, 4, 9)} {
			spec := &pb.Model{Name: name, Data: array.FromMatrix(x)}
			blocks, entries, err1 := models.Check(spec)
			f, err2 := models.New(spec)
			if err := cmp.Or(err1, err2); err != nil {
				t.Fatal(err)
			}
			var least int64
			for _, b := range f.Problem().GetBlocks() {
				least += b.GetShape()[0] * b.GetShape()[1]
			}
			if blocks < len(f.Problem().GetBlocks()) || entries <= least || entries > 6*least {
				t.Errorf("%s: Check says %d blocks and %d entries; the blocks hold %d", name, blocks, entries, least)
			}
		}
	}
}

func TestTheTableNamesRealFields(t *testing.T) {
	fields := (&pb.Model{}).ProtoReflect().Descriptor().Fields()
	for _, m := range models.All() {
		for _, name := range m.Parameters {
			if fields.ByTextName(name) == nil {
				t.Errorf("%s takes %s, which is not in the proto", m.Name, name)
			}
		}
	}
}

func TestNormalizingWorksAtAnyScaleAndSparesTheInput(t *testing.T) {
	x := linalg.Dense{Rows: 3, Cols: 2, Data: []float64{3e200, -4e200, 0, 1e-300, 5, 12}}
	want := linalg.Dense{Rows: 3, Cols: 2, Data: []float64{0.6, -0.8, 0, 1, 5.0 / 13, 12.0 / 13}}
	for _, columns := range []bool{false, true} {
		for _, data := range []linalg.Matrix{x, x.Sparse()} {
			spec := &pb.Model{Name: "rpca", Data: array.FromMatrix(data), Normalize: true, SamplesInColumns: columns}
			before := proto.Clone(spec)
			f, err := models.New(spec)
			if err != nil {
				t.Fatal(err)
			}
			got := denseOf(t, f.Problem().GetConstraints()[0].GetRhs())
			if !floats.EqualApprox(got.Data, want.Data, 1e-15) || !proto.Equal(spec, before) {
				t.Errorf("got %v, want %v; the input is now %v", got, want, data)
			}
		}
		x, want = x.T(), want.T()
	}
}

func TestBadWarmStartsNameTheArray(t *testing.T) {
	for _, name := range matrixModels {
		f, err := models.New(&pb.Model{Name: name, Data: array.FromMatrix(normal(1, 4, 3))})
		if err != nil {
			t.Fatal(err)
		}
		wrong := array.FromMatrix(normal(2, 5, 5))
		if _, err := f.Start([]*pb.NamedArray{{Name: "w", Array: wrong}}, nil); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), `no block "w"`) {
			t.Errorf("%s: got %v", name, err)
		}
		if _, err := f.Start(nil, []*pb.NamedArray{{Name: "fit", Array: wrong}}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "dual fit: the array is 5x5") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func normal(seed uint64, rows, cols int) linalg.Dense {
	return linalg.Dense{Rows: rows, Cols: cols, Data: testkit.Normal(testkit.Rand(seed), rows*cols)}
}

func denseOf(tb testing.TB, a *pb.Array) linalg.Dense {
	tb.Helper()
	m, err := array.Raw(a)
	if err != nil {
		tb.Fatal(err)
	}
	return m.Dense()
}
