package prox_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/hpe/prox"
)

func TestKnownValues(t *testing.T) {
	for _, c := range []struct {
		text  string
		shape []int
		want  []float64
	}{
		{"l1: {weight: 0.25}", []int{4}, []float64{2.5, 0, 0, -0.5}},
		{`{"box": {"upper": 2}}`, []int{4}, []float64{2, 0, 0, -1}},
		{"nuclear: {}", []int{2, 2}, []float64{1, 0, 0, 0}},
	} {
		resolvent, err := prox.Parse(c.text, c.shape...)
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float64, 4)
		if err := resolvent(got, []float64{3, 0, 0, -1}, 2); err != nil || !floats.EqualApprox(got, c.want, 1e-12) {
			t.Errorf("%s: got %v and %v, want %v", c.text, got, err, c.want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct {
		text  string
		shape []int
		want  string
	}{
		{"l3: {}", []int{2}, `"l3"`},
		{"l1", []int{2}, "not a function such as"},
		{"l1:", []int{2}, "name a function"},
		{"l1: {}", nil, "give its shape"},
		{"l1: {}", []int{0}, "each side"},
		{"l1: {weight: -1}", []int{2}, "weight"},
		{"linear: {c: {file: c.npy}}", []int{2}, "c.npy"},
		{"l1: {}", []int{3}, "shape 3x1 was asked to map 2"},
	} {
		resolvent, err := prox.Parse(c.text, c.shape...)
		if err == nil {
			_, err = hpe.Solve(t.Context(), hpe.ProximalPoint{T: resolvent}, []float64{1, 2}, hpe.Settings{})
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s on %v: got %v, want %q", c.text, c.shape, err, c.want)
		}
	}
}
