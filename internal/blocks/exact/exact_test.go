package exact

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// example is a block, and the method that should serve it.
type example struct {
	method     string
	rows, cols int
	smooth     *pb.Smooth
	terms      []*pb.Term // one for each operator
	budget     int64
}

func leastSquares(rng *rand.Rand, a linalg.Matrix, cols int) *pb.Smooth {
	rows, _ := a.Dims()
	b := array.FromMatrix(matrixtest.Gaussian(rng, rows, cols))
	return &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: array.FromMatrix(a), B: b, Intercept: true, Weight: new(2.0)}}}
}

func logistic(rng *rand.Rand, a linalg.Matrix, cols int) *pb.Smooth {
	rows, _ := a.Dims()
	labels := linalg.NewDense(rows, cols)
	for k := range labels.Data {
		labels.Data[k] = float64(rng.IntN(2))
	}
	return &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: array.FromMatrix(a), B: array.FromMatrix(labels), Intercept: true}}}
}

func quadraticOf(root linalg.Matrix) *pb.Smooth {
	p := array.FromMatrix(matrix.Product(matrix.Transpose(root), root))
	return &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: p, Q: array.FromVector([]float64{1})}}}
}

// banded has a few entries in each row, near a slanted diagonal.
func banded(rng *rand.Rand, rows, cols int) *linalg.Sparse {
	var entries []linalg.Entry
	for i := range rows {
		for range 1 + rng.IntN(7) {
			entries = append(entries, linalg.Entry{Row: i, Col: (i*cols/rows + rng.IntN(12)) % cols, Value: rng.NormFloat64()})
		}
	}
	return linalg.NewSparse(rows, cols, entries)
}

func examples() map[string]example {
	rng := testkit.Rand(1)
	dense := func(rows, cols int) linalg.Matrix { return matrixtest.Gaussian(rng, rows, cols) }
	left := func(m linalg.Matrix) *pb.Term { return &pb.Term{Left: array.FromMatrix(m), Scale: new(-0.5)} }
	right := func(m linalg.Matrix) *pb.Term { return &pb.Term{Right: array.FromMatrix(m)} }
	diagonal := func(rows, cols int) *pb.Term { return &pb.Term{Diagonal: array.FromMatrix(dense(rows, cols))} }
	identity := &pb.Term{Scale: new(2.0)}
	path := matrix.Diagonal(make([]float64, 5)).Dense()
	path.Data[1], path.Data[5], path.Data[7], path.Data[11] = 1, 1, 2, 2
	graph := &pb.Smooth{Kind: &pb.Smooth_Laplacian{Laplacian: &pb.Laplacian{Graph: array.FromMatrix(path), Over: "columns"}}}
	distance := &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{B: array.FromVector([]float64{3})}}}
	type terms = []*pb.Term
	return map[string]example{
		"no operator":          {"diagonal", 3, 2, distance, nil, 0},
		"diagonals":            {"diagonal", 4, 3, distance, terms{identity, diagonal(4, 3)}, 0},
		"row factors":          {"diagonal", 4, 3, nil, terms{diagonal(4, 1)}, 0},
		"tall":                 {"cholesky", 9, 1, leastSquares(rng, matrixtest.Scattered(rng, 200, 8, 3), 1), terms{identity}, 0},
		"dense program":        {"cholesky", 20, 1, quadraticOf(dense(5, 20)), terms{left(dense(8, 20)), diagonal(20, 1)}, 0},
		"two terms, columns":   {"cholesky", 7, 3, leastSquares(rng, dense(20, 6), 3), terms{left(dense(4, 7))}, 0},
		"columns":              {"spectral", 7, 3, leastSquares(rng, dense(20, 6), 3), terms{identity}, 0},
		"transposed":           {"spectral", 20, 5, nil, terms{right(dense(5, 9)), identity}, 0},
		"transposed graph":     {"cholesky", 3, 5, graph, terms{right(dense(5, 2))}, 0},
		"one row":              {"cholesky", 1, 5, nil, terms{right(dense(5, 9))}, 0},
		"both sides":           {"cholesky", 4, 3, nil, terms{left(dense(5, 4)), right(dense(3, 3))}, 0},
		"wide":                 {"woodbury", 121, 1, leastSquares(rng, dense(10, 120), 1), terms{identity}, 0},
		"wide, columns":        {"woodbury", 121, 3, leastSquares(rng, dense(10, 120), 3), terms{identity}, 0},
		"wide, uneven":         {"woodbury", 121, 2, leastSquares(rng, dense(10, 120), 2), terms{diagonal(121, 1), left(dense(2, 121))}, 0},
		"wide constraint":      {"woodbury", 150, 1, nil, terms{left(dense(10, 150))}, 0},
		"sparse program":       {"quasiDefinite", 600, 1, quadraticOf(banded(rng, 100, 600)), terms{left(banded(rng, 400, 600)), left(banded(rng, 300, 600))}, 0},
		"sparse, columns":      {"quasiDefinite", 600, 2, nil, terms{left(banded(rng, 700, 600)), identity}, 0},
		"image":                {"quasiDefinite", 25, 30, distance, terms{{Difference: &pb.Difference{}}, {Difference: &pb.Difference{Axis: 1}}}, 0},
		"over budget":          {"iterative", 101, 2, leastSquares(rng, banded(rng, 200, 100), 2), terms{left(banded(rng, 50, 101)), identity}, 100},
		"logistic":             {"denseHessian", 9, 1, logistic(rng, dense(300, 8), 1), terms{identity, left(dense(2, 9))}, 0},
		"logistic, separable":  {"denseHessian", 21, 1, logistic(rng, dense(12, 20), 1), terms{identity}, 0},
		"logistic, columns":    {"denseHessian", 4, 2, logistic(rng, dense(30, 3), 2), terms{identity}, 0},
		"logistic, wide":       {"implicitHessian", 1001, 1, logistic(rng, matrixtest.Scattered(rng, 60, 1000, 20), 1), terms{identity}, 0},
		"logistic over budget": {"implicitHessian", 9, 1, logistic(rng, dense(300, 8), 1), terms{left(dense(2, 9))}, 100},
	}
}

// subproblem is an example made ready.
type subproblem struct {
	Solver
	f         smooth.Function
	ops       []operator.Operator
	penalties []float64
	delta     float64
	x, grad   []float64
}

func (e example) build(tb testing.TB) *subproblem {
	tb.Helper()
	shape := array.Shape{Rows: e.rows, Cols: e.cols}
	p := &subproblem{x: make([]float64, shape.Len()), grad: make([]float64, shape.Len())}
	var err error
	if p.f, err = smooth.New(e.smooth, shape); err != nil {
		tb.Fatal(err)
	}
	for _, term := range e.terms {
		op, err := operator.New([]*pb.Term{term}, shape)
		if err != nil {
			tb.Fatal(err)
		}
		p.ops = append(p.ops, op)
	}
	p.Solver, _ = New(p.f, p.ops, shape, e.budget)
	return p
}

// setPenalty makes the first operator 1000 times stiffer than the second.
func (p *subproblem) setPenalty(tb testing.TB, penalty, delta float64) {
	tb.Helper()
	p.penalties, p.delta = []float64{penalty, penalty / 1000}[:len(p.ops)], delta
	if err := p.SetPenalty(p.penalties, delta); err != nil {
		tb.Fatal(err)
	}
}

// gradients returns f(x), its gradient, and that of f(x) + <x, T x> / 2.
func (p *subproblem) gradients(x []float64) (value float64, own, whole []float64) {
	own, whole = make([]float64, len(x)), make([]float64, len(x))
	if p.f != nil {
		value = p.f.Gradient(own, x)
	}
	linalg.Axpby(whole, 1, own, p.delta, x)
	for k, op := range p.ops {
		_, out := op.Shapes()
		image := make([]float64, out.Len())
		op.Apply(image, 1, x, 0)
		op.Adjoint(whole, p.penalties[k], image, 1)
	}
	return value, own, whole
}

// check solves for the c that makes a random point the minimiser, to a slack of
// the given share of |c|.
func (p *subproblem) check(t *testing.T, rng *rand.Rand, share float64) {
	t.Helper()
	_, _, c := p.gradients(testkit.Normal(rng, len(p.x)))
	linalg.Scale(c, -1, c)
	slack := share * matrix.Norm(c)
	got := p.Solve(p.x, p.grad, c, slack)
	value, own, whole := p.gradients(p.x)
	matrixtest.Close(t, "value", []float64{got}, []float64{value}, 0)
	matrixtest.Close(t, "gradient", p.grad, own, 0)
	linalg.Axpby(whole, 1, c, 1, whole)
	if residual := matrix.Norm(whole); !(residual <= slack) {
		t.Fatalf("penalties %v: the residual is %g, want at most %g", p.penalties, residual, slack)
	}
}

func methodOf(s Solver) string {
	if n, ok := s.(*newton); ok {
		return fmt.Sprintf("%T", n.hessian)
	}
	switch m := s.(*quadratic).method.(type) {
	case direct:
		return fmt.Sprintf("%T", m.factors)
	case *deferred:
		return methodOf(&quadratic{method: m.current()})
	case *refined:
		return fmt.Sprintf("%T", m.factors)
	default:
		return fmt.Sprintf("%T", m)
	}
}

func TestSolveMeetsTheOptimalityCondition(t *testing.T) {
	for name, e := range examples() {
		t.Run(name, func(t *testing.T) {
			p, rng := e.build(t), testkit.Rand(2)
			if got := methodOf(p.Solver); got != "*exact."+e.method {
				t.Errorf("the method is %s, want %s", got, e.method)
			}
			for _, penalty := range []float64{1, 1e3, 1e-2} {
				p.setPenalty(t, penalty, 1e-9*penalty)
				for _, share := range []float64{1e-3, 1e-11, 1e-6} {
					p.check(t, rng, share)
				}
			}
		})
	}
}

func TestSolveAllocatesNothing(t *testing.T) {
	for name, e := range examples() {
		p := e.build(t)
		p.setPenalty(t, 1, 0.1)
		c := testkit.Normal(testkit.Rand(3), len(p.x))
		if n := testing.AllocsPerRun(5, func() { c[0]++; p.Solve(p.x, p.grad, c, 1e-9) }); n > 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func TestNaNComesOutAndDoesNotLinger(t *testing.T) {
	for name, e := range examples() {
		t.Run(name, func(t *testing.T) {
			p := e.build(t)
			p.setPenalty(t, 1, 0.1)
			c := make([]float64, len(p.x))
			c[1] = math.NaN()
			if p.Solve(p.x, p.grad, c, 1e-9); !slices.ContainsFunc(p.x, math.IsNaN) {
				t.Error("the answer has no NaN")
			}
			clear(p.x)
			p.check(t, testkit.Rand(4), 1e-9)
		})
	}
}

func TestDeltaMayBeZeroOnlyWithAnIdentity(t *testing.T) {
	p := examples()["wide"].build(t)
	p.setPenalty(t, 1, 0)
	p.check(t, testkit.Rand(5), 1e-12)
	if err := examples()["wide constraint"].build(t).SetPenalty([]float64{1}, 0); err == nil {
		t.Error("a singular system was accepted")
	}
}

func TestPenaltyLostInRoundingStillSolves(t *testing.T) {
	for _, name := range []string{"dense program", "sparse program"} {
		p := examples()[name].build(t)
		p.setPenalty(t, 1e-20, 1e-29)
		p.check(t, testkit.Rand(6), 1e-7)
	}
}

func TestDenseFactorsOnBothSidesAreLeftToLinearisation(t *testing.T) {
	m := array.FromMatrix(matrixtest.Gaussian(testkit.Rand(7), 40, 40))
	if p := (example{rows: 40, cols: 40, terms: []*pb.Term{{Left: m}, {Right: m}}}).build(t); p.Solver != nil {
		t.Errorf("got %s", methodOf(p.Solver))
	}
}

func TestSlowConjugateGradientsGiveWayToAFactor(t *testing.T) {
	const n = quickOrdering / 3
	rng := testkit.Rand(10)
	p := example{rows: n + 1, cols: 1, smooth: leastSquares(rng, banded(rng, n, n), 1), terms: []*pb.Term{{}}}.build(t)
	p.setPenalty(t, 1e-6, 0)
	before, c := methodOf(p.Solver), make([]float64, n+1)
	for range orderingSteps / maxSteps {
		p.Solve(p.x, p.grad, c, 0)
	}
	if after := methodOf(p.Solver); before != "*exact.iterative" || after != "*exact.quasiDefinite" {
		t.Fatalf("the method went from %s to %s", before, after)
	}
	p.setPenalty(t, 1e-5, 0)
	p.check(t, rng, 1e-12)
}

// counted counts the solves with a factorisation.
type counted struct {
	factorization
	solves int
}

func (c *counted) solve(x linalg.Dense) {
	c.solves++
	c.factorization.solve(x)
}

func TestRefinementOnlyWhereTheSlackNeedsIt(t *testing.T) {
	p, rng := examples()["wide constraint"].build(t), testkit.Rand(8)
	method := p.Solver.(*quadratic).method.(*refined)
	factors := &counted{factorization: method.factors}
	method.factors = factors
	p.setPenalty(t, 1, 1e-6)
	for range 10 {
		p.check(t, rng, 1e-4)
	}
	if factors.solves != 10 {
		t.Errorf("10 loose solves used the factors %d times", factors.solves)
	}
	if p.check(t, rng, 1e-12); factors.solves < 12 {
		t.Error("a tight solve was not refined")
	}
}

// watched counts the evaluations of a loss.
type watched struct {
	smooth.Loss
	calls int
}

func (w *watched) Gradient(dst, x []float64) float64 {
	w.calls++
	return w.Loss.Gradient(dst, x)
}

func TestNewtonConvergesFromFarAwayAtAnyScale(t *testing.T) {
	for seed := range uint64(200) {
		rng := testkit.Rand(seed)
		a, scale := matrixtest.Gaussian(rng, 5+rng.IntN(60), 8), math.Pow(10, float64(rng.IntN(5)-2))
		linalg.Scale(a.Data, scale, a.Data)
		p := example{rows: 9, cols: 1, smooth: logistic(rng, a, 1), terms: []*pb.Term{{}}, budget: int64(seed % 2)}.build(t)
		linalg.Scale(p.x, 100, testkit.Normal(rng, 9))
		p.setPenalty(t, scale*scale*math.Pow(10, -float64(rng.IntN(5))), 0)
		p.check(t, rng, 1e-9)
		p.check(t, rng, 1e-9)
	}
}

func TestWarmNewtonEvaluatesOnce(t *testing.T) {
	p := examples()["logistic"].build(t)
	loss := &watched{Loss: p.f.(smooth.Loss)}
	p.Solver.(*newton).f = loss
	p.setPenalty(t, 1, 0)
	c := testkit.Normal(testkit.Rand(9), len(p.x))
	p.Solve(p.x, p.grad, c, 1e-9)
	loss.calls = 0
	for range 10 {
		c[0] += 1e-3
		p.Solve(p.x, p.grad, c, 1e-4)
	}
	if loss.calls != 10 {
		t.Errorf("10 solves took %d evaluations", loss.calls)
	}
}

func TestSplitPaysForDataButNotForAGraph(t *testing.T) {
	all := examples()
	for name, want := range map[string]bool{"tall": true, "logistic": true, "dense program": true, "transposed graph": false, "diagonals": false, "row factors": false} {
		if e := all[name]; Pays(e.smooth, array.Shape{Rows: e.rows, Cols: e.cols}) != want {
			t.Errorf("%s: want %v", name, want)
		}
	}
}
