package prox_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// row is one function under test. A new function needs only a new row.
type row struct {
	name string
	// spec describes b g(x / a): the same function in other units.
	spec func(a, b float64) string
	twin twin
	traits
}

type traits uint

const (
	separable traits = 1 << iota
	square           // the block must be square
	rigid            // no parameter can change the unit of x
)

// table returns every function, with random arrays, for a block of this shape.
func table(shape array.Shape) []row {
	rng, n := testkit.Rand(1), shape.Len()
	c := testkit.Normal(rng, n)
	weights := mapped(c, func(_ int, v float64) float64 { return max(v+0.5, 0) })
	// Every kind of entry: free, fixed, bounded on either side and on both.
	lowers := mapped(c, func(i int, v float64) float64 { return v - []float64{1, inf, 0, 1, inf}[i%5] })
	uppers := mapped(c, func(i int, v float64) float64 { return v + []float64{1, inf, 0, inf, 1}[i%5] })
	mask := mapped(c, func(i int, _ float64) float64 { return float64((i + 1) % 3) })
	holed := mapped(c, func(i int, v float64) float64 { return v * mask[i] / mask[i] })
	scales := mapped(make([]float64, shape.Rows), func(int, float64) float64 { return 0.3 + rng.Float64() })

	text := fmt.Sprintf
	in := func(unit float64, v []float64) string {
		return prototext.MarshalOptions{}.Format(array.FromMatrix(shape.View(times(unit, v))))
	}
	plain := func(spec string) func(a, b float64) string { return func(_, _ float64) string { return spec } }
	sloped := func(format string) func(a, b float64) string {
		return func(a, b float64) string { return text(format, 0.7*b/a) }
	}
	sized := func(format string) func(a, b float64) string {
		return func(a, _ float64) string { return text(format, 1.5*a) }
	}
	pinned := between(func(i int) (float64, float64) {
		if mask[i] == 0 {
			return -inf, inf
		}
		return c[i], c[i]
	})
	positive := between(func(int) (float64, float64) { return 0, inf })
	return []row{
		{"zero", plain(""), entrywise(func(int, float64) float64 { return 0 }), separable},
		{"l1", sloped("l1 {weight: %v}"), entrywise(func(_ int, x float64) float64 { return 0.7 * math.Abs(x) }), separable},
		{"l1 with weights", func(a, b float64) string { return text("l1 {weights {%s}}", in(b/a, weights)) },
			entrywise(func(i int, x float64) float64 { return weights[i] * math.Abs(x) }), separable},
		{"squared_l2", func(a, b float64) string { return text("squared_l2 {weight: %v}", 3*b/a/a) },
			entrywise(func(_ int, x float64) float64 { return 1.5 * x * x }), separable},
		{"elastic_net", func(a, b float64) string { return text("elastic_net {l1: %v l2: %v}", b/a, 2*b/a/a) },
			entrywise(func(_ int, x float64) float64 { return math.Abs(x) + x*x }), separable},
		{"elastic_net with weights", func(a, b float64) string {
			return text("elastic_net {l1: %v l2: %v weights {%s}}", 1/a, 2/a/a, in(b, weights))
		}, entrywise(func(i int, x float64) float64 { return weights[i] * (math.Abs(x) + x*x) }), separable},
		{"elastic_net with l2_weights", func(a, b float64) string {
			return text("elastic_net {l1: %v l2: %v l2_weights {%s}}", b/a, 2/a/a, in(b, weights))
		}, entrywise(func(i int, x float64) float64 { return math.Abs(x) + weights[i]*x*x }), separable},
		{"huber", func(a, b float64) string { return text("huber {weight: %v delta: %v}", 2*b/a/a, 0.5*a) },
			entrywise(func(_ int, x float64) float64 {
				if math.Abs(x) < 0.5 {
					return x * x
				}
				return math.Abs(x) - 0.25
			}), separable},
		{"hinge", sloped("hinge {weight: %v}"), entrywise(func(_ int, x float64) float64 { return 0.7 * max(0, 1-x) }), separable | rigid},
		{"quantile", sloped("quantile {weight: %v tau: 0.2}"), entrywise(func(_ int, x float64) float64 { return 0.7 * max(0.2*x, -0.8*x) }), separable},
		{"linear", func(a, b float64) string { return text("linear {c {%s}}", in(b/a, c)) },
			entrywise(func(i int, x float64) float64 { return c[i] * x }), separable},
		{"l2", sloped("l2 {weight: %v}"), sumOfNorms(0.7, grid(1, n, func(_, k int) map[int]float64 { return map[int]float64{k: 1} })), 0},
		{"group_l2 by rows", sloped(`group_l2 {weight: %v by: "rows"}`),
			sumOfNorms(0.7, grid(shape.Rows, shape.Cols, func(i, j int) map[int]float64 { return map[int]float64{i*shape.Cols + j: 1} })), 0},
		{"group_l2 by columns", sloped(`group_l2 {weight: %v by: "columns"}`),
			sumOfNorms(0.7, grid(shape.Cols, shape.Rows, func(j, i int) map[int]float64 { return map[int]float64{i*shape.Cols + j: 1} })), 0},
		{"group_l2 with scales", func(a, b float64) string {
			return text(`group_l2 {weight: %v by: "columns" scales {%s}}`, b, prototext.Format(array.FromVector(times(1/a, scales))))
		}, sumOfNorms(1, grid(shape.Cols, shape.Rows, func(j, i int) map[int]float64 { return map[int]float64{i*shape.Cols + j: scales[i]} })), 0},
		listedGroups(n),
		{"total_variation", sloped("total_variation {weight: %v}"),
			sumOfNorms(0.7, grid(n-shape.Cols, 1, func(k, _ int) map[int]float64 { return map[int]float64{k: -1, k + shape.Cols: 1} })), 0},
		{"linf", sloped("linf {weight: %v}"), twin{
			func(x []float64) float64 { return 0.7 * floats.Norm(x, inf) },
			func(v []float64, t float64) []float64 { return plus(v, -1, onL1Ball(v, 0.7*t)) },
		}, 0},
		{"nuclear", sloped("nuclear {weight: %v}"), nuclearTwin(0.7, shape), 0},
		{"neg_log_det", func(_, b float64) string { return text("neg_log_det {weight: %v}", 0.7*b) }, ofEigenvalues(shape.Rows, logBarrier(0.7)), square},
		{"nonnegative", plain("nonnegative {}"), positive, separable},
		{"box", func(a, _ float64) string { return text("box {lower: %v upper: %v}", -0.5*a, a) },
			between(func(int) (float64, float64) { return -0.5, 1 }), separable},
		{"box with one side", sized("box {upper: %v}"), between(func(int) (float64, float64) { return -inf, 1.5 }), separable},
		{"box with arrays", func(a, _ float64) string { return text("box {lowers {%s} uppers {%s}}", in(a, lowers), in(a, uppers)) },
			between(func(i int) (float64, float64) { return lowers[i], uppers[i] }), separable},
		{"box with a number and an array", func(a, _ float64) string { return text("box {lower: %v uppers {%s}}", -9*a, in(a, uppers)) },
			between(func(i int) (float64, float64) { return -9, uppers[i] }), separable},
		{"fixed by mask", func(a, _ float64) string { return text("fixed {values {%s} mask {%s}}", in(a, c), in(1, mask)) }, pinned, separable},
		{"fixed by NaN", func(a, _ float64) string { return text("fixed {values {%s}}", in(a, holed)) }, pinned, separable},
		{"simplex", sized("simplex {total: %v}"), projecting(func(v []float64) []float64 { return onSimplex(v, 1.5) }), 0},
		{"l1_ball", sized("l1_ball {radius: %v}"), projecting(func(v []float64) []float64 { return onL1Ball(v, 1.5) }), 0},
		{"l2_ball", sized("l2_ball {radius: %v}"), projecting(func(v []float64) []float64 { return onL2Ball(v, 1.5) }), 0},
		{"second_order_cone", plain("second_order_cone {}"), secondOrderTwin(), 0},
		halfInCone(n, positive),
		{"psd_cone", plain("psd_cone {}"), ofEigenvalues(shape.Rows, positive), square},
	}
}

// halfInCone has its tip at -0.5, and a second-order cone on the second half.
func halfInCone(n int, positive twin) row {
	cone, half := secondOrderTwin(), n/2
	shifted := func(v []float64, by float64) []float64 {
		return mapped(v, func(_ int, x float64) float64 { return x + by })
	}
	return row{"cones", func(a, _ float64) string {
		return fmt.Sprintf("cones {box {lower: %v} cones {kind: KIND_SECOND_ORDER first: %d size: %d}}", -0.5*a, half, n-half)
	}, twin{
		func(x []float64) float64 {
			return positive.value(shifted(x[:half], 0.5)) + cone.value(shifted(x[half:], 0.5))
		},
		func(v []float64, t float64) []float64 {
			return shifted(slices.Concat(positive.prox(shifted(v[:half], 0.5), t), cone.prox(shifted(v[half:], 0.5), t)), -0.5)
		},
	}, 0}
}

// listedGroups has two interleaved groups, and leaves every third entry free.
func listedGroups(n int) row {
	var lists [2]string
	groups := make([][]map[int]float64, 2)
	for i := range n {
		if g := i % 3; g < 2 {
			lists[g] += fmt.Sprint(" indices: ", i)
			groups[g] = append(groups[g], map[int]float64{i: 1})
		}
	}
	return row{"group_l2 by lists", func(a, b float64) string {
		return fmt.Sprintf("group_l2 {weight: %v groups {%s} groups {%s}}", b/a, lists[0], lists[1])
	}, sumOfNorms(1, groups), 0}
}

func parse(tb testing.TB, text string) *pb.Prox {
	tb.Helper()
	if text == "" {
		return nil
	}
	spec := &pb.Prox{}
	if err := prototext.Unmarshal([]byte(text), spec); err != nil {
		tb.Fatal(err)
	}
	return spec
}

func build(tb testing.TB, text string, shape array.Shape) prox.Function {
	tb.Helper()
	f, err := prox.New(parse(tb, text), shape, 0)
	if err != nil {
		tb.Fatal(err)
	}
	return f
}

func TestTableCoversTheProto(t *testing.T) {
	kinds := (&pb.Prox{}).ProtoReflect().Descriptor().Fields()
	rows := table(array.Shape{Rows: 2, Cols: 2})
	for i := range kinds.Len() {
		name := string(kinds.Get(i).Name())
		if name != "custom" && !slices.ContainsFunc(rows, func(r row) bool { return strings.HasPrefix(r.spec(1, 1), name+" ") }) {
			t.Errorf("no row for %s", name)
		}
	}
}
