package shard

import (
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

func TestUpdateKeepsTheFactorOfTheSameActiveSet(t *testing.T) {
	const m, n = 60, 90
	rng, ctx := testkit.Rand(1), t.Context()
	var identity []linalg.Entry
	for j := range n {
		identity = append(identity, linalg.Entry{Row: j, Col: j, Value: 1})
	}
	p := Program{P: linalg.NewSparse(n, n, identity), A: linalg.Dense{Rows: m, Cols: n, Data: testkit.Normal(rng, m*n)}.Sparse()}
	draw := func() {
		rhs := testkit.Normal(rng, m)
		p.Q = testkit.Normal(rng, n)
		p.Lower, p.Upper = slices.Concat(rhs, slices.Repeat([]float64{-100}, n)), slices.Concat(rhs, slices.Repeat([]float64{100}, n))
	}
	draw()
	layout, pieces := Cut(p, nil)
	shards, err := blocks.OpenShards(ctx, blocks.Local{}, Setups(pieces), nil)
	if err != nil {
		t.Fatal(err)
	}
	team, w := NewTeam(ctx, layout, shards), Point{make([]float64, n), make([]float64, m+n)}
	for k := range 4 {
		draw()
		team.Update(ctx, p, w)
		pass := team.StepActiveSet(ctx, math.Inf(1))
		w = team.Point(ctx, ActiveSet)
		if miss := linalg.Dot(p.A.Dense().Row(0), w.X) - p.Lower[0]; team.Err != nil || !(math.Abs(miss) < 1e-4) {
			t.Fatalf("update %d misses a row by %g: %v", k, miss, team.Err)
		}
		if factorised := pass.Work > team.Factor; factorised != (k == 0) {
			t.Errorf("update %d took the work %g, and a factorisation takes %g", k, pass.Work, team.Factor)
		}
	}
}
