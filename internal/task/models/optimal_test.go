package models_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// answer is a solved model, with its arrays by name.
type answer struct {
	*pb.Result
	blocks, duals map[string]linalg.Dense
}

func fitted(tb testing.TB, spec *pb.Model, tol float64, start *pb.WarmStart) answer {
	tb.Helper()
	task := &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: &pb.Options{Tol: tol}, WarmStart: start}
	result, err := solve.Run(tb.Context(), task, solve.Config{})
	if err != nil {
		tb.Fatal(err)
	}
	if result.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
		tb.Fatalf("not solved: %v", result.GetSummary())
	}
	return answer{result, byName(tb, result.GetBlocks()), byName(tb, result.GetDuals())}
}

func byName(tb testing.TB, arrays []*pb.NamedArray) map[string]linalg.Dense {
	found := map[string]linalg.Dense{}
	for _, a := range arrays {
		found[a.GetName()] = denseOf(tb, a.GetArray())
	}
	return found
}

func (a answer) objective() float64 { return a.GetSummary().GetObjective() }

// The checks below use gonum, and none of our kernels.

func gonum(m linalg.Dense) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }

func mul(a, b mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Mul(a, b)
	return &out
}

func sub(a mat.Matrix, others ...mat.Matrix) *mat.Dense {
	out := mat.DenseCopyOf(a)
	for _, b := range others {
		out.Sub(out, b)
	}
	return out
}

func flat(m mat.Matrix) []float64   { return mat.DenseCopyOf(m).RawMatrix().Data }
func inner(a, b mat.Matrix) float64 { return floats.Dot(flat(a), flat(b)) }
func largest(m mat.Matrix) float64  { return floats.Norm(flat(m), math.Inf(1)) }
func absSum(m mat.Matrix) float64   { return floats.Norm(flat(m), 1) }
func nuclear(m mat.Matrix) float64  { return floats.Sum(singular(m)) }
func spectral(m mat.Matrix) float64 { return singular(m)[0] }

func singular(m mat.Matrix) []float64 {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Values(nil)
}

func columnNorms(m *mat.Dense) []float64 {
	norms := make([]float64, m.RawMatrix().Cols)
	for j := range norms {
		norms[j] = mat.Norm(m.ColView(j), 2)
	}
	return norms
}

// proof bounds a model's optimum from both sides, in the user's own terms.
type proof struct {
	primal, dual float64
	// gauge is at most 1 if the multipliers are feasible for the dual problem.
	gauge float64
	// mismatch is the error block less what the constraint makes of it.
	mismatch mat.Matrix
}

// prove takes X, features by samples, which is how these tests give the data.
func prove(spec *pb.Model, x *mat.Dense, a answer) proof {
	block := func(name string) *mat.Dense { return gonum(a.blocks[name]) }
	y, lambda := gonum(a.duals["fit"]), spec.GetLambda()
	dual := -inner(y, x)
	switch spec.GetName() {
	case "rpca":
		s := sub(x, block("L"))
		return proof{nuclear(block("L")) + lambda*absSum(s), dual, max(spectral(y), largest(y)/lambda), sub(s, block("S"))}
	case "lrr":
		e := sub(x, mul(x, block("Z")))
		gauge := max(spectral(mul(x.T(), y)), floats.Max(columnNorms(y))/lambda)
		return proof{nuclear(block("Z")) + lambda*floats.Sum(columnNorms(e)), dual, gauge, sub(e, block("E"))}
	}
	z, g := block("Z"), block("G")
	e := sub(x, mul(x, z), mul(g, x))
	p := proof{nuclear(z) + nuclear(g) + lambda*absSum(e), dual, largest(y) / lambda, sub(e, block("E"))}
	if spec.GetName() == "latlrr" {
		p.gauge = max(p.gauge, spectral(mul(x.T(), y)), spectral(mul(y, x.T())))
		return p
	}
	// dglrr, with the graphs and weights that the function on gives it.
	d, n := x.Dims()
	pullZ, pullG := mul(z, gonum(path(n, 1))), mul(gonum(path(d, 2)), g)
	energy := (inner(z, pullZ) + inner(g, pullG)) / 2
	p.primal, p.dual = p.primal+energy, p.dual-energy
	yz, yg := gonum(a.duals["z_copy"]), gonum(a.duals["g_copy"])
	for _, slack := range []*mat.Dense{sub(pullZ, negative(mul(x.T(), y)), negative(yz)), sub(pullG, negative(mul(y, x.T())), negative(yg)), z, g} {
		p.gauge = max(p.gauge, 1-mat.Min(slack))
	}
	p.gauge = max(p.gauge, spectral(yz), spectral(yg))
	return p
}

func negative(m *mat.Dense) *mat.Dense { return sub(m, m, m) }

// path returns weight times the Laplacian of the path 0, 1, ..., n-1.
func path(n int, weight float64) linalg.Dense {
	l := linalg.NewDense(n, n)
	for i := range n - 1 {
		l.Row(i)[i] += weight
		l.Row(i + 1)[i+1] += weight
		l.Row(i)[i+1], l.Row(i + 1)[i] = -weight, -weight
	}
	return l
}

// on returns a model of X, features by samples.
func on(name string, x linalg.Dense, lambda float64) *pb.Model {
	spec := &pb.Model{Name: name, Data: array.FromMatrix(x), SamplesInColumns: true, Lambda: &lambda}
	if name == "dglrr" {
		spec.Mu, spec.Gamma = new(1.0), new(2.0)
		spec.SampleGraph, spec.FeatureGraph = array.FromMatrix(path(x.Cols, 1)), array.FromMatrix(path(x.Rows, 1))
	}
	return spec
}

func lowRank(seed uint64, rows, cols, rank int) linalg.Dense {
	return linalg.Dense{Rows: rows, Cols: cols, Data: flat(mul(gonum(normal(seed, rows, rank)), gonum(normal(seed+1, rank, cols))))}
}

var splitModels = []string{"dglrr", "latlrr", "lrr", "rpca"}

func TestAnswersComeWithAProof(t *testing.T) {
	holed := normal(8, 5, 6)
	clear(holed.Row(2))
	for i := range holed.Rows {
		holed.Row(i)[0], holed.Row(i)[1] = 0, holed.At(i, 2)
	}
	for kind, x := range map[string]linalg.Dense{
		"tall":                    normal(1, 9, 5),
		"wide":                    normal(2, 4, 10),
		"rank-deficient":          lowRank(3, 8, 7, 2),
		"one sample":              normal(5, 6, 1),
		"one feature":             normal(6, 1, 6),
		"one entry":               normal(7, 1, 1),
		"zero and repeated lines": holed,
		"all zero":                linalg.NewDense(3, 4),
	} {
		for _, name := range splitModels {
			for _, lambda := range []float64{0.02, 0.25, 20} {
				t.Run(fmt.Sprint(name, " ", kind, " ", lambda), func(t *testing.T) {
					spec := on(name, x, lambda)
					a := fitted(t, spec, 1e-8, nil)
					p := prove(spec, gonum(x), a)
					if math.Abs(a.objective()-p.primal) > 1e-9*(1+p.primal) {
						t.Errorf("the objective is given as %v, but is %v", a.objective(), p.primal)
					}
					if !(math.Abs(p.primal-p.dual) <= 1e-5*p.primal && p.gauge <= 1+1e-5 && largest(p.mismatch) <= 1e-6) {
						t.Errorf("primal %v, dual %v, gauge %v, mismatch %v", p.primal, p.dual, p.gauge, largest(p.mismatch))
					}
				})
			}
		}
	}
}

func TestWarmStartFromTheWrittenArrays(t *testing.T) {
	specs := []*pb.Model{{Name: "complete", Data: array.FromMatrix(withHoles(lowRank(1, 9, 6, 2)))}}
	for _, name := range splitModels {
		specs = append(specs, on(name, normal(1, 9, 6), 0.3), on(name, lowRank(2, 6, 9, 4), 0.1))
	}
	for _, spec := range specs {
		cold := fitted(t, spec, 1e-8, nil)
		warm := fitted(t, spec, 1e-5, &pb.WarmStart{Blocks: cold.GetBlocks(), Duals: cold.GetDuals()})
		if n := warm.GetSummary().GetIterations(); n > 3 || math.Abs(warm.objective()/cold.objective()-1) > 1e-5 {
			t.Errorf("%s: %d iterations from %v to %v", spec.GetName(), n, cold.objective(), warm.objective())
		}
	}
}

func TestUnitsOfTheDataDoNotMatter(t *testing.T) {
	x := normal(4, 10, 8)
	for _, name := range splitModels {
		base := fitted(t, on(name, x, 0.3), 1e-6, nil)
		for _, unit := range []float64{1e-6, 1e6} {
			spec, want := inUnits(name, x, unit, base.objective())
			a := fitted(t, spec, 1e-6, nil)
			if got, most := a.GetSummary().GetIterations(), 2*base.GetSummary().GetIterations(); got > most || math.Abs(a.objective()/want-1) > 1e-4 {
				t.Errorf("%s times %g: %v in %d iterations, want %v in at most %d", name, unit, a.objective(), got, want, most)
			}
		}
	}
}

func TestLayoutOfTheDataDoesNotMatter(t *testing.T) {
	x := normal(5, 7, 4) // fewer samples than neighbours
	for _, name := range splitModels {
		spec := &pb.Model{Name: name, Data: array.FromMatrix(x), SamplesInColumns: true, Normalize: true}
		if name == "dglrr" {
			spec.Lambda, spec.Mu, spec.Gamma = new(1.0), new(1.0), new(2.0)
		}
		want := fitted(t, spec, 1e-7, nil)
		spec.Data, spec.SamplesInColumns = array.FromMatrix(x.T().Sparse()), false
		got := fitted(t, spec, 1e-7, nil)
		if math.Abs(got.objective()/want.objective()-1) > 1e-6 {
			t.Errorf("%s: %v by rows and %v by columns", name, got.objective(), want.objective())
		}
		if l, ok := got.blocks["L"]; ok && l.Rows != x.Cols {
			t.Errorf("L has %d rows, and the data %d", l.Rows, x.Cols)
		}
		gotViews, wantViews := byName(t, got.GetPreviews()), byName(t, want.GetPreviews())
		if rest := sub(gonum(gotViews["original"]), gonum(gotViews["low_rank"]), gonum(wantViews["sparse"])); largest(rest) > 1e-5 || rest.RawMatrix().Cols != x.Rows {
			t.Errorf("%s: the previews leave %v", name, rest)
		}
	}
}

func withHoles(m linalg.Dense) linalg.Dense {
	rng := testkit.Rand(9)
	m.Data = slices.Clone(m.Data)
	for i := range m.Data {
		if rng.IntN(3) == 0 {
			m.Data[i] = math.NaN()
		}
	}
	return m
}

func TestCompleteRecoversALowRankMatrix(t *testing.T) {
	truth := lowRank(1, 40, 30, 2)
	holed, unstored := withHoles(truth), withHoles(truth)
	for i, v := range unstored.Data {
		if math.IsNaN(v) {
			unstored.Data[i] = 0
		}
	}
	for _, data := range []linalg.Matrix{holed, holed.Sparse(), unstored.Sparse()} {
		a := fitted(t, &pb.Model{Name: "complete", Data: array.FromMatrix(data)}, 1e-8, nil)
		l := a.blocks["L"]
		if !floats.EqualApprox(l.Data, truth.Data, 1e-5) || math.Abs(a.objective()/nuclear(gonum(l))-1) > 1e-10 {
			t.Errorf("L is off by %g, with objective %v", floats.Distance(l.Data, truth.Data, 2), a.objective())
		}
		for i, v := range holed.Data {
			if !math.IsNaN(v) && l.Data[i] != v {
				t.Fatalf("the known entry %v became %v", v, l.Data[i])
			}
		}
	}
}

func TestClustersOfIndependentSubspaces(t *testing.T) {
	const each, classes = 12, 3
	samples, truth := linalg.Dense{Rows: each * classes, Cols: 20}, []float64{}
	for class := range classes {
		samples.Data = append(samples.Data, lowRank(uint64(10*class), each, samples.Cols, 2).Data...)
		truth = append(truth, slices.Repeat([]float64{float64(5 - class)}, each)...)
	}
	spec := &pb.Model{Name: "lrr", Data: array.FromMatrix(samples), Normalize: true, Lambda: new(5.0), Clusters: classes, Labels: array.FromVector(truth)}
	a := fitted(t, spec, 1e-5, nil)
	if figures := a.GetSummary().GetFigures(); figures["accuracy"] != 1 || figures["nmi"] < 1-1e-12 || len(a.GetLabels()) != len(truth) {
		t.Errorf("labels %v with %v", a.GetLabels(), figures)
	}
	spec.Lambda = new(1e-3)
	if a = fitted(t, spec, 1e-5, nil); a.GetLabels() != nil || !strings.Contains(a.GetSummary().GetMessage(), "Z is zero") {
		t.Errorf("for Z = 0: labels %v and message %q", a.GetLabels(), a.GetSummary().GetMessage())
	}
}

// Under a large lambda the error block is 0, and the optimum is the rank of X,
// or its nuclear norm for rpca. The residual must not be charged at that lambda.
func TestALargeLambdaDoesNotInflateTheObjective(t *testing.T) {
	for _, x := range []linalg.Dense{normal(1, 14, 9), normal(2, 9, 14)} {
		for name, want := range map[string]float64{"lrr": 9, "latlrr": 9, "rpca": nuclear(gonum(x))} {
			spec := on(name, x, 1e4)
			a := fitted(t, spec, 1e-4, nil)
			if got := prove(spec, gonum(x), a).primal; math.Abs(got/want-1) > 3e-4 || math.Abs(got/a.objective()-1) > 1e-8 {
				t.Errorf("%s: the objective is %v, is given as %v and should be %v", name, got, a.objective(), want)
			}
		}
	}
}

// With data of both signs, the bound needs the multiplier repaired. Without that it
// takes over ten times the iterations.
func TestSignedDataAreProvedSoonAfterTheResidualsPass(t *testing.T) {
	for seed := range uint64(4) {
		spec := &pb.Model{Name: "dglrr", Data: array.FromMatrix(normal(seed, 20, 15)), Normalize: true}
		a := fitted(t, spec, 1e-4, nil)
		passed := slices.IndexFunc(a.GetHistory(), func(h *pb.Progress) bool { return max(h.GetPrimalResidual(), h.GetDualResidual()) <= 1e-4 })
		optimum := fitted(t, spec, 1e-6, nil).objective()
		if s := a.GetSummary(); s.GetIterations() > 3*int64(passed) || s.GetLowerBound() > optimum {
			t.Errorf("seed %d: the residuals passed at %d; %v, for the optimum %v", seed, passed, s, optimum)
		}
	}
}

// A growing penalty ends with a large dual residual, at a far better point than its early ones.
func TestALimitKeepsTheLowerObjective(t *testing.T) {
	spec := &pb.Model{Name: "dglrr", Data: array.FromMatrix(normal(1, 15, 15))}
	task := &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: &pb.Options{Method: "pgs-admm", PenaltyRule: "growing", MaxIter: 500}}
	result, err := solve.Run(t.Context(), task, solve.Config{})
	if want := fitted(t, spec, 1e-4, nil).objective(); err != nil || result.GetSummary().GetObjective() > 1.05*want {
		t.Errorf("%v, %v; the optimum is %v", result.GetSummary(), err, want)
	}
}

func TestNearLambdaZeroTheErrorTakesAll(t *testing.T) {
	for _, name := range splitModels {
		for _, lambda := range []float64{1e-14, 1e-7} {
			t.Run(fmt.Sprint(name, " ", lambda), func(t *testing.T) {
				x := normal(1, 6, 5)
				if a := fitted(t, on(name, x, lambda), 1e-6, nil); !(a.objective() <= 1.001*lambda*absSum(gonum(x))) {
					t.Errorf("the objective is %v", a.objective())
				}
			})
		}
	}
}

// Squares of such data leave the range of a float64. Any honest end will do.
func TestExtremeDataIsNeverSolvedWrongly(t *testing.T) {
	x := normal(1, 6, 5)
	for _, name := range splitModels {
		base := fitted(t, on(name, x, 0.3), 1e-6, nil).objective()
		for _, unit := range []float64{1e-200, 1e200} {
			spec, want := inUnits(name, x, unit, base)
			if name != "rpca" {
				spec.Clusters = 2
			}
			result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: &pb.Options{MaxIter: 500}}, solve.Config{})
			summary := result.GetSummary()
			if err != nil || summary.GetStatus() == pb.Status_STATUS_SOLVED && !(math.Abs(summary.GetObjective()/want-1) < 1e-2) {
				t.Errorf("%s times %g: %v, %v; want %v", name, unit, summary, err, want)
			}
		}
	}
}

// inUnits returns on(name, x, 0.3) for data multiplied by unit, and what becomes
// of its optimum.
func inUnits(name string, x linalg.Dense, unit, optimum float64) (*pb.Model, float64) {
	x.Data = floats.ScaleTo(make([]float64, len(x.Data)), unit, x.Data)
	if name == "rpca" {
		return on(name, x, 0.3), optimum * unit
	}
	return on(name, x, 0.3/unit), optimum
}

func TestADiagonalRepresentationIsPointedOut(t *testing.T) {
	for want, x := range map[bool]linalg.Dense{true: normal(1, 12, 6), false: lowRank(1, 12, 6, 2)} {
		message := fitted(t, on("lrr", x, 100), 1e-4, nil).GetSummary().GetMessage()
		if strings.Contains(message, "nearly diagonal") != want {
			t.Errorf("the message is %q", message)
		}
	}
}
