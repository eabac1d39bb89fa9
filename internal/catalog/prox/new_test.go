package prox_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestBadSpecsNameTheField(t *testing.T) {
	for spec, want := range map[string]string{
		`l1 {weight: -1}`: "l1: weight is -1",
		`l1 {weights {shape: [2, 3] values: [1, 1, 1, 1, -2, 1]}}`: "l1: weights is -2 in row 2, column 2",
		`l1 {weights {values: [1, 2]}}`:                            "l1: weights: the array is 2x1, but 2x3 is needed",
		`squared_l2 {weight: nan}`:                                 "squared_l2: weight is NaN",
		`elastic_net {l1: 1 l2: -1}`:                               "elastic_net: l2 is -1",
		`huber {delta: -1}`:                                        "huber: delta is -1",
		`quantile {tau: 1.5}`:                                      "quantile: tau is 1.5",
		`quantile {tau: -0.5}`:                                     "from 0 to 1",
		`nuclear {weight: inf}`:                                    "nuclear: weight is +Inf",
		`neg_log_det {}`:                                           "neg_log_det: the block is 2x3; it must be square",
		`psd_cone {}`:                                              "psd_cone: the block is 2x3; it must be square",
		`group_l2 {}`:                                              "exactly one of by and groups",
		`group_l2 {by: "rows" groups {indices: 0}}`:                "exactly one of by and groups",
		`group_l2 {by: "cols"}`:                                    `by is "cols"; use rows or columns`,
		`group_l2 {groups {indices: [0, 1]} groups {indices: [2, 1]}}`: "groups[1] holds 1, which is already in groups[0]",
		`group_l2 {groups {indices: 6}}`:                               "groups[0] holds 6",
		`group_l2 {groups {indices: -1}}`:                              "groups[0] holds -1",
		`group_l2 {groups {indices: 0} scales {values: 1}}`:            "scales goes with by",
		`group_l2 {by: "columns" scales {values: [1, 0]}}`:             "scales is 0 in row 2",
		`group_l2 {by: "columns" scales {values: [1, 1e-60]}}`:         "within a factor",
		`group_l2 {by: "rows" scales {values: [1, 2]}}`:                "scales: the array is 2x1, but 3x1",
		`linear {}`:                "linear: c is missing",
		`linear {c {values: inf}}`: "linear: c is +Inf",
		`box {lower: 2 upper: 1}`:  "box: lower is 2 and upper is 1;",
		`box {lower: nan}`:         "box: lower is NaN",
		`box {lower: inf}`:         "box: lower is +Inf",
		`box {lower: 1 uppers {shape: [2, 3] values: [1, 1, 0, 1, 1, 1]}}`: "upper is 0 in row 1, column 3",
		`box {lower: 1 lowers {values: 1}}`:                                "both lower and lowers",
		`simplex {total: -1}`:                                              "simplex: total is -1",
		`l1_ball {radius: -1}`:                                             "l1_ball: radius is -1",
		`l2_ball {radius: nan}`:                                            "l2_ball: radius is NaN",
		`fixed {}`:                                                         "fixed: values is missing",
		`fixed {values {values: nan} mask {values: 1}}`:                    "fixed: values is NaN",
		`fixed {values {values: 1} mask {values: nan}}`:                    "fixed: mask is NaN",
	} {
		_, err := prox.New(parse(t, spec), array.Shape{Rows: 2, Cols: 3}, 0)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
}

var weighted = []string{"l1", "squared_l2", "l2", "linf", "huber", "hinge", "quantile", "nuclear", "total_variation"}

func TestWeights(t *testing.T) {
	shape, v := array.Shape{Rows: 2, Cols: 2}, []float64{3, -1, 0, 2}
	for _, kind := range weighted {
		if _, err := prox.New(parse(t, kind+"{weight: -1}"), shape, 0); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s with a negative weight: %v", kind, err)
		}
		if got := at(build(t, kind+"{weight: 0}", shape), v, 1); !slices.Equal(got, v) {
			t.Errorf("%s with weight 0 moved %v to %v", kind, v, got)
		}
		if got, want := at(build(t, kind+"{}", shape), v, 1), at(build(t, kind+"{weight: 1}", shape), v, 1); !slices.Equal(got, want) {
			t.Errorf("%s by default gives %v, and with weight 1 %v", kind, got, want)
		}
	}
}

// A newer client's function must not be taken for no function.
func TestUnknownKindIsRefused(t *testing.T) {
	spec := &pb.Prox{}
	spec.ProtoReflect().SetUnknown([]byte{0xa2, 0x06, 0}) // an empty message in field 100
	if _, err := prox.New(spec, array.Shape{Rows: 1, Cols: 1}, 0); !errors.Is(err, fault.ErrInput) {
		t.Errorf("got %v", err)
	}
}

func TestSmallSetsBesideLargePoints(t *testing.T) {
	for spec, want := range map[string][]float64{
		"simplex {}":          {0.5, 0, 0.5},
		"simplex {total: 0}":  {0, 0, 0},
		"l1_ball {}":          {0.5, 0, 0.5},
		"l1_ball {radius: 0}": {0, 0, 0},
		"l2_ball {}":          {math.Sqrt(0.5), 0, math.Sqrt(0.5)},
	} {
		got := at(build(t, spec, array.Shape{Rows: 3, Cols: 1}), []float64{1e200, -1, 1e200}, 1)
		if !floats.EqualApprox(got, want, 1e-15) {
			t.Errorf("%s: got %v, want %v", spec, got, want)
		}
	}
}

// Singular values make scales that are far too uneven for the twin, so this
// checks v - x = t s^2 x / |s x|, or |v / s| <= t where x is 0.
func TestGroupL2WithGradedScales(t *testing.T) {
	rng := testkit.Rand(3)
	for range 300 {
		decades := 14 * rng.Float64()
		s := mapped(make([]float64, 30), func(int, float64) float64 { return math.Pow(10, -decades*rng.Float64()) })
		spec := fmt.Sprintf(`group_l2 {by: "columns" scales {%s}}`, prototext.Format(array.FromVector(s)))
		v := testkit.Normal(rng, len(s))
		limit := floats.Norm(floats.DivTo(make([]float64, len(s)), v, s), 2)
		step := limit * math.Pow(10, 0.5-(decades+2)*rng.Float64())
		x := at(build(t, spec, array.Shape{Rows: len(s), Cols: 1}), v, step)
		length := floats.Norm(floats.MulTo(make([]float64, len(s)), s, x), 2)
		if (length == 0) != (limit <= step) {
			t.Fatalf("|s x| = %v with t = %v and |v / s| = %v", length, step, limit)
		}
		back := mapped(x, func(k int, x float64) float64 { return x + step*s[k]*s[k]*x/length })
		if length > 0 && !floats.EqualApprox(back, v, 1e-11) {
			t.Fatalf("t = %v: off by %g", step, floats.Distance(back, v, inf))
		}
	}
}

// The running sum of x - v is t times a subgradient of each step's size.
func TestTotalVariationOfALongSignal(t *testing.T) {
	v := floats.CumSum(make([]float64, 20000), testkit.Normal(testkit.Rand(4), 20000))
	f := build(t, "total_variation {}", array.Shape{Rows: len(v), Cols: 1})
	for _, step := range []float64{1e-3, 1, 1e3, 1e5} {
		x := at(f, v, step)
		sums := floats.CumSum(make([]float64, len(v)), times(1/step, plus(x, -1, v)))
		for k, u := range sums[:len(v)-1] {
			if jump := x[k+1] - x[k]; math.Abs(u) > 1+1e-7 || jump != 0 && math.Abs(u-math.Copysign(1, jump)) > 1e-7 {
				t.Fatalf("t = %v: the subgradient is %v at the jump of %v after entry %d", step, u, jump, k)
			}
		}
	}
}

func TestCostRanksTheFunctions(t *testing.T) {
	var last float64
	for _, spec := range []string{"l1 {}", "simplex {}", "nuclear {}"} {
		cost := prox.Cost(parse(t, spec), array.Shape{Rows: 200, Cols: 300})
		if cost <= last {
			t.Errorf("%s costs %v, no more than %v", spec, cost, last)
		}
		last = cost
	}
}

func BenchmarkProx(b *testing.B) {
	shape := array.Shape{Rows: 200, Cols: 200}
	v, x := testkit.Normal(testkit.Rand(5), shape.Len()), make([]float64, shape.Len())
	for _, r := range table(shape) {
		f := build(b, r.spec(1, 1), shape)
		b.Run(r.name, func(b *testing.B) {
			for b.Loop() {
				f.Prox(x, v, 1)
			}
		})
		if f, ok := f.(prox.Separable); ok {
			b.Run(r.name+" derivative", func(b *testing.B) {
				for b.Loop() {
					f.Derivative(x, v, 1)
				}
			})
		}
	}
}

// A large block is split over threads; it must give what each column gives alone.
func TestGroupL2OnALargeBlock(t *testing.T) {
	shape := array.Shape{Rows: 3, Cols: 10007}
	v := shape.View(testkit.Normal(testkit.Rand(6), shape.Len()))
	for _, spec := range []string{`group_l2 {by: "columns"}`, `group_l2 {by: "columns" scales {values: [1, 2, 0.1]}}`} {
		alone, want, wantValue := build(t, spec, array.Shape{Rows: 3, Cols: 1}), v.T(), 0.0
		for j := range want.Rows {
			wantValue += alone.Prox(want.Row(j), want.Row(j), 1)
		}
		got := make([]float64, shape.Len())
		if value := build(t, spec, shape).Prox(got, v.Data, 1); !slices.Equal(got, want.T().Data) || math.Abs(value/wantValue-1) > 1e-12 {
			t.Errorf("%s: value %v, want %v; off by %g", spec, value, wantValue, floats.Distance(got, want.T().Data, inf))
		}
	}
}
