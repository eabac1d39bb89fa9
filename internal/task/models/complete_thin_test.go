package models_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func stored(data linalg.Dense) *pb.Array {
	var entries []linalg.Entry
	for k, v := range data.Data {
		if !math.IsNaN(v) {
			entries = append(entries, linalg.Entry{Row: k / data.Cols, Col: k % data.Cols, Value: v})
		}
	}
	return array.FromMatrix(linalg.NewSparse(data.Rows, data.Cols, entries))
}

func ran(t *testing.T, spec *pb.Model, options *pb.Options, config solve.Config) *pb.Result {
	t.Helper()
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: options}, config)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// bracketOf recomputes the objective of an uncentred L, and the bound that its residual proves.
func bracketOf(data, l linalg.Dense, lambda float64) (lower, upper float64) {
	residual := linalg.NewDense(data.Rows, data.Cols)
	var overlap, squares float64
	for k, v := range data.Data {
		if !math.IsNaN(v) {
			residual.Data[k] = v - l.Data[k]
			overlap, squares = overlap+v*residual.Data[k], squares+residual.Data[k]*residual.Data[k]
		}
	}
	share := min(1, lambda/spectral(gonum(residual)))
	return share*overlap - share*share*squares/2, lambda*nuclear(gonum(l)) + squares/2
}

func TestThinCompletionComesWithAProof(t *testing.T) {
	testkit.Generated(t, 8, 200, 0.97, func(seed uint64) testkit.Outcome {
		random := testkit.Rand(seed)
		data := spoiled(seed, lowRank(seed, 12+random.IntN(40), 12+random.IntN(40), 1+random.IntN(4)), 0.3*float64(seed%2), 0.01*float64(seed%3), 0.86)
		if seed%5 == 0 {
			data = inUnevenUnits(data)
		}
		unit := math.Pow(10, float64(20*(random.IntN(3)-1)))
		linalg.Scale(data.Data, unit, data.Data)
		zeros, _ := array.Raw(stored(data))
		lambda, tol := spectral(gonum(zeros.Dense()))*math.Pow(10, 0.1-2.5*random.Float64()), math.Pow(10, -3-4*random.Float64())
		spec := &pb.Model{Name: "complete", Data: stored(data), Lambda: &lambda, NoIntercept: true, Shards: int32(seed % 4)}
		result := ran(t, spec, &pb.Options{Tol: tol, MaxIter: 3000}, solve.Config{})
		s, solved := result.GetSummary(), result.GetSummary().GetStatus() == pb.Status_STATUS_SOLVED
		_, objective := bracketOf(data, byName(t, result.GetBlocks())["L"], lambda)
		tight := ran(t, spec, &pb.Options{Tol: tol / 100, MaxIter: 3000}, solve.Config{})
		lower, upper := bracketOf(data, byName(t, tight.GetBlocks())["L"], lambda)
		o := testkit.Outcome{Solved: solved, Text: s.String()}
		if s.Method != "factored" || math.Abs(s.Objective/objective-1) > 1e-9 || s.GetLowerBound() > upper*(1+1e-12) || solved && !(objective-lower <= 1.1*tol*objective) {
			o.Wrong = fmt.Sprintf("the objective is %v, and the optimum lies from %v to %v", objective, lower, upper)
		}
		return o
	})
}

func TestThinAndWholeCompletionsAgree(t *testing.T) {
	for seed := range uint64(4) {
		data := spoiled(seed, inUnevenUnits(lowRank(seed, 50, 24, 2)), 0.01, 0, 0.8)
		if seed%2 == 1 {
			data = data.T()
		}
		spec := &pb.Model{Name: "complete", Data: stored(data), Lambda: new(2.0), Standardize: true, SamplesInColumns: seed%2 == 1}
		if seed >= 2 {
			spec.Data = array.FromMatrix(data)
		}
		thin, whole := fitted(t, spec, 1e-8, nil), ran(t, spec, &pb.Options{Tol: 1e-9, Method: "ebb"}, solve.Config{})
		if thin.GetSummary().Method == whole.GetSummary().Method || thin.GetSummary().Figures["rank"] != whole.GetSummary().Figures["rank"] {
			t.Errorf("seed %d: %v and %v", seed, thin.GetSummary(), whole.GetSummary())
		}
		want := byName(t, slices.Concat(whole.GetBlocks(), whole.GetDuals()))
		for name, got := range map[string]linalg.Dense{"L": thin.blocks["L"], "filled": thin.blocks["filled"], "means": thin.blocks["means"], "fit": thin.duals["fit"]} {
			if miss := largest(sub(gonum(got), gonum(want[name]))); miss > 1e-5*largest(gonum(got)) {
				t.Errorf("seed %d: %s differs by %v", seed, name, miss)
			}
		}
		factors := slices.DeleteFunc(slices.Clone(thin.GetBlocks()), func(b *pb.NamedArray) bool { return b.GetName() == "L" })
		for name, warm := range map[string]*pb.WarmStart{
			"state": {State: thin.GetState()}, "factors": {Blocks: factors}, "the engine's result": {Blocks: whole.GetBlocks(), Duals: whole.GetDuals(), State: whole.GetState()},
		} {
			if n := fitted(t, spec, 1e-5, warm).GetSummary().GetIterations(); n > 2 {
				t.Errorf("seed %d: %d iterations from %s", seed, n, name)
			}
		}
	}
}

func TestHeldOutRatingsArePredictedAsBySoftImpute(t *testing.T) {
	testkit.Long(t)
	whole := spoiled(1, lowRank(1, 60, 20, 1), 0.3, 0, 0)
	data := spoiled(2, whole, 0, 0, 0.78)
	a := fitted(t, &pb.Model{Name: "complete", Data: stored(data), Cv: 5, NoIntercept: true}, 1e-6, nil)
	unseenError := func(l mat.Matrix) (squares float64) {
		for k, v := range flat(sub(l, gonum(whole))) {
			if math.IsNaN(data.Data[k]) {
				squares += v * v
			}
		}
		return math.Sqrt(squares)
	}
	ours, theirs := unseenError(gonum(a.blocks["L"])), unseenError(softImpute(data, a.GetSummary().Figures["lambda"]))
	if s := a.GetSummary(); math.Abs(ours/theirs-1) > 2e-3 || s.Method != "factored" || s.Figures["cv_rmse"] > 0.9*s.Figures["baseline_rmse"] {
		t.Errorf("the error is %v, and soft-impute's %v; %v", ours, theirs, s)
	}
}

func TestFittedSamplesAreFilledAsTheFitFilledThem(t *testing.T) {
	for _, spec := range []*pb.Model{{Lambda: new(0.7), Standardize: true}, {Lambda: new(0.05), Normalize: true}, {}} {
		data := spoiled(1, lowRank(1, 40, 12, 2), 0, 0, 0.2)
		spec.Name, spec.Data = "complete", array.FromMatrix(data)
		a := fitted(t, spec, 1e-10, nil)
		fit, err := imputation.FitOf(a.Result)
		if err != nil {
			t.Fatal(err)
		}
		got, err := fit.Fill(tabular.Table{Columns: tabular.ColumnsOf(data)})
		if err != nil {
			t.Fatal(err)
		}
		for k, v := range data.Data {
			want := v
			if known := slices.DeleteFunc(slices.Clone(data.Row(k/data.Cols)), math.IsNaN); math.IsNaN(v) {
				if want = a.blocks["L"].Data[k]; spec.Normalize {
					want *= math.Sqrt(linalg.Dot(known, known))
				}
			}
			if math.Abs(got.Table.Data[k]-want) > 1e-4 {
				t.Fatalf("lambda %v: entry %d is %v, want %v", spec.GetLambda(), k, got.Table.Data[k], want)
			}
		}
	}
}

func TestCrossValidationGoesOnFromAnyCheckpoint(t *testing.T) {
	for _, missing := range []float64{0.3, 0.8} {
		spec := &pb.Model{Name: "complete", Cv: 3, Data: stored(spoiled(1, lowRank(1, 40, 16, 1), 1, 0, missing))}
		var reported int64
		whole := ran(t, spec, nil, solve.Config{Progress: func(p *pb.Progress) {
			if reported++; p.GetIteration() != reported {
				t.Fatalf("report %d is of iteration %d", reported, p.GetIteration())
			}
		}}).GetSummary()
		for _, limit := range []int64{5, whole.Iterations / 2, whole.Iterations - 1} {
			var saved *pb.Checkpoint
			cut := ran(t, spec, &pb.Options{MaxIter: limit}, solve.Config{Save: func(c *pb.Checkpoint) error { saved = proto.CloneOf(c); return nil }}).GetSummary()
			if cut.Status == pb.Status_STATUS_SOLVED || strings.Contains(cut.Message, "cut short") != (limit < whole.Iterations-1) || saved.GetState().GetIteration() < limit-1 {
				t.Fatalf("at %d of %d iterations: %v", limit, whole.Iterations, cut)
			}
			var more int64
			rest := ran(t, spec, nil, solve.Config{Resume: saved, Progress: func(*pb.Progress) { more++ }}).GetSummary()
			if rest.Status != pb.Status_STATUS_SOLVED || rest.Figures["lambda"] != whole.Figures["lambda"] || rest.Iterations != saved.GetState().GetIteration()+more || more > whole.Iterations-limit+30 {
				t.Errorf("%d more from %d: %v, want %v", more, limit, rest, whole)
			}
		}
	}
}

func TestThinCompletionAtItsLimits(t *testing.T) {
	data := spoiled(1, lowRank(1, 60, 40, 5), 1, 0, 0.8)
	spec := func(lambda float64, change func(v float64) float64) *pb.Model {
		a := stored(data)
		for k, v := range a.Sparse.Values {
			a.Sparse.Values[k] = change(v)
		}
		return &pb.Model{Name: "complete", Data: a, Lambda: &lambda}
	}
	same := func(v float64) float64 { return v }
	for _, null := range []*pb.Model{spec(1e300, same), spec(1, func(float64) float64 { return 3 })} {
		if s := fitted(t, null, 1e-9, nil).GetSummary(); s.Figures["rank"] != 0 || s.Iterations != 1 {
			t.Errorf("got %v, want the means alone", s)
		}
	}
	optimum := fitted(t, spec(3, same), 1e-8, nil).objective()
	for want, options := range map[string]*pb.Options{"--memory-budget": {MemoryBudget: 30_000}, "rounding": {Tol: 1e-16}, "": {MaxIter: 4}} {
		s := ran(t, spec(3, same), options, solve.Config{}).GetSummary()
		if s.Status == pb.Status_STATUS_SOLVED || !strings.Contains(s.Message, want) || !(s.GetLowerBound() > 0 && s.GetLowerBound() <= optimum && s.Objective >= optimum*(1-1e-8)) {
			t.Errorf("%v: got %v, with the optimum %v", options, s, optimum)
		}
	}
	for want, bad := range map[string]*pb.Model{
		"lost in the rounding": spec(1e-20, same), "too large": spec(1e200, func(v float64) float64 { return 1e200 * v }), "finite": spec(1, func(float64) float64 { return math.Inf(1) }),
	} {
		if _, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: bad}}, solve.Config{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
