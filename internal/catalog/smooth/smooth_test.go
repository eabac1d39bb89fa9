package smooth

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const testWeight = 1.5

// example is a function with its definition, at weight 1.
type example struct {
	spec  *pb.Smooth
	shape array.Shape
	value func(x *mat.Dense) float64
}

// predict returns a x, where x may end in a row of intercepts.
func predict(a linalg.Matrix, x *mat.Dense) []float64 {
	samples, features := a.Dims()
	rows, cols := x.Dims()
	y := mat.NewDense(samples, cols, nil)
	y.Mul(matrixtest.Gonum(a), x.Slice(0, features, 0, cols))
	if rows > features {
		y.Apply(func(_, j int, v float64) float64 { return v + x.At(features, j) }, y)
	}
	return y.RawMatrix().Data
}

// regression makes least squares or logistic. An a of nil is the identity.
func regression(rng *rand.Rand, labels bool, a linalg.Matrix, intercept bool, cols int) example {
	var given *pb.Array
	if a == nil {
		a = matrix.Identity(4)
	} else {
		given = array.FromMatrix(a)
	}
	samples, rows := a.Dims()
	if intercept {
		rows++
	}
	b := matrixtest.Gaussian(rng, samples, cols)
	spec := &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: given, B: array.FromMatrix(b), Weight: new(testWeight), Intercept: intercept}}}
	loss := func(y, b float64) float64 { return (y - b) * (y - b) / 2 }
	if labels {
		for k, v := range b.Data {
			b.Data[k] = math.Copysign(1, v)
		}
		spec.Kind = &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: given, B: array.FromMatrix(b), Weight: new(testWeight), Intercept: intercept}}
		loss = func(y, b float64) float64 { return math.Log1p(math.Exp(-b * y)) }
	}
	return example{spec, array.Shape{Rows: rows, Cols: cols}, func(x *mat.Dense) (sum float64) {
		for k, y := range predict(a, x) {
			sum += loss(y, b.Data[k])
		}
		return sum
	}}
}

func quadraticOf(p linalg.Matrix, q linalg.Dense) example {
	spec := &pb.Quadratic{P: array.FromMatrix(p), Q: array.FromMatrix(q), Weight: new(testWeight)}
	return example{&pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: spec}}, array.Shape{Rows: q.Rows, Cols: q.Cols}, func(x *mat.Dense) (sum float64) {
		for k, y := range predict(p, x) {
			sum += (y/2 + q.Data[k]) * x.RawMatrix().Data[k]
		}
		return sum
	}}
}

// triangle is a graph of three vertices, given as its edge weights or otherwise.
func triangle(over string, graph ...float64) example {
	shape := array.Shape{Rows: 3, Cols: 2}
	if over == overColumns {
		shape = array.Shape{Rows: 2, Cols: 3}
	}
	spec := &pb.Laplacian{Graph: array.FromData([]int64{3, 3}, graph), Over: over, Weight: new(testWeight)}
	return example{&pb.Smooth{Kind: &pb.Smooth_Laplacian{Laplacian: spec}}, shape, func(x *mat.Dense) float64 {
		if over == overColumns {
			x = mat.DenseCopyOf(x.T())
		}
		edge := func(i, j int) float64 { return linalg.DistSq(x.RawRowView(i), x.RawRowView(j)) }
		return (edge(0, 1) + 2*edge(0, 2) + 3*edge(1, 2)) / 2
	}}
}

func examples() map[string]example {
	rng := testkit.Rand(1)
	root := matrixtest.Scattered(rng, 30, 40, 2)
	all := map[string]example{
		"dense quadratic":  quadraticOf(matrix.OuterGram(matrixtest.Gaussian(rng, 6, 3)), matrixtest.Gaussian(rng, 6, 2)),
		"sparse quadratic": quadraticOf(matrix.Product(root.T(), root), matrixtest.Gaussian(rng, 40, 1)),
		"linear":           quadraticOf(linalg.NewDense(3, 3), matrixtest.Gaussian(rng, 3, 1)),
		"edge weights":     triangle("", 7, 1, 2, 1, 0, 3, 2, 3, 0),
		"laplacian":        triangle(overColumns, 3, -1, -2, -1, 4, -3, -2, -3, 5),
	}
	for name, labels := range map[string]bool{"least squares": false, "logistic": true} {
		all[name+" tall"] = regression(rng, labels, matrixtest.Gaussian(rng, 30, 4), true, 2)
		all[name+" wide"] = regression(rng, labels, matrixtest.Gaussian(rng, 4, 30), true, 1)
		all[name+" sparse"] = regression(rng, labels, matrixtest.Scattered(rng, lossPart+lossRun+1, 5, 2), false, 1)
		all[name+" identity"] = regression(rng, labels, nil, false, 3)
		all[name+" identity and intercept"] = regression(rng, labels, nil, true, 1)
	}
	return all
}

func build(t *testing.T, e example) Function {
	t.Helper()
	f, err := New(e.spec, e.shape)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestFunctionsMatchTheirDefinitions(t *testing.T) {
	for name, e := range examples() {
		t.Run(name, func(t *testing.T) {
			f, n := build(t, e), e.shape.Len()
			value := func(x []float64) float64 { return testWeight * e.value(matrixtest.Gonum(e.shape.View(x))) }
			x, grad := testkit.Normal(testkit.Rand(2), n), make([]float64, n)
			matrixtest.Close(t, "value", []float64{f.Gradient(grad, x)}, []float64{value(x)}, 1e-12)
			matrixtest.Close(t, "gradient", grad, fd.Gradient(nil, value, x, &fd.Settings{Formula: fd.Central}), 1e-7)
			if allocations := testing.AllocsPerRun(5, func() { f.Gradient(grad, x) }); allocations > 0 {
				t.Errorf("%v allocations", allocations)
			}
			if Cost(e.spec, e.shape) < float64(n) {
				t.Errorf("the cost is %v", Cost(e.spec, e.shape))
			}
		})
	}
}

// Every function here is most curved at 0.
func TestLipschitzAndScalesDescribeTheHessian(t *testing.T) {
	for name, e := range examples() {
		t.Run(name, func(t *testing.T) {
			f, n := build(t, e), e.shape.Len()
			hessian, grad := mat.NewDense(n, n, nil), make([]float64, n)
			fd.Jacobian(hessian, func(y, x []float64) { f.Gradient(y, x) }, make([]float64, n), &fd.JacobianSettings{Formula: fd.Central})
			var svd mat.SVD
			svd.Factorize(hessian, mat.SVDNone)
			if got, want := f.Lipschitz(), svd.Values(nil)[0]; got < want*(1-1e-7) || got > want*1.02 {
				t.Errorf("Lipschitz is %v, want %v", got, want)
			}
			f.Gradient(grad, make([]float64, n))
			scales := f.Scales()
			matrixtest.Close(t, "scales", []float64{scales.Slope, scales.Curvature}, []float64{matrix.Norm(grad), hessian.Trace() / float64(n)}, 1e-7)
		})
	}
}

func TestRecessionIsTheSlopeFarAway(t *testing.T) {
	const far = 1e9
	for name, e := range examples() {
		f, d := build(t, e), testkit.Normal(testkit.Rand(3), e.shape.Len())
		slope, curved := f.Recession(d)
		linalg.Scale(d, far, d)
		switch rise := f.Gradient(make([]float64, len(d)), d) / far; {
		case curved == 0:
			matrixtest.Close(t, name, []float64{slope}, []float64{rise}, 1e-7)
		case curved > 1+1e-12 || rise < 1e6:
			t.Errorf("%s: curved is %v, and the function rises by %v", name, curved, rise)
		}
	}
	if _, curved := build(t, examples()["edge weights"]).Recession([]float64{1, 2, 1, 2, 1, 2}); curved != 0 {
		t.Errorf("a constant on a graph is curved by %v", curved)
	}
}

func TestLogisticKeepsItsDigitsAtAnyMargin(t *testing.T) {
	f := build(t, example{spec: parse(t, `logistic {b {values: 0}}`), shape: array.Shape{Rows: 1, Cols: 1}})
	grad := make([]float64, 1)
	for _, x := range []float64{-1e300, -700, -40, -9.3, -9.1, 0, 9.3, 40, 800, 1e300} {
		want := max(x, 0) + math.Log1p(math.Exp(-math.Abs(x)))
		matrixtest.Close(t, "value", []float64{f.Gradient(grad, []float64{x})}, []float64{want}, 2e-12)
		matrixtest.Close(t, "slope", grad, []float64{1 / (1 + math.Exp(-x))}, 1e-14)
	}
	if value := f.Gradient(grad, []float64{math.NaN()}); !math.IsNaN(value) || !math.IsNaN(grad[0]) {
		t.Errorf("NaN gives %v and %v", value, grad)
	}
}

func TestLeastSquaresKeepsItsDigitsAtANearlyExactFit(t *testing.T) {
	f := build(t, example{spec: parse(t, `least_squares {a {values: [1, 1, 1]} b {values: [1e9, 1000000001, 999999999]}}`), shape: array.Shape{Rows: 1, Cols: 1}})
	if got := f.Gradient(make([]float64, 1), []float64{1e9}); got != 1 {
		t.Errorf("the value is %v, want 1", got)
	}
}
