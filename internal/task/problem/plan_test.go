package problem

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// incidence builds a problem of scalar blocks from the blocks of each constraint.
func incidence(blocks int, constraints [][]int) *pb.Problem {
	p := &pb.Problem{}
	for i := range blocks {
		p.Blocks = append(p.Blocks, &pb.Block{Name: fmt.Sprint(i), Shape: []int64{1}})
	}
	for c, members := range constraints {
		constraint := &pb.Constraint{Name: fmt.Sprint(c)}
		for _, i := range members {
			constraint.Terms = append(constraint.Terms, &pb.Term{Block: fmt.Sprint(i)})
		}
		p.Constraints = append(p.Constraints, constraint)
	}
	return p
}

func rounds(t *testing.T, p *pb.Problem, schedule Schedule) (all []int) {
	plan, err := NewPlan(p, schedule)
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range plan.Layout.Blocks {
		all = append(all, b.Round)
	}
	return all
}

func TestRoundsOfThePapersProblem(t *testing.T) {
	// Z and G come first here, but E, H and F have exact steps.
	p := incidence(5, [][]int{{0, 1, 2}, {0, 3}, {1, 4}})
	p.Constraints[0].Terms[0].Left = array.FromVector([]float64{2})
	p.Constraints[0].Terms[1].Right = array.FromVector([]float64{2})
	for want, schedule := range map[[5]int]Schedule{
		{1, 2, 0, 0, 0}: {MaxRounds: 4, MergedRounds: 3},
		{1, 1, 0, 0, 0}: {MaxRounds: 2, MergedRounds: 2},
		{0, 0, 0, 0, 0}: {MaxRounds: 1, MergedRounds: 1},
	} {
		if got := rounds(t, p, schedule); !slices.Equal(got, want[:]) {
			t.Errorf("%+v: rounds %v, want %v", schedule, got, want)
		}
	}
}

func TestConsensusTakesTwoRounds(t *testing.T) {
	const shards = 300
	var constraints [][]int
	for i := range shards {
		constraints = append(constraints, []int{i, shards})
	}
	got := rounds(t, incidence(shards+1, constraints), Schedule{MaxRounds: 4, MergedRounds: 3})
	if slices.Max(got[:shards]) != 0 || got[shards] != 1 {
		t.Errorf("rounds %v", got)
	}
}

func TestEveryLinkKnowsItsCrowd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		blocks := rapid.IntRange(1, 30).Draw(t, "blocks")
		constraints := rapid.SliceOfN(rapid.SliceOfNDistinct(rapid.IntRange(0, blocks-1), 1, blocks, rapid.ID), 0, 8).Draw(t, "constraints")
		limit := rapid.SampledFrom([]int{1, 3, math.MaxInt}).Draw(t, "limit")
		plan, err := NewPlan(incidence(blocks, constraints), Schedule{MaxRounds: limit, MergedRounds: limit})
		if err != nil || plan.Layout.Rounds > limit {
			t.Fatal(plan, err)
		}
		for i, b := range plan.Layout.Blocks {
			for k, c := range b.Constraints {
				var crowd float64
				for _, other := range constraints[c] {
					if plan.Layout.Blocks[other].Round == b.Round {
						crowd++
					}
				}
				if got := plan.Setups[i].Links[k].Crowding; crowd == 1 && got != 0 || crowd > 1 && (got != crowd || limit == math.MaxInt) {
					t.Fatalf("block %d shares constraint %d with %g, and its crowding is %g", i, c, crowd-1, got)
				}
			}
		}
	})
}

func TestOrthogonalBlocksMergeAtNoCost(t *testing.T) {
	const n = 12
	p := incidence(n, [][]int{{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}})
	for i, term := range p.Constraints[0].Terms {
		column := linalg.NewDense(n, 1)
		column.Data[i] = float64(i + 1)
		term.Left = array.FromMatrix(column)
	}
	plan, err := NewPlan(p, Schedule{MaxRounds: 1, MergedRounds: 1})
	if err != nil {
		t.Fatal(err)
	}
	if got := plan.Setups[0].Links[0].Crowding; got < 1 || got > 1.05 {
		t.Errorf("crowding %g, want 1", got)
	}
}

func TestWideBlocksCrowdByTheNormOfTheirJointMatrix(t *testing.T) {
	const rows = 5
	rng, p, joint := testkit.Rand(1), incidence(4, [][]int{{0, 1, 2, 3}}), mat.NewDense(rows, rows, nil)
	for i, cols := range []int{200, 30, 90, 7} { // the last is too narrow for a Gram matrix
		m := linalg.Dense{Rows: rows, Cols: cols, Data: testkit.Normal(rng, rows*cols)}
		linalg.Scale(m.Row(i), 10, m.Row(i))
		term := p.Constraints[0].Terms[i]
		p.Blocks[i].Shape, term.Scale, term.Left = []int64{int64(cols)}, new(float64(i)-2.5), array.FromMatrix([]linalg.Matrix{m, m.Sparse()}[i%2])
		var gram mat.Dense
		gram.Mul(mat.NewDense(rows, cols, m.Data), mat.NewDense(rows, cols, m.Data).T())
		gram.Scale(1/largestSingular(&gram), &gram)
		joint.Add(joint, &gram)
	}
	plan, err := NewPlan(p, Schedule{MaxRounds: 1, MergedRounds: 1})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := plan.Setups[0].Links[0].Crowding, largestSingular(joint); math.Abs(got/want-1) > 1e-9 {
		t.Errorf("crowding %g, want %g", got, want)
	}
}

func largestSingular(m mat.Matrix) float64 {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Values(nil)[0]
}
