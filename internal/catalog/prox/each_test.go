package prox_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/testkit"
)

func TestByRowsOrColumnsIsTheSumOverThem(t *testing.T) {
	// Each method returns a number, and may change its argument.
	methods := map[string]func(prox.Function, []float64) float64{
		"Prox":      func(f prox.Function, v []float64) float64 { return f.Prox(v, v, 0.7) },
		"Value":     prox.Function.Value,
		"Support":   func(f prox.Function, v []float64) float64 { return f.(prox.Asymptotic).Support(v) },
		"Recession": func(f prox.Function, v []float64) float64 { return f.(prox.Asymptotic).Recession(v) },
		"Conjugate": func(f prox.Function, v []float64) float64 {
			f.(prox.Dual).Clip(v)
			return f.(prox.Dual).Conjugate(v)
		},
	}
	parts := array.Shape{Rows: 3, Cols: 5}
	for _, spec := range []string{"simplex {total: 2 %s}", "l1_ball {%s}", "l2_ball {%s}", "second_order_cone {%s}", "linf {weight: 3 %s}"} {
		one := build(t, fmt.Sprintf(spec, ""), array.Shape{Rows: parts.Cols, Cols: 1})
		byRows := build(t, fmt.Sprintf(spec, `by: "rows"`), parts)
		byColumns := build(t, fmt.Sprintf(spec, `by: "columns"`), array.Shape{Rows: parts.Cols, Cols: parts.Rows})
		v := testkit.Normal(testkit.Rand(1), parts.Len())
		for name, method := range methods {
			want, rows, columns := slices.Clone(v), slices.Clone(v), parts.View(v).T()
			var sum float64
			for part := range slices.Chunk(want, parts.Cols) {
				sum += method(one, part)
			}
			if !floats.Equal([]float64{sum, sum}, []float64{method(byRows, rows), method(byColumns, columns.Data)}) ||
				!floats.Equal(rows, want) || !floats.Equal(columns.T().Data, want) {
				t.Errorf("%s: %s is not that of the parts", spec, name)
			}
		}
		reach := math.Inf(1)
		for part := range slices.Chunk(v, parts.Cols) {
			reach = min(reach, one.(prox.Dual).Reach(part, 0.1))
		}
		if got := byRows.(prox.Dual).Reach(v, 0.1); got != reach {
			t.Errorf("%s: the reach is %v, and the least of the parts' is %v", spec, got, reach)
		}
	}
	if _, err := prox.New(parse(t, `simplex {by: "row"}`), parts, 0); err == nil || !strings.Contains(err.Error(), "use rows or columns") {
		t.Errorf("got %v", err)
	}
}
