package blocks

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// wheel returns the Laplacian of a path whose vertices are all joined to a hub, and of one
// vertex that is joined to none.
func wheel() *mat.Dense {
	l := mat.NewDense(side, side, nil)
	join := func(i, j int) {
		edge := mat.NewVecDense(side, nil)
		edge.SetVec(i, 1)
		edge.SetVec(j, -1)
		l.RankOne(l, 1, edge, edge)
	}
	for i := 1; i < side-1; i++ {
		if join(0, i); i > 1 {
			join(i-1, i)
		}
	}
	return l
}

// onWheel returns a block with that graph over its lines, under a matrix with or without a dominant value.
func onWheel(t *testing.T, g *pb.Prox, byRow bool, dominance float64) *linearStep {
	rng := testkit.Rand(1)
	a := linalg.Dense{Rows: side, Cols: side, Data: testkit.Normal(rng, side*side)}
	for k := range a.Data {
		a.Data[k] += dominance
	}
	graph := &pb.Laplacian{Graph: array.FromData([]int64{side, side}, wheel().RawMatrix().Data), Over: "columns"}
	term := &pb.Term{Left: array.FromMatrix(a)}
	if byRow {
		graph.Over, term.Left, term.Right = "rows", nil, term.Left
	}
	b, err := newBlock(&pb.BlockSetup{
		Block: &pb.Block{Shape: []int64{side, side}, Prox: g, Smooth: &pb.Smooth{Kind: &pb.Smooth_Laplacian{Laplacian: graph}}}, Round: 1,
		Links: []*pb.BlockLink{{Terms: []*pb.Term{term}}}, Policy: &pb.StepPolicy{LowRank: true},
	}, Terms{})
	if err != nil {
		t.Fatal(err)
	}
	b.links[0].penalty = 0.01
	if err := b.stepper.tune(1); err != nil {
		t.Fatal(err)
	}
	return b.stepper.(*linearStep)
}

func TestEachLineStepsByItsOwnCurvature(t *testing.T) {
	for k := range 4 {
		byRow, dominance := k%2 == 0, float64(k/2*3)
		s := onWheel(t, &pb.Prox{Kind: &pb.Prox_Nonnegative{Nonnegative: &pb.Nonnegative{}}}, byRow, dominance)
		if s.diagonal == nil || s.usesLowRank() != (dominance > 0) || s.eta > s.f.Lipschitz()/2 {
			t.Fatalf("case %d: eta is %g for a Lipschitz constant of %g", k, s.eta, s.f.Lipschitz())
		}
		var excess mat.Dense
		excess.Sub(mat.NewDiagDense(side, s.diagonal.curvatures), wheel())
		if !new(mat.Cholesky).Factorize(mat.NewSymDense(side, excess.RawMatrix().Data)) {
			t.Fatalf("case %d: the curvatures do not dominate the Hessian", k)
		}

		rng := testkit.Rand(2)
		copy(s.Z, testkit.Normal(rng, side*side))
		copy(s.pull, testkit.Normal(rng, side*side))
		s.minimize(nil, 0)
		report, probe := prepared(&pb.BlockReport{}), &pb.Probe{Slots: 1}
		s.measure(s.pull, probe, report)
		for j, x := range s.W { // s - grad f(x~) - A' y~ must be normal to the set
			if normal := s.before[j] - s.gradient[j] - s.pull[j]; x < 0 || normal > 1e-9 || x > 0 && normal < -1e-9 {
				t.Fatalf("case %d: %g is no subgradient at %g", k, normal, x)
			}
		}

		// T maps the direction back to eta v.
		direction := mat.NewDense(side, side, s.Direction(probe))
		v := mat.NewDense(side, side, s.td)
		for line, eta := range s.diagonal.etas {
			own, want := mat.Matrix(direction.ColView(line)), v.ColView(line)
			if byRow {
				own, want = direction.RowView(line), v.RowView(line)
			}
			metric := mat.NewDense(side, side, nil)
			for i := range side {
				metric.Set(i, i, eta)
			}
			for j := 0; s.usesLowRank() && j < s.lowRank.rank; j++ {
				u := mat.NewVecDense(side, s.lowRank.vectors.Row(j))
				metric.RankOne(metric, s.lowRank.weights[j], u, u)
			}
			var got mat.Dense
			got.Mul(metric, own)
			for i := range side {
				if math.Abs(got.At(i, 0)/s.eta-want.AtVec(i)) > 1e-8 {
					t.Fatalf("case %d: the direction of line %d is not T^-1 v", k, line)
				}
			}
		}
	}
}

func TestAProxThatDependsOnItsStepGetsOneForAllLines(t *testing.T) {
	if s := onWheel(t, &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}, true, 0); s.diagonal != nil {
		t.Error("the lines of an l1 block have their own steps")
	}
}
