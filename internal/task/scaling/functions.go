package scaling

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var one = array.FromVector([]float64{1})

func isNorm(g *pb.Prox) bool { return g.GetL1() != nil || g.GetElasticNet() != nil }

// restatable reports whether a block's functions keep their kind when each row gets
// a unit of its own.
func restatable(b *pb.Block) bool {
	g, f := b.GetProx(), b.GetSmooth()
	if slices.ContainsFunc(smooth.Arrays(f), func(a *pb.Array) bool { return a.GetWorkerFile() != "" }) {
		return false
	}
	return (g == nil || isNorm(g) || g.GetLinear() != nil || g.GetNonnegative() != nil || g.GetBox() != nil || g.GetFixed() != nil) &&
		(f == nil || f.GetQuadratic() != nil || f.GetLeastSquares().GetA() != nil || f.GetLogistic().GetA() != nil)
}

// slopesOf returns the costs that a block has for each entry.
func slopesOf(b *pb.Block) []*pb.Array {
	g := b.GetProx()
	slopes := []*pb.Array{g.GetLinear().GetC(), b.GetSmooth().GetQuadratic().GetQ()}
	if isNorm(g) {
		slopes = append(slopes, cmp.Or(g.GetL1().GetWeights(), g.GetElasticNet().GetWeights(), one))
	}
	return slices.DeleteFunc(slopes, func(a *pb.Array) bool { return a == nil })
}

// curvatureOf returns a matrix whose columns are as long as the roots of the
// Hessian's diagonal, or nil for a function without one.
func curvatureOf(f *pb.Smooth, shape array.Shape) (linalg.Matrix, error) {
	given := cmp.Or(f.GetQuadratic().GetP(), f.GetLeastSquares().GetA(), f.GetLogistic().GetA())
	if given == nil {
		return nil, nil
	}
	m, err := array.Matrix(given)
	if err != nil {
		return nil, err
	}
	if f.GetLeastSquares().GetIntercept() || f.GetLogistic().GetIntercept() {
		m = matrix.WithOnes{Data: m}
	}
	rows, cols := m.Dims()
	switch {
	case cols != shape.Rows || f.GetQuadratic() != nil && rows != cols:
		return nil, fault.Inputf("the matrix is %dx%d, but the block is %v", rows, cols, shape)
	case f.GetQuadratic() == nil:
		return m, nil
	}
	roots := matrix.DiagonalOf(m)
	for k, v := range roots {
		roots[k] = math.Sqrt(math.Abs(v))
	}
	return linalg.Dense{Rows: 1, Cols: cols, Data: roots}, nil
}

// restateProx rewrites g, which it owns, for x = unit .* x'.
func (r *restater) restateProx(g *pb.Prox, shape array.Shape, unit []float64) {
	per := reciprocals(unit)
	switch kind := g.GetKind().(type) {
	case *pb.Prox_L1:
		kind.L1.Weights = r.entries(cmp.Or(kind.L1.GetWeights(), one), shape, unit)
	case *pb.Prox_ElasticNet:
		net := kind.ElasticNet
		net.L2Weights = r.entries(r.entries(cmp.Or(net.GetL2Weights(), net.GetWeights(), one), shape, unit), shape, unit)
		net.Weights = r.entries(cmp.Or(net.GetWeights(), one), shape, unit)
	case *pb.Prox_Linear:
		kind.Linear.C = r.entries(kind.Linear.GetC(), shape, unit)
	case *pb.Prox_Fixed:
		kind.Fixed.Values = r.entries(kind.Fixed.GetValues(), shape, per)
	case *pb.Prox_Box:
		box := kind.Box
		if box.Lower != nil && box.Lowers == nil {
			box.Lower, box.Lowers = nil, array.FromVector([]float64{box.GetLower()})
		}
		if box.Upper != nil && box.Uppers == nil {
			box.Upper, box.Uppers = nil, array.FromVector([]float64{box.GetUpper()})
		}
		box.Lowers, box.Uppers = r.entries(box.GetLowers(), shape, per), r.entries(box.GetUppers(), shape, per)
	}
}

// restatedSmooth returns f for x = unit .* x'.
func (r *restater) restatedSmooth(f *pb.Smooth, shape array.Shape, unit []float64) *pb.Smooth {
	switch kind := f.GetKind().(type) {
	case *pb.Smooth_Quadratic:
		old := kind.Quadratic
		return &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{
			P: r.matrix(old.GetP(), unit, unit), Q: r.entries(old.GetQ(), shape, unit), Weight: old.Weight,
		}}}
	case *pb.Smooth_LeastSquares:
		old := kind.LeastSquares
		return &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{
			A: r.matrix(old.GetA(), nil, unit), B: old.GetB(), Weight: old.Weight, Intercept: old.GetIntercept(),
		}}}
	case *pb.Smooth_Logistic:
		old := kind.Logistic
		return &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{
			A: r.matrix(old.GetA(), nil, unit), B: old.GetB(), Weight: old.Weight, Intercept: old.GetIntercept(),
		}}}
	}
	return f
}
