package smooth

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func parse(t *testing.T, text string) *pb.Smooth {
	t.Helper()
	spec := new(pb.Smooth)
	if err := prototext.Unmarshal([]byte(text), spec); err != nil {
		t.Fatal(err)
	}
	return spec
}

func checkRefused(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestErrorsNameTheField(t *testing.T) {
	for text, want := range map[string]string{
		``:                                   "no function is named",
		`least_squares {weight: -1}`:         "least_squares.weight is -1",
		`least_squares {a {values: [1, 2]}}`: "least_squares.a: the matrix is 2x1, but the block is 2x1; it needs 2 columns",
		`least_squares {a {shape: [1, 2] values: [1, 2]} intercept: true}`: "besides the intercept",
		`least_squares {b {values: [1, nan]}}`:                             "least_squares.b: the entry in row 2",
		`least_squares {a {worker_file: "part1"}}`:                         `least_squares.a: worker_file "part1"`,
		`quadratic {q {values: [1, 2, 3]}}`:                                "quadratic.q: the array is 3x1",
		`quadratic {p {values: [1, 2]}}`:                                   "it must be 2x2",
		`quadratic {p {shape: [2, 2] values: [2, 1, 0, 2]}}`:               "not symmetric: the entry in row 1, column 2",
		`quadratic {p {shape: [2, 2] values: [1e6, 0, 0, -1e-3]}}`:         "diagonal entry 2",
		`quadratic {p {shape: [2, 2] values: [0, 1, 1, 0]}}`:               "negative eigenvalue",
		`quadratic {p {shape: [2, 2] values: [1, 1.0001, 1.0001, 1]}}`:     "negative eigenvalue",
		`quadratic {p {shape: [2, 2] values: [1e5, 1.1, 1.1, 1e-5]}}`:      "negative eigenvalue",
		`laplacian {}`:             "laplacian.graph is missing",
		`laplacian {over: "cols"}`: `laplacian.over is "cols"`,
		`laplacian {graph {shape: [2, 2] values: [0, -1, -1, 0]}}`: "laplacian.graph: the matrix is not positive semidefinite",
		`logistic {}`:                    "logistic.b is missing",
		`logistic {b {values: [1, 2]}}`:  "label 2 (counting from 1) is 2",
		`logistic {b {values: [0, -1]}}`: "label 1 (counting from 1) is 0",
		`logistic {weight: inf}`:         "logistic.weight is +Inf",
	} {
		_, err := New(parse(t, text), array.Shape{Rows: 2, Cols: 1})
		checkRefused(t, err, want)
	}
	_, err := New(triangle("", 0, 1, -1, 1, 0, 0, -1, 0, 0).spec, array.Shape{Rows: 3, Cols: 1})
	checkRefused(t, err, "row 1, column 3 holds -1")
}

// printedAs rounds each entry to six digits.
func printedAs(m linalg.Matrix, scale float64) linalg.Matrix {
	var entries []linalg.Entry
	matrix.Each(m, func(i, j int, v float64) {
		v, _ = strconv.ParseFloat(strconv.FormatFloat(scale*v*(1+1e-7*float64(i%3)), 'g', 6, 64), 64)
		entries = append(entries, linalg.Entry{Row: i, Col: j, Value: v})
	})
	n, _ := m.Dims()
	if s := linalg.NewSparse(n, n, entries); matrix.IsSparse(m) {
		return s
	}
	return linalg.NewSparse(n, n, entries).Dense()
}

func TestConvexityIsJudgedAlikeAtAnyScale(t *testing.T) {
	rng := testkit.Rand(4)
	for _, root := range []linalg.Matrix{matrixtest.Gaussian(rng, 3, 60), matrixtest.Scattered(rng, 150, 300, 3)} {
		singular := matrix.Product(matrix.Transpose(root), root)
		n, _ := singular.Dims()
		indefinite := matrix.Sum(1, singular, -1e-2, matrix.Diagonal(matrix.DiagonalOf(singular)))
		for _, scale := range []float64{1e-100, 1e-6, 1, 1e100} {
			e := quadraticOf(printedAs(singular, scale), linalg.NewDense(n, 1))
			build(t, e)
			_, err := New(quadraticOf(printedAs(indefinite, scale), linalg.NewDense(n, 1)).spec, e.shape)
			checkRefused(t, err, "not positive semidefinite")
		}
	}
}

func TestWorkerFilesHaveACostAndCanBeReplaced(t *testing.T) {
	spec, shape := parse(t, `logistic {a {worker_file: "part1" shape: [0, 2]} b {worker_file: "part1"}}`), array.Shape{Rows: 2, Cols: 1}
	if cost := Cost(spec, shape); cost < 1e6 {
		t.Errorf("the cost is %v", cost)
	}
	for i, a := range Arrays(spec) {
		a.WorkerFile, a.Shape, a.Values = "", []int64{2, int64(2 - i)}, []float64{1, -1, 1, 1}[:4-2*i]
	}
	build(t, example{spec: spec, shape: shape})
}
