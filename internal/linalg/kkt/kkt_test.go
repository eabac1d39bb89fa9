package kkt_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/testkit"
)

type system struct {
	p, a     *linalg.Sparse
	diagonal []float64
}

func random(rng *rand.Rand, m, n int) system {
	var p, a []linalg.Entry
	for range rng.IntN(n) {
		i, j, v := rng.IntN(n), rng.IntN(n), rng.NormFloat64()
		p = append(p, linalg.Entry{Row: i, Col: i, Value: 1}, linalg.Entry{Row: j, Col: j, Value: v * v},
			linalg.Entry{Row: i, Col: j, Value: v}, linalg.Entry{Row: j, Col: i, Value: v})
	}
	for range int(float64(m*n) * math.Pow(rng.Float64(), 3)) {
		a = append(a, linalg.Entry{Row: rng.IntN(m), Col: rng.IntN(n), Value: rng.NormFloat64()})
	}
	s := system{linalg.NewSparse(n, n, p), linalg.NewSparse(m, n, a), make([]float64, m+n)}
	for i := range s.diagonal {
		s.diagonal[i] = 0.1 + rng.Float64()
	}
	return s
}

func (s system) times(c float64, v []float64) []float64 {
	m, out := s.a.Rows, make([]float64, len(v))
	for i, d := range s.diagonal {
		if out[i] = d * v[i]; i < m {
			out[i] = -out[i]
		}
	}
	matrix.Each(s.a, func(i, j int, a float64) { out[i], out[m+j] = out[i]+a*v[m+j], out[m+j]+a*v[i] })
	matrix.Each(s.p, func(i, j int, p float64) { out[m+i] += c * p * v[m+j] })
	return out
}

// alone is the only shard of a system.
type alone struct{ kkt.Driver }

func (a *alone) Sum(op int, terms ...[]float64) [][]float64 { return a.Answer(op, terms) }

func TestSolvesWhateverIsCondensedOrInTheBorder(t *testing.T) {
	for seed := range uint64(200) {
		rng := testkit.Rand(seed)
		m, n := rng.IntN(60), 1+rng.IntN(60)
		s, border := random(rng, m, n), kkt.Border{}
		var peers kkt.Peers
		if seed%3 > 0 {
			border, peers = kkt.Border{Rows: rng.IntN(m + 1), Columns: rng.IntN(n + 1)}, &alone{}
		}
		f := kkt.Analyze(s.p, s.a, s.a.T(), border, kkt.Condense(seed%2)).NewFactor(peers)
		for _, c := range []float64{0, 2} {
			want := testkit.Normal(rng, m+n)
			got := s.times(c, want)
			outcome := f.Refactor(c, s.diagonal)
			if f.Solve(got); outcome != kkt.Exact || !(linalg.DistSq(got, want) < 1e-18) {
				t.Fatalf("seed %d: outcome %d, squared error %g", seed, outcome, linalg.DistSq(got, want))
			}
		}
	}
}

func TestRepeatedRowsPerturbTheFactorAndNaNFailsIt(t *testing.T) {
	a := linalg.Dense{Rows: 2, Cols: 2, Data: []float64{1, 2, 1, 2}}.Sparse()
	for _, border := range []kkt.Border{{}, {Rows: 1}, {Rows: 2}} {
		f := kkt.Analyze(linalg.NewSparse(2, 2, nil), a, a.T(), border, kkt.SparseColumns).NewFactor(&alone{})
		if outcome := f.Refactor(1, []float64{1, 1, 1, math.NaN()}); outcome != kkt.Failed {
			t.Errorf("%v: outcome %d with NaN", border, outcome)
		}
		outcome, v := f.Refactor(1, []float64{1e-30, 1e-30, 1, 1}), []float64{5, 5, 0, 0}
		if f.Solve(v); outcome != kkt.Perturbed || !slices.EqualFunc(v[2:], []float64{1, 2}, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
			t.Errorf("%v: outcome %d, solution %v", border, outcome, v)
		}
	}
}
