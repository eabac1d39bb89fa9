package solve_test

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The families here compose clean problems from the catalogue, at random.

func pick[T any](m maker, choices ...T) T { return choices[m.IntN(len(choices))] }

func (m maker) between(least, most int) int { return least + m.IntN(most-least+1) }

// function reads a prox from text in which each # is a weight near the given one.
func (m maker) function(weight float64, text string) *pb.Prox {
	if text == "" {
		return nil
	}
	var filled []byte
	for _, c := range []byte(text) {
		if c == '#' {
			filled = fmt.Append(filled, weight*(0.5+m.Float64()))
		} else {
			filled = append(filled, c)
		}
	}
	g := &pb.Prox{}
	if err := prototext.Unmarshal(filled, g); err != nil {
		panic(err)
	}
	return g
}

func (m maker) penalty() *pb.Prox {
	return m.function(2, pick(m, "", "", "", "l1 {weight: #}", "l1 {weight: #}", "elastic_net {l1: # l2: #}", "squared_l2 {weight: #}",
		"nonnegative {}", "box {lower: -# upper: #}", "l2 {weight: #}", "linf {weight: #}", "total_variation {weight: #}",
		"group_l2 {weight: # groups {indices: [0, 1]} groups {indices: [2]}}", "simplex {total: #}", "l1_ball {radius: #}", "l2_ball {radius: #}", "second_order_cone {}"))
}

func (m maker) robustLoss() *pb.Prox {
	return m.function(1, pick(m, "l1 {weight: #}", "quantile {weight: # tau: 0.3}", "huber {weight: # delta: #}"))
}

// samples returns features whose first is constant, and noisy targets.
func (m maker) samples(rows, cols, targets int) (a, b linalg.Dense) {
	a = m.normal(rows, cols, 1)
	for i := range rows {
		a.Row(i)[0] = 1
	}
	b = product(a, m.normal(cols, targets, 1))
	floats.Add(b.Data, m.normal(rows, targets, 0.7).Data)
	return a, b
}

func (m maker) labels(scores linalg.Dense) linalg.Dense {
	for k, v := range scores.Data {
		if scores.Data[k] = math.Copysign(1, v); k%4 == 0 {
			scores.Data[k] = float64(k/4%2*2 - 1)
		}
	}
	return scores
}

func sizes(values ...int) (shape []int64) {
	for _, v := range values {
		shape = append(shape, int64(v))
	}
	return shape
}

var families = []struct {
	name string
	make func(m maker) *pb.Problem
}{
	{"robust regression", func(m maker) *pb.Problem {
		rows, cols := m.between(25, 70), m.between(3, 8)
		a, b := m.samples(rows, cols, 1)
		return m.problem([]*pb.Block{block("w", m.penalty(), nil, sizes(cols)...), block("r", m.robustLoss(), nil, sizes(rows)...)},
			equal("fit", of(b), times(a, "w"), plus("r")))
	}},
	{"other losses", func(m maker) *pb.Problem {
		rows, cols := m.between(25, 70), m.between(3, 8)
		a, b := m.samples(rows, cols, 1)
		loss := m.function(1, pick(m, "l2 {weight: #}", "linf {weight: #}", "squared_l2 {weight: #}", "hinge {weight: #}"))
		return m.problem([]*pb.Block{block("w", m.penalty(), nil, sizes(cols)...), block("r", loss, nil, sizes(rows)...)},
			equal("fit", of(b), times(a, "w"), minus("r")))
	}},
	{"smooth regression", func(m maker) *pb.Problem {
		rows, cols := m.between(40, 80), m.between(3, 8)
		a, b := m.samples(rows, cols, 1)
		w := block("w", m.penalty(), nil, sizes(cols)...)
		p := m.problem([]*pb.Block{w})
		switch m.IntN(3) {
		case 0:
			w.Smooth = squares(of(a), of(b), nil)
		case 1:
			w.Smooth = &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: of(a), B: of(m.labels(b))}}}
		default:
			p.Couplings = []*pb.Coupling{{Name: "misfit", Terms: []*pb.Term{times(a, "w")}, Smooth: squares(nil, of(b), nil)}}
		}
		return p
	}},
	{"several targets", func(m maker) *pb.Problem {
		rows, cols, targets := m.between(20, 35), m.between(3, 5), m.between(2, 4)
		a, b := m.samples(rows, cols, targets)
		g := m.function(2, pick(m, "", "", "l1 {weight: #}", "nonnegative {}", `group_l2 {weight: # by: "rows"}`, "nuclear {weight: #}"))
		return m.problem([]*pb.Block{block("w", g, nil, sizes(cols, targets)...), block("r", m.function(1, "l1 {weight: #}"), nil, sizes(rows, targets)...)},
			equal("fit", of(b), times(a, "w"), plus("r")))
	}},
	{"production", func(m maker) *pb.Problem {
		rows, cols := m.between(8, 20), m.between(4, 12)
		a, profit := positive(m.normal(rows, cols, 1)), positive(m.normal(cols, 1, 1))
		floats.Scale(-1, profit.Data)
		cost := linear(profit, nil)
		if root := m.normal(3, cols, 0.3); m.IntN(2) == 0 {
			cost.GetQuadratic().P = of(product(root.T(), root))
		}
		g := m.function(2, pick(m, "nonnegative {}", "box {lower: 0 upper: #}"))
		return m.problem([]*pb.Block{block("x", g, cost, sizes(cols)...), block("s", nonnegative(), nil, sizes(rows)...)},
			equal("stock", of(product(a, positive(m.normal(cols, 1, 1)))), times(a, "x"), plus("s")))
	}},
	{"tracking", func(m maker) *pb.Problem {
		steps, dt := m.between(6, 15), 0.3+0.7*m.Float64()
		ax, au, target := linalg.NewDense(2*steps, 2*steps), linalg.NewDense(2*steps, steps), linalg.NewDense(2*steps, 1)
		for k := range steps { // a position and a speed at each step
			ax.Row(2 * k)[2*k], ax.Row(2*k + 1)[2*k+1], au.Row(2*k + 1)[k], target.Data[2*k] = 1, 1, -dt, 2+math.Sin(float64(k))*m.Float64()
			if k > 0 {
				ax.Row(2 * k)[2*k-2], ax.Row(2 * k)[2*k-1], ax.Row(2*k + 1)[2*k-1] = -1, -dt, -1
			}
		}
		g := m.function(1, pick(m, "box {lower: -# upper: #}", "l1 {weight: #}", "l2_ball {radius: #}"))
		return m.problem([]*pb.Block{block("x", nil, squares(nil, of(target), nil), sizes(2*steps)...), block("u", g, squares(nil, nil, new(0.1)), sizes(steps)...)},
			equal("dynamics", of(linalg.NewDense(2*steps, 1)), times(ax, "x"), times(au, "u")))
	}},
	{"denoising", func(m maker) *pb.Problem {
		n := m.between(30, 80)
		signal := m.normal(n, 1, 0.4)
		for j := range signal.Data {
			signal.Data[j] += float64(j / 12 % 3)
		}
		if m.IntN(2) == 0 {
			return m.problem([]*pb.Block{block("x", m.function(2, "total_variation {weight: #}"), nil, sizes(n)...), block("r", m.robustLoss(), nil, sizes(n)...)},
				equal("fit", of(signal), plus("x"), plus("r")))
		}
		order := m.between(1, 2)
		return m.problem([]*pb.Block{block("x", nil, squares(nil, of(signal), nil), sizes(n)...), block("d", m.function(1, "l1 {weight: #}"), nil, sizes(n-order)...)},
			equal("steps", nil, &pb.Term{Block: "x", Difference: &pb.Difference{Order: new(int32(order))}}, minus("d")))
	}},
	{"sharing", func(m maker) *pb.Problem {
		goods, agents := m.between(3, 8), m.between(2, 7)
		total := positive(m.normal(goods, 1, 0.3))
		for k, v := range total.Data {
			total.Data[k] = float64(agents) * min(v+0.1, 0.9)
		}
		p := m.problem(nil, equal("total", of(total)))
		for i := range agents {
			name := fmt.Sprint("agent", i)
			cost := pick(m, squares(nil, of(m.normal(goods, 1, 1)), new(0.5+m.Float64())), linear(positive(m.normal(goods, 1, 1)), nil))
			p.Blocks = append(p.Blocks, block(name, m.function(2, "box {lower: 0 upper: #}"), cost, sizes(goods)...))
			p.Constraints[0].Terms = append(p.Constraints[0].Terms, plus(name))
		}
		return p
	}},
	{"covariance", func(m maker) *pb.Problem {
		n := m.between(4, 9)
		samples := m.normal(3*n, n, 1/math.Sqrt(float64(3*n)))
		return m.problem([]*pb.Block{
			block("P", m.function(0, "neg_log_det {}"), linear(product(samples.T(), samples), nil), sizes(n, n)...),
			block("Z", m.function(0.1, "l1 {weight: #}"), nil, sizes(n, n)...),
		}, equal("same", nil, plus("P"), minus("Z")))
	}},
	{"separation", func(m maker) *pb.Problem {
		rows, cols := m.between(8, 14), m.between(8, 14)
		x, g := product(m.normal(rows, 2, 1), m.normal(2, cols, 1)), m.function(0, "nuclear {}")
		if m.IntN(3) == 0 {
			root := m.normal(rows, 2, 1)
			x, g, cols = product(root, root.T()), m.function(0, "psd_cone {}"), rows
		}
		linalg.Axpby(x.Data, 1, x.Data, 5, m.sparse(rows*cols, rows).Data)
		return m.problem([]*pb.Block{block("L", g, nil, sizes(rows, cols)...), block("S", m.function(0.3, "l1 {weight: #}"), nil, sizes(rows, cols)...)},
			equal("sum", array.FromMatrix(x), plus("L"), plus("S")))
	}},
}
