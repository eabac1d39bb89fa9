package program

import (
	"math"
	"testing"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func evidenceOf(t *testing.T, spec *pb.Program) *evidence {
	t.Helper()
	j, err := New(spec, &pb.Options{Tol: 1e-4})
	if err != nil {
		t.Fatal(err)
	}
	found := j.(*examiner).evidence
	found.equilibrate()
	return found
}

func list(v ...float64) *pb.Array { return array.FromVector(v) }

// The rows are x - y = 0, x - y = miss and x + y = 2.
func TestOnlyTrueContradictionsRefute(t *testing.T) {
	for _, c := range []struct {
		miss float64
		y    []float64
		want bool
	}{
		{1e-3, []float64{1, -1, 0}, true},
		{1e-3, []float64{-1, 1, 0}, false},
		{1e-3, []float64{1, -1.0001, 0}, false},
		{1e-3, []float64{1, math.NaN(), 0}, false},
		{0, []float64{1, -1, 0}, false},
		{0, []float64{1, -1, -2e-12}, false},
	} {
		sides := list(0, c.miss, 2)
		e := evidenceOf(t, &pb.Program{A: array.FromData([]int64{3, 2}, []float64{1, -1, 1, -1, 1, 1}), RowLower: sides, RowUpper: sides})
		if got := e.refutes(append(c.y, 0, 0)); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

// The row is x - y + z = 1, with no variable below 0.
func TestOnlyTrueDescentRecedes(t *testing.T) {
	for _, c := range []struct {
		q, direction []float64
		want         bool
	}{
		{[]float64{-1e-3, 0, 0}, []float64{1, 1, 0}, true},
		{[]float64{1e-3, 0, 0}, []float64{1, 1, 0}, false},
		{[]float64{1e-3, 0, 0}, []float64{-1, -1, 0}, false},
		{[]float64{-1e-3, 0, 0}, []float64{1, 0.9999, 0}, false},
		{[]float64{-1e-3, 0, 0}, []float64{1, math.NaN(), 0}, false},
		{[]float64{0, 0, -1}, []float64{1, 1, 2e-12}, false},
	} {
		e := evidenceOf(t, &pb.Program{
			Q: list(c.q...), A: array.FromData([]int64{1, 3}, []float64{1, -1, 1}), RowLower: list(1), RowUpper: list(1), Lower: list(0),
		})
		if got := e.recedes(c.direction); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
