package exact

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// defaultBudget is the memory for a factorisation if none is given.
const defaultBudget = 2 << 30

// New returns the Solver for a block, with factors of at most budget bytes. f
// may be nil. It returns false if dense matrices act on both sides of the block:
// a linearised step is then as good.
//
// The Solver needs delta > 0 unless one operator is a nonzero multiple of the
// identity.
func New(f smooth.Function, ops []operator.Operator, shape array.Shape, budget int64) (Solver, bool) {
	if budget <= 0 {
		budget = defaultBudget
	}
	var hessian smooth.Hessian
	switch f := f.(type) {
	case nil:
	case smooth.Quadratic:
		hessian = f.Hessian()
	case smooth.Loss:
		return newNewton(f, ops, shape, budget)
	default:
		return nil, false
	}
	sys, ok := newSystem(hessian, ops, shape, false)
	if !ok {
		return nil, false
	}
	return newQuadratic(f, sys, shape, choose(sys, budget)), true
}

// Pays reports whether a block with this smooth term and a prox is better split
// into two copies, so that the smooth one is solved exactly. It reads no entries.
//
// A linearised step slows down with the condition number, which data can make
// as large as it likes, so the split pays for any term with a matrix of data. It
// does not for a Hessian that is a multiple of the identity, nor for a graph,
// whose product is far cheaper than a solve and whose norm its degrees bound.
func Pays(spec *pb.Smooth, shape array.Shape) bool {
	if shape.Rows == 1 {
		return false
	}
	switch kind := spec.GetKind().(type) {
	case *pb.Smooth_LeastSquares:
		return kind.LeastSquares.GetA() != nil
	case *pb.Smooth_Quadratic:
		return kind.Quadratic.GetP() != nil
	case *pb.Smooth_Logistic:
		return kind.Logistic.GetA() != nil && shape.Cols == 1
	}
	return false
}
