package schur

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The steps refine their solves, which would hide a wrong term here.
func TestEveryFormSolvesTheSystem(t *testing.T) {
	const shared, rows = 5, 44
	cones, err := cone.Load([]*pb.Cone{
		{Kind: pb.Cone_KIND_SEMIDEFINITE, First: 0, Size: 10}, {Kind: pb.Cone_KIND_SEMIDEFINITE, First: 10, Size: 15},
		{Kind: pb.Cone_KIND_SECOND_ORDER, First: 27, Size: 8}, {Kind: pb.Cone_KIND_EXPONENTIAL, First: 35, Size: 3},
		{Kind: pb.Cone_KIND_SECOND_ORDER, First: 38, Size: 4},
	}, rows)
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(10) {
		rng, n := testkit.Rand(seed), shared
		var entries []linalg.Entry
		for i := range rows {
			first, end := 0, n
			switch {
			case i < 10, i > 27 && i != 35 && i != 36 && i != 39:
				end = shared
			case i < 24 || i == 35 || i == 39: // a column of its own
				first, end, n = n, n+1, n+1
			}
			for range min(end-first, 3) {
				entries = append(entries, linalg.Entry{Row: i, Col: first + rng.IntN(end-first), Value: 0.5 + rng.Float64()})
			}
		}
		a, p := linalg.NewSparse(rows, n, entries), linalg.NewSparse(n, n, []linalg.Entry{{Value: 2}, {Row: 1, Value: 1}, {Col: 1, Value: 1}, {Row: 1, Col: 1, Value: 1}})
		plan := NewPlan(p, a, a.T(), kkt.Border{}, cones, func(int) bool { return true })
		for k, want := range []form{onColumns, onRows, expanded, onRows, onRows} {
			if plan.parts[k].form != want || len(plan.pivots) < 16 {
				t.Fatalf("cone %d has the form %d, with %d pivots in all", k, plan.parts[k].form, len(plan.pivots))
			}
		}
		system, diagonal := plan.Analyze().NewSystem(nil), make([]float64, rows+n)
		for k, c := range cones {
			s, z := make([]float64, c.Size), make([]float64, c.Size)
			c.Centre(s)
			floats.AddScaledTo(z, s, 0.05, testkit.Normal(rng, c.Size))
			floats.AddScaled(s, 0.05, testkit.Normal(rng, c.Size))
			system.Scalings[k].Update(s, z)
		}
		for i, eliminated := range plan.Eliminated {
			if !eliminated {
				diagonal[i] = 0.1 + rng.Float64()
			}
		}
		given, slack := testkit.Normal(rng, rows+n), make([]float64, rows)
		v := slices.Clone(given)
		if !system.Refactor(3, diagonal) {
			t.Fatal("no factor")
		}
		system.Solve(v, slack)

		got := floats.MulTo(make([]float64, rows+n), diagonal, v)
		floats.Add(got[:rows], slack)
		a.MulLeft(matrix.Column(got[:rows]), false, 1, matrix.Column(v[rows:]), -1)
		a.MulLeft(matrix.Column(got[rows:]), true, 1, matrix.Column(v[:rows]), 1)
		p.MulLeft(matrix.Column(got[rows:]), false, 3, matrix.Column(v[rows:]), 1)
		miss := floats.Distance(got, given, 2)
		for k, c := range cones {
			from, to, image := c.Of(v), c.Of(slack), make([]float64, c.Size)
			if plan.parts[k].form == onColumns {
				from, to = to, from
			}
			system.Scalings[k].Apply(image, from)
			miss = math.Hypot(miss, floats.Distance(image, to, 2))
		}
		if !(miss < 1e-11) {
			t.Errorf("seed %d: the solution misses by %g", seed, miss)
		}
	}
}
