package chordal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
)

// randomCliques returns a sparse pattern and its cliques, merged or one for each vertex.
func randomCliques(rng *rand.Rand, n int, merged bool) (*linalg.Sparse, []*clique) {
	var entries []linalg.Entry
	for i := range n {
		j, k := rng.IntN(n), rng.IntN(n)
		entries = append(entries, linalg.Entry{Row: i, Col: i, Value: 1}, linalg.Entry{Row: min(j, k), Col: max(j, k)})
	}
	pattern := linalg.NewSparse(n, n, entries)
	cliques := eliminate(pattern)
	if merged {
		return pattern, budget{float64(n)}.merge(cliques)
	}
	slices.Reverse(cliques)
	return pattern, cliques
}

func TestCliquesFormATreeThatCoversThePattern(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 60 {
		n := 1 + rng.IntN(120)
		pattern, cliques := randomCliques(rng, n, trial%2 == 0)
		owner, seen := make([]*clique, n), map[*clique]bool{nil: true}
		for _, c := range cliques {
			if !seen[c.parent] || slices.ContainsFunc(c.separator, func(v int32) bool { return !slices.Contains(c.parent.vertices(), v) }) {
				t.Fatalf("trial %d: a separator is not in an earlier parent", trial)
			}
			for _, v := range c.own {
				if owner[v] != nil {
					t.Fatalf("trial %d: vertex %d has two owners", trial, v)
				}
				owner[v], seen[c] = c, true
			}
		}
		for i := range n {
			columns, _ := pattern.Row(i)
			for _, j := range columns {
				if !slices.Contains(owner[i].vertices(), j) && !slices.Contains(owner[j].vertices(), int32(i)) {
					t.Fatalf("trial %d: no clique has (%d, %d)", trial, i, j)
				}
			}
		}
	}
}

func TestCompletionOfNoisyLowRankMatrices(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for trial := range 60 {
		n, noise := 2+rng.IntN(60), []float64{0, 1e-12, 1e-6}[trial%3]
		_, cliques := randomCliques(rng, n, trial%2 == 0)
		factor, whole, m := linalg.NewDense(n, 1+rng.IntN(4)), linalg.NewDense(n, n), linalg.NewDense(n, n)
		for i := range factor.Data[factor.Cols:] { // the last row is 0
			factor.Data[i] = rng.NormFloat64()
		}
		linalg.Gemm(false, true, 1, factor, factor, 0, whole)
		for _, c := range cliques {
			for _, u := range c.own {
				for _, v := range c.vertices() {
					m.Row(int(u))[v] = whole.Row(int(u))[v] + noise*rng.NormFloat64()
					m.Row(int(v))[u] = m.Row(int(u))[v]
				}
			}
		}
		given := slices.Clone(m.Data)
		complete(m, cliques)
		for k, v := range given {
			if allowed := 200*noise + 1e-11; v != 0 && !(math.Abs(m.Data[k]-v) <= allowed) {
				t.Fatalf("trial %d: a given entry went from %g to %g", trial, v, m.Data[k])
			}
		}
		values, _, err := new(linalg.Eigen).Decompose(m, math.Inf(1))
		if err != nil || !(values[n-1] >= -1e-13*values[0]) {
			t.Fatalf("trial %d: the least eigenvalue is %g (%v)", trial, values[n-1], err)
		}
	}
}
