package solve_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maker builds a problem whose solution is data times that of the plain one, and
// whose objective is multiplied by cost. The first constraint is multiplied by row.
type maker struct {
	*rand.Rand
	data, cost, row float64
}

func plain(seed uint64) maker { return maker{testkit.Rand(seed), 1, 1, 1} }

// weight is for a term of the objective that is homogeneous of the given degree.
func (m maker) weight(w, degree float64) *float64 {
	return proto.Float64(w * m.cost / math.Pow(m.data, degree))
}

func (m maker) normal(rows, cols int, scale float64) linalg.Dense {
	a := linalg.Dense{Rows: rows, Cols: cols, Data: testkit.Normal(m.Rand, rows*cols)}
	linalg.Scale(a.Data, scale, a.Data)
	return a
}

// graded has columns whose lengths fall to a hundredth.
func (m maker) graded(rows, cols int) linalg.Dense {
	a := m.normal(rows, cols, 1)
	for k := range a.Data {
		a.Data[k] *= math.Pow(0.01, float64(k%cols)/float64(cols))
	}
	return a
}

func product(a, b linalg.Dense) linalg.Dense {
	c := linalg.NewDense(a.Rows, b.Cols)
	linalg.Gemm(false, false, 1, a, b, 0, c)
	return c
}

func positive(a linalg.Dense) linalg.Dense {
	for k, v := range a.Data {
		a.Data[k] = math.Abs(v)
	}
	return a
}

func (m maker) sparse(n, nonzeros int) linalg.Dense {
	x := linalg.NewDense(n, 1)
	for _, j := range m.Perm(n)[:nonzeros] {
		x.Data[j] = m.data * m.NormFloat64()
	}
	return x
}

func (m maker) problem(blocks []*pb.Block, constraints ...*pb.Constraint) *pb.Problem {
	if len(constraints) > 0 {
		first := constraints[0]
		for _, term := range first.Terms {
			if term.Scale == nil {
				term.Scale = proto.Float64(1)
			}
			*term.Scale *= m.row
		}
		if first.Rhs != nil {
			rhs := append([]float64(nil), array.Floats(first.Rhs.Data)...)
			linalg.Scale(rhs, m.row, rhs)
			first.Rhs = array.FromData(first.Rhs.Shape, rhs)
		}
	}
	return &pb.Problem{Blocks: blocks, Constraints: constraints}
}

func block(name string, g *pb.Prox, f *pb.Smooth, shape ...int64) *pb.Block {
	return &pb.Block{Name: name, Shape: shape, Prox: g, Smooth: f}
}

func equal(name string, rhs *pb.Array, terms ...*pb.Term) *pb.Constraint {
	return &pb.Constraint{Name: name, Terms: terms, Rhs: rhs}
}

func plus(name string) *pb.Term  { return &pb.Term{Block: name} }
func minus(name string) *pb.Term { return &pb.Term{Block: name, Scale: proto.Float64(-1)} }
func times(a linalg.Matrix, name string) *pb.Term {
	return &pb.Term{Block: name, Left: array.FromMatrix(a)}
}

func l1(w *float64) *pb.Prox { return &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: w}}} }
func nuclear(w *float64) *pb.Prox {
	return &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{Weight: w}}}
}
func nonnegative() *pb.Prox {
	return &pb.Prox{Kind: &pb.Prox_Nonnegative{Nonnegative: &pb.Nonnegative{}}}
}
func box(lower, upper float64) *pb.Prox {
	return &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lower: &lower, Upper: &upper}}}
}
func ball(radius float64) *pb.Prox {
	return &pb.Prox{Kind: &pb.Prox_L2Ball{L2Ball: &pb.L2Ball{Radius: &radius}}}
}

func squares(a, b *pb.Array, w *float64) *pb.Smooth {
	return &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: a, B: b, Weight: w}}}
}

func linear(c linalg.Dense, w *float64) *pb.Smooth {
	return &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{Q: array.FromMatrix(c), Weight: w}}}
}

var of = array.FromMatrix

// cases have unique solutions, and between them take every kind of step.
var cases = []struct {
	name string
	make func(maker) *pb.Problem
}{
	{"pursuit", func(m maker) *pb.Problem {
		a := m.normal(25, 60, 1)
		return m.problem([]*pb.Block{block("x", l1(m.weight(1, 1)), nil, 60)},
			equal("fit", of(product(a, m.sparse(60, 4))), times(a, "x")))
	}},
	{"lasso", func(m maker) *pb.Problem {
		return m.problem([]*pb.Block{block("x", l1(m.weight(0.1, 1)), squares(of(m.graded(50, 30)), of(m.normal(50, 1, m.data)), m.weight(1, 2)), 30)})
	}},
	{"deviations", func(m maker) *pb.Problem {
		return m.problem([]*pb.Block{block("x", nil, nil, 8), block("r", l1(m.weight(1, 1)), nil, 60)},
			equal("fit", of(m.normal(60, 1, m.data)), times(m.graded(60, 8), "x"), minus("r")))
	}},
	{"denoise", func(m maker) *pb.Problem {
		signal := m.normal(80, 1, 0.3*m.data)
		for j := range signal.Data {
			signal.Data[j] += m.data * float64(j/20%3)
		}
		return m.problem([]*pb.Block{block("x", nil, squares(nil, of(signal), m.weight(1, 2)), 80), block("d", l1(m.weight(1.5, 1)), nil, 79)},
			equal("steps", nil, &pb.Term{Block: "x", Difference: &pb.Difference{}}, minus("d")))
	}},
	{"covariance", func(m maker) *pb.Problem {
		samples := m.normal(30, 8, 1/math.Sqrt(30))
		logDet := &pb.Prox{Kind: &pb.Prox_NegLogDet{NegLogDet: &pb.NegLogDet{Weight: m.weight(1, 0)}}}
		return m.problem([]*pb.Block{block("X", logDet, linear(product(samples.T(), samples), m.weight(1, 1)), 8, 8), block("Z", l1(m.weight(0.1, 1)), nil, 8, 8)},
			equal("copy", nil, plus("X"), minus("Z")))
	}},
	{"sharing", func(m maker) *pb.Problem {
		var blocks []*pb.Block
		total := equal("total", of(positive(m.normal(4, 1, 40*m.data))))
		for i := range 120 {
			name := fmt.Sprint("agent", i)
			blocks = append(blocks, block(name, box(0, 2*m.data), squares(nil, of(m.normal(4, 1, m.data)), m.weight(0.2+m.Float64(), 2)), 4))
			total.Terms = append(total.Terms, plus(name))
		}
		return m.problem(blocks, total)
	}},
	{"features", func(m maker) *pb.Problem {
		blocks := []*pb.Block{block("r", nil, squares(nil, nil, m.weight(1, 2)), 40)}
		fit := equal("fit", of(m.normal(40, 1, m.data)), minus("r"))
		for i := range 30 {
			name := fmt.Sprint("group", i)
			blocks = append(blocks, block(name, &pb.Prox{Kind: &pb.Prox_L2{L2: &pb.L2{Weight: m.weight(6, 1)}}}, nil, 3))
			fit.Terms = append(fit.Terms, times(m.normal(40, 3, 1), name))
		}
		return m.problem(blocks, fit)
	}},
	{"program", func(m maker) *pb.Problem {
		a := m.normal(12, 30, 1)
		return m.problem([]*pb.Block{block("x", nonnegative(), linear(positive(m.normal(30, 1, 1)), m.weight(1, 1)), 30)},
			equal("rows", of(product(a, positive(m.normal(30, 1, m.data)))), times(a, "x")))
	}},
	{"separation", func(m maker) *pb.Problem {
		x := product(m.normal(20, 2, m.data), m.normal(2, 15, 1))
		linalg.Axpby(x.Data, 1, x.Data, 5, m.sparse(300, 20).Data)
		linalg.Axpby(x.Data, 1, x.Data, 1, m.normal(20, 15, 0.05*m.data).Data)
		return m.problem([]*pb.Block{block("L", nuclear(m.weight(1, 1)), nil, 20, 15), block("S", l1(m.weight(0.25, 1)), nil, 20, 15), block("N", ball(0.5*m.data), nil, 20, 15)},
			equal("sum", of(x), plus("L"), plus("S"), plus("N")))
	}},
	{"two-sided", func(m maker) *pb.Problem {
		x := positive(m.normal(16, 20, 1))
		return m.problem([]*pb.Block{
			block("E", l1(m.weight(0.5, 1)), nil, 16, 20), block("H", nuclear(m.weight(1, 1)), nil, 16, 16),
			block("Z", nil, squares(nil, nil, m.weight(3, 2)), 20, 20), block("G", nonnegative(), squares(nil, nil, m.weight(2, 2)), 16, 16),
		},
			equal("fit", of(positive(m.normal(16, 20, m.data))), plus("E"), times(x, "Z"), &pb.Term{Block: "G", Right: of(x)}),
			equal("copy", nil, plus("G"), minus("H")))
	}},
	{"coupled", func(m maker) *pb.Problem {
		p := m.problem([]*pb.Block{block("u", l1(m.weight(2, 1)), nil, 10), block("v", box(-0.2*m.data, 0.2*m.data), nil, 12)},
			equal("balance", nil, times(m.normal(2, 10, 1), "u"), times(m.normal(2, 12, 1), "v")))
		p.Couplings = []*pb.Coupling{{
			Name: "misfit", Terms: []*pb.Term{times(m.normal(40, 10, 1), "u"), times(m.normal(40, 12, 1), "v")},
			Smooth: squares(nil, of(m.normal(40, 1, m.data)), m.weight(1, 2)),
		}}
		return p
	}},
	{"classifier", func(m maker) *pb.Problem {
		a, labels := m.normal(80, 10, 1/m.data), linalg.NewDense(80, 1)
		for i := range labels.Data {
			labels.Data[i] = math.Copysign(1, m.data*a.At(i, 0)+m.NormFloat64())
		}
		loss := &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: of(a), B: of(labels), Weight: m.weight(1, 0)}}}
		return m.problem([]*pb.Block{block("w", l1(m.weight(1, 1)), loss, 10)}, equal("contrast", nil, times(m.normal(1, 10, 1), "w")))
	}},
	{"ball", func(m maker) *pb.Problem {
		return m.problem([]*pb.Block{block("x", ball(m.data), linear(m.normal(12, 1, 1), m.weight(1, 1)), 12), block("s", nonnegative(), nil, 6)},
			equal("cone", nil, times(m.normal(6, 12, 1), "x"), minus("s")))
	}},
}
