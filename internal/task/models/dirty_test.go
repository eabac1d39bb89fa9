package models_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var dirt = []struct {
	name  string
	apply func(rng *rand.Rand, x linalg.Dense)
}{
	{"placeholders", func(rng *rand.Rand, x linalg.Dense) {
		size := []float64{-9999, 999999, 999999999}[rng.IntN(3)]
		for range 1 + rng.IntN(3) {
			x.Data[rng.IntN(len(x.Data))] = size
		}
	}},
	{"outliers", func(rng *rand.Rand, x linalg.Dense) {
		for range 1 + rng.IntN(4) {
			x.Data[rng.IntN(len(x.Data))] = rng.NormFloat64() * math.Pow(10, 2+3*rng.Float64())
		}
	}},
	{"an offset", func(rng *rand.Rand, x linalg.Dense) {
		floats.AddConst([]float64{273, 2020, 101325}[rng.IntN(3)], x.Data)
	}},
	{"units", func(rng *rand.Rand, x linalg.Dense) {
		for i := range x.Rows {
			floats.Scale(math.Pow(10, 4*rng.Float64()-2), x.Row(i))
		}
	}},
	{"near-duplicates", func(rng *rand.Rand, x linalg.Dense) {
		floats.AddScaledTo(x.Row(0), x.Row(1), 1e-6, testkit.Normal(rng, x.Cols))
	}},
}

func TestDirtyMatricesAreSolvedOrSaySo(t *testing.T) {
	testkit.Generated(t, 45, 750, 0.97, tryDirty(t, small, "rpca", "complete", "lrr"))
}

// From this size on, a solve opens with rising penalties and without a history.
func TestLargeDirtyMatricesAreSolvedOrSaySo(t *testing.T) {
	testkit.Generated(t, 2, 100, 0.97, tryDirty(t, array.Shape{Rows: 420, Cols: 40}, "rpca", "complete"))
}

var small = array.Shape{Rows: 10, Cols: 10}

// These two have the data for an operator, whose conditioning dirt ruins.
func TestDirtyDictionariesAreNeverSolvedWrongly(t *testing.T) {
	testkit.Generated(t, 6, 250, 0.5, tryDirty(t, small, "latlrr", "dglrr"))
}

// tryDirty has three judges, none of which uses the solve's own bound: the objective and a
// dual value recomputed with gonum, and a far tighter solve for the ordinary entries.
func tryDirty(t *testing.T, least array.Shape, names ...string) func(uint64) testkit.Outcome {
	return func(seed uint64) testkit.Outcome {
		rng := testkit.Rand(seed)
		name, kind := names[seed%uint64(len(names))], dirt[rng.IntN(len(dirt))]
		x := lowRank(2*seed, least.Rows+rng.IntN(10), least.Cols+rng.IntN(10), 1+rng.IntN(3))
		floats.AddScaled(x.Data, 0.05*float64(rng.IntN(2)), testkit.Normal(rng, len(x.Data)))
		spread := stat.StdDev(x.Data, nil)
		kind.apply(rng, x)
		spec := on(name, x, 0.15+0.25*rng.Float64())
		*spec.Lambda *= math.Sqrt(float64(small.Rows) / float64(least.Rows))
		if name == "complete" {
			spec.Data, spec.Lambda = array.FromMatrix(withHoles(x)), nil
		}
		run := func(options *pb.Options) answer {
			result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: options}, solve.Config{})
			if err != nil {
				t.Fatal(err)
			}
			return answer{result, byName(t, result.GetBlocks()), byName(t, result.GetDuals())}
		}
		got := run(nil)
		s := got.GetSummary()
		outcome := testkit.Outcome{Solved: s.Status == pb.Status_STATUS_SOLVED, Text: fmt.Sprintf("%s with %s: %v after %d iterations at %.8g (bound %.8g), residuals %.1g and %.1g",
			name, kind.name, s.Status, s.Iterations, s.Objective, s.GetLowerBound(), s.PrimalResidual, s.DualResidual)}
		if !outcome.Solved {
			return outcome
		}
		tight := run(&pb.Options{Tol: 1e-7, MaxIter: 5*s.Iterations + 500})
		primal, dual := valuesOf(spec, x, got)
		better, _ := valuesOf(spec, x, tight)
		switch l, hasL := got.blocks["L"]; {
		case math.Abs(primal/s.Objective-1) > 1e-5:
			outcome.Wrong = fmt.Sprint("the objective of its arrays is ", primal)
		case s.LowerBound == nil || s.GetLowerBound() < (1-1e-3)*s.Objective || s.GetLowerBound() > min(better, primal)*(1+1e-12):
			outcome.Wrong = fmt.Sprint("its bound is false, or too far; a tighter solve gives ", better)
		case dual < (1-2e-3)*primal:
			outcome.Wrong = fmt.Sprint("its multiplier proves only ", dual)
		case hasL && kind.name == "an offset" && floats.Distance(l.Data, tight.blocks["L"].Data, 2) > 0.03*spread*math.Sqrt(float64(len(l.Data))):
			outcome.Wrong = "L is off by over 3% of the data's spread"
		}
		return outcome
	}
}

// valuesOf returns the objective of an answer, and a lower bound from its multiplier. For
// dglrr, which has none so simple, both are the objective.
func valuesOf(spec *pb.Model, x linalg.Dense, a answer) (primal, dual float64) {
	y := a.duals["fit"]
	switch spec.GetName() {
	case "complete":
		known := slices.Clone(withHoles(x).Data)
		for k, v := range known {
			if math.IsNaN(v) {
				known[k], y.Data[k] = 0, 0
			}
		}
		return nuclear(gonum(a.blocks["L"])), -floats.Dot(known, y.Data) / max(1, spectral(gonum(y)))
	case "lrr":
		lengths := columnNorms(gonum(y))
		gonum(y).Apply(func(_, j int, v float64) float64 { return v / max(1, lengths[j]/spec.GetLambda()) }, mat.DenseCopyOf(gonum(y)))
	default:
		linalg.Clamp(y.Data, y.Data, -spec.GetLambda(), spec.GetLambda())
	}
	p := prove(spec, gonum(x), a)
	if spec.GetName() == "dglrr" {
		return p.primal, p.primal
	}
	return p.primal, p.dual / max(1, p.gauge)
}
