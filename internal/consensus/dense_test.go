package consensus_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/problem"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	side   = 3 // of each block
	height = 5 // of the constraint
	margin = 2
	weight = 0.3 // of the l1 terms
)

// twin is a small problem in one constraint, with the paper's operators written
// out as matrices. Block i has f = <x, Q x> / 2, and an l1 term unless it is free.
type twin struct {
	free     bool
	exactEps bool // D is the Hessian itself, and not L I as in the paper
	a, q     []*mat.Dense
	b        *mat.VecDense
	spec     *pb.Problem
}

func asArray(m *mat.Dense) *pb.Array {
	rows, cols := m.Dims()
	return array.FromMatrix(linalg.Dense{Rows: rows, Cols: cols, Data: m.RawMatrix().Data})
}

func newTwin(rng *rand.Rand, count int, free bool) *twin {
	t := &twin{free: free, b: mat.NewVecDense(height, testkit.Normal(rng, height))}
	sum := &pb.Constraint{Name: "sum", Rhs: array.FromVector(t.b.RawVector().Data)}
	t.spec = &pb.Problem{Constraints: []*pb.Constraint{sum}}
	for i := range count {
		root, q := mat.NewDense(side, side, testkit.Normal(rng, side*side)), &mat.Dense{}
		q.Mul(root.T(), root)
		t.a, t.q = append(t.a, mat.NewDense(height, side, testkit.Normal(rng, height*side))), append(t.q, q)
		block := &pb.Block{Name: fmt.Sprint("x", i), Shape: []int64{side}, Smooth: &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: asArray(q)}}}}
		if !free {
			block.Prox = &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(weight)}}}
		}
		t.spec.Blocks = append(t.spec.Blocks, block)
		sum.Terms = append(sum.Terms, &pb.Term{Block: block.Name, Left: asArray(t.a[i])})
	}
	return t
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func start(t testing.TB, spec *pb.Problem, settings consensus.Settings, adjust func(*problem.Plan)) *consensus.Engine {
	plan := must(problem.NewPlan(spec, problem.Schedule{
		MaxRounds: 4, MergedRounds: 2, Policy: &pb.StepPolicy{ExactSolves: true, LowRank: true, Margin: margin, Accuracy: 1e-8},
	}))
	if adjust != nil {
		adjust(plan)
	}
	return must(consensus.New(t.Context(), must(blocks.Local{}.Open(t.Context(), plan.Setups)), plan.Layout, settings, stopping.NewGauge(0, len(plan.Layout.Constraints))))
}

// snapshot is one iteration in the paper's symbols.
type snapshot struct {
	z, w    *mat.VecDense
	u, m, d *mat.Dense
	step    float64
}

func (t *twin) size() int { return len(t.a)*side + height }

func (t *twin) at(m *mat.Dense, i, j int) *mat.Dense {
	end := func(k int) int {
		if k == len(t.a) {
			return t.size()
		}
		return (k + 1) * side
	}
	return m.Slice(i*side, end(i), j*side, end(j)).(*mat.Dense)
}

func eye(n int, v float64) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	for i := range n {
		m.Set(i, i, v)
	}
	return m
}

func (t *twin) iterate(tb testing.TB, e *consensus.Engine) snapshot {
	var progress pb.Progress
	if err := e.Iterate(tb.Context(), &progress); err != nil {
		tb.Fatal(err)
	}
	state, point := must(e.State(tb.Context())), must(e.Point(tb.Context()))
	var z, w []float64
	for _, b := range state.Blocks {
		z, w = append(z, array.Floats(b.X.Data)...), append(w, point.Blocks[b.Name].Data...)
	}
	dual := state.Constraints[0]
	z, w = append(z, array.Floats(dual.Multiplier.Data)...), append(w, point.Duals["sum"].Data...)

	n, p, beta := t.size(), len(t.a), dual.Penalty
	s := snapshot{mat.NewVecDense(n, z), mat.NewVecDense(n, w), mat.NewDense(n, n, nil), mat.NewDense(n, n, nil), mat.NewDense(n, n, nil), progress.Step}
	for i, a := range t.a {
		shape := array.Shape{Rows: side, Cols: 1}
		normSq := must(operator.New(t.spec.Constraints[0].Terms[i:i+1], shape)).NormSq()
		var gram, big mat.Dense // beta A'A and T
		gram.Mul(a.T(), a)
		gram.Scale(beta, &gram)
		if t.free {
			big.Add(&gram, eye(side, 1e-9*beta*normSq))
		} else {
			lipschitz := must(smooth.New(t.spec.Blocks[i].Smooth, shape)).Lipschitz()
			if i == 0 {
				normSq *= margin
			}
			big.CloneFrom(eye(side, beta*normSq+lipschitz))
			if t.at(s.d, i, i).Copy(eye(side, lipschitz)); t.exactEps {
				t.at(s.d, i, i).Copy(t.q[i])
			}
		}
		t.at(s.u, i, i).Copy(&big)
		if i == 0 {
			t.at(s.u, 0, 0).Sub(&big, &gram)
			if t.free {
				big.CloneFrom(eye(side, 1e-9*beta*normSq))
				t.at(s.u, 0, 0).Copy(&big)
			}
		} else {
			t.at(s.u, p, i).Copy(a)
		}
		t.at(s.m, i, i).Scale(1/state.Blocks[i].Metric, &big)
		for j := 1; j < i; j++ {
			below := t.at(s.u, i, j)
			below.Mul(a.T(), t.a[j])
			below.Scale(beta, below)
		}
	}
	t.at(s.u, p, p).Copy(eye(height, 1/beta))
	t.at(s.m, p, p).Copy(eye(height, 1/(beta*dual.Metric)))
	return s
}

func times(m mat.Matrix, x mat.Vector) *mat.VecDense {
	var y mat.VecDense
	y.MulVec(m, x)
	return &y
}

func plus(x mat.Vector, a float64, y mat.Vector) *mat.VecDense {
	var sum mat.VecDense
	sum.AddScaledVec(x, a, y)
	return &sum
}

func normSq(x mat.Vector, m mat.Matrix) float64 { return mat.Inner(x, m, x) }

func (s snapshot) gap() *mat.VecDense { return plus(s.z, -1, s.w) }
func (s snapshot) v() *mat.VecDense   { return times(s.u, s.gap()) }
func (s snapshot) eps() float64       { return normSq(s.gap(), s.d) / 4 }

func (s snapshot) inverse() *mat.Dense {
	var inverse mat.Dense
	if err := inverse.Inverse(s.m); err != nil {
		panic(err)
	}
	return &inverse
}

// gamma returns U + U' + (sigma - 1) M - D / 2, and length U' M^-1 U.
func (s snapshot) gamma(sigma float64) (gamma, length *mat.Dense) {
	gamma, length = &mat.Dense{}, &mat.Dense{}
	gamma.Apply(func(i, j int, u float64) float64 {
		return u + s.u.At(j, i) + (sigma-1)*s.m.At(i, j) - s.d.At(i, j)/2
	}, s.u)
	length.Product(s.u.T(), s.inverse(), s.u)
	return gamma, length
}
