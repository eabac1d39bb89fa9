package factored

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestLanczosNeverFallsShortOfAnEigenvalueThatItHasNotFound(t *testing.T) {
	const n = 500
	for seed := range uint64(6) {
		// As at an optimum: a bulk, a cluster at its edge, and here one value just beyond.
		random, values := testkit.Rand(seed), make([]float64, n)
		for k := range values {
			values[k] = min(1.05*random.Float64(), 1)
		}
		largest := 1 + math.Pow(10, -float64(seed%6))
		values[random.IntN(n)] = largest
		upper, _ := lanczos(n, mostLanczosSteps, func(q linalg.Dense) (linalg.Dense, error) {
			q.Data = slices.Clone(q.Data)
			for k, v := range values {
				q.Data[k] *= v
			}
			return q, nil
		}, func(lower, upper float64) bool {
			if lower > largest*(1+1e-12) || upper < largest {
				t.Fatalf("seed %d: %v is not from %v to %v", seed, largest, lower, upper)
			}
			return upper < lower*(1+1e-7)
		})
		if upper > largest*(1+2e-7) {
			t.Errorf("seed %d: the bound stays at %v, above %v", seed, upper, largest)
		}
	}
}

func scattered(rows, cols, entries int) *linalg.Sparse {
	random := testkit.Rand(1)
	left, right, all := testkit.Normal(random, rows), testkit.Normal(random, cols), make([]linalg.Entry, entries)
	for k := range all {
		i, j := random.IntN(rows), random.IntN(cols)
		all[k] = linalg.Entry{Row: i, Col: j, Value: left[i]*right[j] + random.NormFloat64()/2}
	}
	return linalg.NewSparse(rows, cols, all)
}

func TestNormIsAnUpperBound(t *testing.T) {
	for _, m := range []*linalg.Sparse{scattered(1, 1, 1), scattered(3, 40, 20), scattered(80, 50, 400), linalg.NewSparse(2, 2, nil)} {
		var svd mat.SVD
		svd.Factorize(mat.NewDense(m.Rows, m.Cols, m.Dense().Data), mat.SVDNone)
		if got, want := Norm(m), svd.Values(nil)[0]; got < want || got > 1.002*want {
			t.Errorf("%dx%d: got %v, want %v", m.Rows, m.Cols, got, want)
		}
	}
}

func TestTheBoundByLanczosIsBelowThatOfTheWholeGramMatrix(t *testing.T) {
	testkit.Long(t)
	const tol = 1e-5
	x := scattered(mostGramColumns+200, mostGramColumns+1, 12_000)
	s, err := Open(t.Context(), blocks.Local{}, x, 0.6*Norm(x), &pb.Options{Tol: tol, MemoryBudget: 1 << 30, Shards: 2})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	for b := s.Bracket(); s.iteration == 0 || b.Gap > tol*b.Size; b = s.Bracket() {
		if err := s.Iterate(t.Context(), &pb.Progress{}); err != nil || s.iteration > 300 {
			t.Fatalf("%v after %d iterations, at %+v", err, s.iteration, b)
		}
	}
	if gain, err := s.largestGain(t.Context()); err != nil || s.lower > s.dualAt(gain) {
		t.Errorf("the bound is %v, but the residual proves only %v; %v", s.lower, s.dualAt(gain), err)
	}
}
