package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// psdCone is the set of symmetric positive semidefinite matrices.
type psdCone struct {
	set
	homogeneous
	thin
	scaled
	shape       array.Shape
	eigen       linalg.Eigen
	work, polar []float64
}

func psdConeKind(shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newPSDCone(shape) },
		flops: spectralFlops(shape),
		Units: Units{Symmetric: true, Restate: func(*units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_PsdCone{PsdCone: &pb.PsdCone{}}}
		}},
	}
}

func newPSDCone(shape array.Shape) (*psdCone, error) {
	if shape.Rows != shape.Cols {
		return nil, fault.Inputf("the block is %v; it must be square", shape)
	}
	return &psdCone{shape: shape}, nil
}

func (f *psdCone) Prox(dst, v []float64, _ float64) float64 {
	values, vectors, err := f.decompose(v, 0)
	if err != nil {
		return poison(dst)
	}
	f.compose(dst, values, vectors)
	return 0
}

// Support projects on the polar cone, by Moreau's decomposition.
func (f *psdCone) Support(v []float64) float64 {
	inside := sized(&f.polar, len(v))
	f.Prox(inside, v, 1)
	linalg.Axpby(v, 1, v, -1, inside)
	return 0
}

func (f *psdCone) Recession(d []float64) float64 { return f.Prox(d, d, 1) }
func (f *psdCone) Clip(v []float64)              { f.Support(v) }

// decompose is Eigen.Decompose for the symmetric part of v.
func (f *psdCone) decompose(v []float64, threshold float64) ([]float64, linalg.Dense, error) {
	n, part := f.shape.Rows, sized(&f.work, len(v))
	for i := range n {
		for j := range i + 1 {
			mean := (v[i*n+j] + v[j*n+i]) / 2
			part[i*n+j], part[j*n+i] = mean, mean
		}
	}
	return f.eigen.Decompose(f.shape.View(part), threshold)
}

// compose sets dst to the matrix with the given eigenvectors, which it
// overwrites, and their eigenvalues, which must not be negative.
func (f *psdCone) compose(dst, values []float64, vectors linalg.Dense) {
	if vectors.Rows == 0 {
		clear(dst)
		return
	}
	for j := range vectors.Rows {
		linalg.Scale(vectors.Row(j), math.Sqrt(values[j]), vectors.Row(j))
	}
	linalg.Gram(f.shape.View(dst), vectors, false)
}
