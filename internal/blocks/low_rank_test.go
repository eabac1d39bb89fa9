package blocks

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const side = 32

// imageLike returns a block under a matrix with three dominant singular values.
func imageLike(t *testing.T, seed uint64, g *pb.Prox, right bool, dominance float64) (*block, *mat.Dense) {
	rng := testkit.Rand(seed)
	a := mat.NewDense(side, side, testkit.Normal(rng, side*side))
	for _, size := range []float64{dominance, dominance / 5, 1} {
		a.RankOne(a, size, mat.NewVecDense(side, testkit.Normal(rng, side)), mat.NewVecDense(side, testkit.Normal(rng, side)))
	}
	term := &pb.Term{Left: array.FromMatrix(linalg.Dense{Rows: side, Cols: side, Data: a.RawMatrix().Data})}
	if right {
		term.Left, term.Right = nil, term.Left
		a = mat.DenseCopyOf(a.T())
	}
	b, err := newBlock(&pb.BlockSetup{
		Block: &pb.Block{Shape: []int64{side, side}, Prox: g}, Round: 1,
		Links: []*pb.BlockLink{{Terms: []*pb.Term{term}}}, Policy: &pb.StepPolicy{LowRank: true},
	}, Terms{})
	if err != nil {
		t.Fatal(err)
	}
	b.links[0].penalty = 1
	if err := b.stepper.tune(1); err != nil {
		t.Fatal(err)
	}
	return b, a
}

func TestLowRankStep(t *testing.T) {
	for seed := range uint64(24) {
		g := []*pb.Prox{
			{Kind: &pb.Prox_Nonnegative{Nonnegative: &pb.Nonnegative{}}},
			{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(100.0)}}},
			{Kind: &pb.Prox_Box{Box: &pb.Box{Lower: new(-0.5), Upper: new(0.5)}}},
		}[seed%3]
		right := seed%2 == 1
		b, a := imageLike(t, seed, g, right, []float64{3, 30}[seed/12])
		step := b.stepper.(*linearStep)
		s, rng := step.lowRank, testkit.Rand(seed+100)
		if !step.usesLowRank() || step.eta > b.links[0].NormSq()/20 {
			t.Fatalf("seed %d: eta is %g for a squared norm of %g", seed, step.eta, b.links[0].NormSq())
		}

		metric := mat.NewDense(side, side, nil)
		for i := range side {
			metric.Set(i, i, s.eta)
		}
		for j, c := range s.weights {
			u := mat.NewVecDense(side, s.vectors.Row(j))
			metric.RankOne(metric, c, u, u)
		}
		var excess mat.Dense
		excess.Mul(a.T(), a)
		excess.Sub(metric, &excess)
		if !new(mat.Cholesky).Factorize(mat.NewSymDense(side, excess.RawMatrix().Data)) {
			t.Fatalf("seed %d: T does not dominate A'A", seed)
		}

		lines := func(x []float64) mat.Matrix {
			if right {
				return mat.NewDense(side, side, x).T()
			}
			return mat.NewDense(side, side, x)
		}
		for range 3 { // later steps start from stale factors
			copy(b.Z, testkit.Normal(rng, side*side))
			linalg.Scale(b.pull, s.eta, testkit.Normal(rng, side*side))
			step.minimize(nil, 0)

			// T d - pull must be a subgradient at x~ exactly, and td nearly T d.
			point := b.vector()
			linalg.Combine(point, []float64{1, 1 / s.eta, -1 / s.eta}, [][]float64{b.W, step.td, b.pull})
			b.g.Prox(point, point, 1/s.eta)
			var off, scaled mat.Dense
			off.Mul(metric, lines(step.d))
			off.Sub(&off, lines(step.td))
			if err := scaled.Solve(metric, &off); err != nil {
				t.Fatal(err)
			}
			scaled.MulElem(&scaled, &off)
			if inexact := math.Sqrt(mat.Sum(&scaled) / linalg.Dot(step.d, step.td)); linalg.DistSq(point, b.W) > 1e-18 || !(inexact <= 1.1*lowRankAccuracy) {
				t.Fatalf("seed %d: the subgradient is off by %g, and T d by %g", seed, linalg.DistSq(point, b.W), inexact)
			}

			s.deflate(point, step.td)
			off.Mul(metric, lines(point))
			off.Scale(1/s.eta, &off)
			if !mat.EqualApprox(&off, lines(step.td), 1e-6) {
				t.Fatalf("seed %d: deflate does not invert T", seed)
			}
		}
	}
}

func TestMalformedCallsAreErrors(t *testing.T) {
	setup := &pb.BlockSetup{Block: &pb.Block{Name: "x", Shape: []int64{3}}, Links: []*pb.BlockLink{{Terms: []*pb.Term{{}}}}}
	short := [][]float64{{1, 2}}
	for want, spoil := range map[string]func(*Call){
		"not held here":    func(c *Call) { c.Request.Block = 5 },
		"unknown here":     func(c *Call) { c.Request.Op = 99 },
		"no penalties yet": func(c *Call) { c.Request.Op = pb.BlockOp_BLOCK_OP_STEP },
		"do not fit":       func(c *Call) { c.Request.Op, c.In = pb.BlockOp_BLOCK_OP_SET_STATE, short },
		"0 penalties":      func(c *Call) { c.Request.Op, c.Request.Caution = pb.BlockOp_BLOCK_OP_MOVE, 1 },
	} {
		team, err := Local{}.Open(t.Context(), []*pb.BlockSetup{setup})
		if err != nil {
			t.Fatal(err)
		}
		call := &Call{}
		spoil(call)
		if err := team.Run(t.Context(), []*Call{call}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
