package models_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// spoiled returns a copy with Gaussian noise, a share of outliers and a share of NaN.
func spoiled(seed uint64, m linalg.Dense, noise, outliers, missing float64) linalg.Dense {
	random := rand.New(rand.NewPCG(seed, 1))
	m.Data = slices.Clone(m.Data)
	for k := range m.Data {
		if m.Data[k] += noise * random.NormFloat64(); random.Float64() < outliers {
			m.Data[k] += 20 * random.NormFloat64()
		}
		if random.Float64() < missing {
			m.Data[k] = math.NaN()
		}
	}
	return m
}

// inUnevenUnits gives each column its own offset and scale.
func inUnevenUnits(m linalg.Dense) linalg.Dense {
	m.Data = slices.Clone(m.Data)
	for k, v := range m.Data {
		j := k % m.Cols
		m.Data[k] = 100*float64(j) + math.Pow(10, float64(j%4-1))*v
	}
	return m
}

func rankOf(m mat.Matrix) (rank float64) {
	values := singular(m)
	for _, v := range values {
		if v > 1e-6*max(values[0], 1) {
			rank++
		}
	}
	return rank
}

// softImpute is the fixed-point iteration of Mazumder, Hastie and Tibshirani.
func softImpute(data linalg.Dense, lambda float64) *mat.Dense {
	l := mat.NewDense(data.Rows, data.Cols, nil)
	for range 1500 {
		filled := mat.DenseCopyOf(l)
		for k, v := range data.Data {
			if !math.IsNaN(v) {
				filled.RawMatrix().Data[k] = v
			}
		}
		var svd mat.SVD
		var u, v mat.Dense
		svd.Factorize(filled, mat.SVDThin)
		svd.UTo(&u)
		svd.VTo(&v)
		values := svd.Values(nil)
		for k := range values {
			values[k] = max(values[k]-lambda, 0)
		}
		next := mul(mul(&u, mat.NewDiagDense(len(values), values)), v.T())
		if largest(sub(next, l)) < 1e-10 {
			break
		}
		l = next
	}
	return l
}

func TestPenalisedCompletionIsSoftImpute(t *testing.T) {
	for seed := range uint64(8) {
		data := spoiled(seed, lowRank(seed, 14, 6, 2), 0.3, 0, 0.25)
		centres, standardize, inColumns := seed%4 > 0, seed%2 == 1, seed >= 4
		if standardize {
			data = inUnevenUnits(data)
		}
		means, scales, restated := make([]float64, data.Cols), slices.Repeat([]float64{1}, data.Cols), linalg.NewDense(data.Rows, data.Cols)
		for j := range data.Cols {
			known := slices.DeleteFunc(mat.Col(nil, j, gonum(data)), math.IsNaN)
			if centres {
				means[j] = stat.Mean(known, nil)
			}
			if standardize {
				scales[j] = stat.PopStdDev(known, nil)
			}
			for i := range data.Rows {
				restated.Row(i)[j] = (data.At(i, j) - means[j]) / scales[j]
			}
		}
		lambda := 0.5 + float64(seed)/4
		want := softImpute(restated, lambda)

		spec := &pb.Model{Name: "complete", Data: array.FromMatrix(data), Lambda: &lambda, NoIntercept: !centres, Standardize: standardize, Shards: int32(1 + seed%2)}
		if inColumns {
			spec.Data, spec.SamplesInColumns = array.FromMatrix(data.T()), true
		}
		a := fitted(t, spec, 1e-9, nil)
		l := a.blocks["L"]
		if inColumns {
			l = l.T()
		}
		objective := lambda * nuclear(want)
		for k, v := range want.RawMatrix().Data {
			j := k % data.Cols
			if got := (l.Data[k] - means[j]) / scales[j]; !(math.Abs(got-v) <= 1e-5) {
				t.Fatalf("seed %d: entry %d is %v, want %v", seed, k, got, v)
			}
			if r := restated.Data[k] - v; !math.IsNaN(r) {
				objective += r * r / 2
			}
		}
		if s := a.GetSummary(); math.Abs(s.Objective/objective-1) > 1e-7 || s.GetLowerBound() > objective || s.Figures["rank"] != rankOf(want) {
			t.Errorf("seed %d: %v, want the objective %v and the rank %v", seed, s, objective, rankOf(want))
		}
		warm := fitted(t, spec, 1e-5, &pb.WarmStart{Blocks: a.GetBlocks(), Duals: a.GetDuals()})
		if n := warm.GetSummary().GetIterations(); n > 3 {
			t.Errorf("seed %d: %d iterations from the answer", seed, n)
		}
	}
}

func TestRobustPCAWithGapsAndNoiseComesWithAProof(t *testing.T) {
	for seed := range uint64(12) {
		missing, mu := 0.2*float64(seed%3), []*float64{nil, new(0.7)}[seed%2]
		data := spoiled(seed, lowRank(seed, 30, 12, 2), 0.1*float64(seed%2), 0.05, missing)
		const lambda = 0.3
		a := fitted(t, &pb.Model{Name: "rpca", Data: array.FromMatrix(data), Lambda: new(lambda), Mu: mu, Shards: int32(1 + seed/6)}, 1e-8, nil)
		l, s, y := a.blocks["L"], a.blocks["S"], a.duals["fit"]
		primal, dual, gauge := nuclear(gonum(l)), 0.0, spectral(gonum(y))
		for k, v := range data.Data {
			noise := v - l.Data[k] - s.Data[k]
			switch {
			case math.IsNaN(v):
				if gauge = max(gauge, 1+math.Abs(y.Data[k])); s.Data[k] != 0 {
					t.Fatalf("seed %d: S is %v at a missing entry", seed, s.Data[k])
				}
				continue
			case mu != nil:
				primal, dual = primal+*mu*noise*noise/2, dual - y.Data[k]*y.Data[k] / *mu / 2
			case math.Abs(noise) > 1e-5:
				t.Fatalf("seed %d: entry %d is missed by %v", seed, k, noise)
			}
			primal, dual, gauge = primal+lambda*math.Abs(s.Data[k]), dual-y.Data[k]*v, max(gauge, math.Abs(y.Data[k])/lambda)
		}
		summary := a.GetSummary()
		if !(math.Abs(primal/dual-1) <= 1e-5 && gauge <= 1+1e-5 && math.Abs(summary.Objective/primal-1) <= 1e-5) || summary.Figures["rank"] != rankOf(gonum(l)) {
			t.Errorf("seed %d: primal %v, dual %v, gauge %v, rank %v; %v", seed, primal, dual, gauge, rankOf(gonum(l)), summary)
		}
		if strings.Contains(summary.Message, "are missing") != (missing > 0) {
			t.Errorf("seed %d: the message is %q", seed, summary.Message)
		}
	}
}

func TestRobustPCARecoversAMatrixWithGapsUnderItsDefaults(t *testing.T) {
	truth := lowRank(1, 120, 80, 2)
	a := fitted(t, &pb.Model{Name: "rpca", Data: array.FromMatrix(spoiled(1, truth, 0, 0.03, 0.3))}, 1e-6, nil)
	if miss := largest(sub(gonum(a.blocks["L"]), gonum(truth))); miss > 1e-3 || a.GetSummary().Figures["rank"] != 2 {
		t.Errorf("L is off by %v: %v", miss, a.GetSummary())
	}
}

func TestCrossValidationFindsTheBestLambdaForUnseenEntries(t *testing.T) {
	whole := spoiled(1, lowRank(1, 120, 30, 2), 1, 0, 0)
	data := spoiled(2, whole, 0, 0, 0.3)
	unseenError := func(spec *pb.Model) (float64, map[string]float64) {
		spec.Name, spec.Data = "complete", array.FromMatrix(data)
		a, sum, n := fitted(t, spec, 1e-4, nil), 0.0, 0.0
		for k, v := range data.Data {
			if math.IsNaN(v) {
				miss := a.blocks["L"].Data[k] - whole.Data[k]
				sum, n = sum+miss*miss, n+1
			}
		}
		return math.Sqrt(sum / n), a.GetSummary().GetFigures()
	}
	best := math.Inf(1)
	for lambda := 0.25; lambda < 40; lambda *= 1.5 {
		e, _ := unseenError(&pb.Model{Lambda: &lambda})
		best = min(best, e)
	}
	chosen, figures := unseenError(&pb.Model{Cv: 5})
	if chosen > 1.02*best || math.Abs(figures["cv_rmse"]/chosen-1) > 0.15 || figures["baseline_rmse"] < 1.2*chosen {
		t.Errorf("the error is %v, against %v at best; %v", chosen, best, figures)
	}
	if again, _ := unseenError(&pb.Model{Lambda: new(figures["lambda"])}); again != chosen {
		t.Errorf("the reported lambda gives %v, not %v", again, chosen)
	}
}

func TestCrossValidationThatIsStoppedSaysSo(t *testing.T) {
	stop := make(chan struct{})
	close(stop)
	spec := &pb.Model{Name: "complete", Cv: 3, Data: array.FromMatrix(spoiled(1, lowRank(1, 20, 8, 2), 0.1, 0, 0.2))}
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}}, solve.Config{Stop: stop})
	if s := result.GetSummary(); err != nil || s.Status != pb.Status_STATUS_CANCELLED || !strings.Contains(s.Message, "cut short") {
		t.Errorf("%v, %v", s, err)
	}
}

func TestContradictionsAboutNoiseAreRefused(t *testing.T) {
	for want, spec := range map[string]*pb.Model{
		"leave it out":             {Name: "complete", Lambda: new(0.0)},
		"one or the other":         {Name: "complete", Lambda: new(1.0), Cv: 3},
		"from 2 to":                {Name: "complete", Cv: 1},
		"only 6 entries are known": {Name: "complete", Cv: 7},
		"need lambda or cv":        {Name: "complete", Standardize: true},
		"centre them yourself":     {Name: "complete", Lambda: new(1.0), WorkerFiles: []string{"a.npy"}},
		"mu is 0":                  {Name: "rpca", Mu: new(0.0)},
	} {
		spec.Data = array.FromMatrix(normal(1, 3, 2))
		if _, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}}, solve.Config{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPanelsWithoutGapsAreSolvedBesideOthers(t *testing.T) {
	for _, gaps := range []int{0, 1} {
		data := lowRank(1, 24, 4, 1)
		for k := range gaps {
			data.Data[k] = math.NaN()
		}
		for _, spec := range []*pb.Model{{Name: "complete"}, {Name: "complete", Lambda: new(0.5)}, {Name: "rpca"}, {Name: "rpca", Mu: new(2.0)}} {
			spec.Data, spec.Shards = array.FromMatrix(data), 1
			whole := fitted(t, spec, 1e-7, nil).objective()
			spec.Shards = 3
			if cut := fitted(t, spec, 1e-7, nil).objective(); math.Abs(cut/whole-1) > 1e-5 {
				t.Errorf("%s with %d gaps: %v in panels, and %v whole", spec.GetName(), gaps, cut, whole)
			}
		}
	}
}
