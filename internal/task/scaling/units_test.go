package scaling

import (
	"slices"
	"testing"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A client's state is translated before the engine has checked its shapes.
func TestASparseStateIsNotMadeDense(t *testing.T) {
	units := Units{blocks: map[string]lineUnits{"x": {{2, 8}}}}
	x := &pb.Array{Shape: []int64{2, 1000}, Sparse: &pb.SparseRows{RowStarts: []int64{0, 1, 2}, Columns: []int32{0, 999}, Values: []float64{3, 5}}}
	got := units.State(&pb.State{Blocks: []*pb.BlockState{{Name: "x", X: x}}}).Blocks[0].X
	if !slices.Equal(got.GetSparse().GetValues(), []float64{6, 40}) || !slices.Equal(got.Shape, x.Shape) {
		t.Errorf("shape %v, sparse %v and %d dense bytes", got.Shape, got.Sparse, len(got.Data))
	}
}
