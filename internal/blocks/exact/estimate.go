package exact

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// sparseFactorBytes is what a sparse factorisation with little fill takes for each
// entry of its matrix, the ordering included.
const sparseFactorBytes = 100

// LikelyBytes guesses, from a matrix's shape and number of entries alone, the memory
// of the factorisation that New makes of it as a loss's data or as a constraint's
// matrix. The fill of a sparse one shows only once it is ordered.
func LikelyBytes(a *pb.Array, ofConstraint bool, budget int64) int64 {
	shape, err := array.ShapeOf(a)
	if err != nil {
		return 0
	}
	stored, dense := float64(matrix.StoredIn(a)), denseCost(min(shape.Rows, shape.Cols), 1, 1)
	switch {
	case a.GetSparse() != nil && ofConstraint:
		return min(int64(sparseFactorBytes*stored), budget)
	case dense.bytes > float64(budget), dense.work > typicalSolves*easySteps*2*stored:
		return 0 // conjugate gradients
	}
	return int64(dense.bytes)
}
