package models

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// loss is what a split pays for a known entry r of data - L: the least over s of
//
//	outlier |s| + noise / 2 (r - s)^2.
//
// An infinite weight keeps its term at 0. A missing entry costs nothing.
type loss struct{ outlier, noise float64 }

var barred = math.Inf(1)

func (l loss) hasOutliers() bool { return l.outlier != barred }
func (l loss) isExact() bool     { return !l.hasOutliers() && l.noise == barred }

// rest names the block that pays it.
func (l loss) rest() string {
	if l.hasOutliers() {
		return sparsePart
	}
	return gaps
}

// on returns the loss with a weight for each entry, or nil for ones. An exact loss takes
// no weights: a freeGaps stands for it.
func (l loss) on(mask *pb.Array) *pb.Prox {
	switch {
	case l.isExact():
		return &pb.Prox{Kind: &pb.Prox_Fixed{Fixed: &pb.Fixed{}}}
	case !l.hasOutliers():
		return &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: &pb.ElasticNet{L2: l.noise, Weights: mask}}}
	case l.noise == barred:
		return &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: &l.outlier, Weights: mask}}}
	}
	return &pb.Prox{Kind: &pb.Prox_Huber{Huber: &pb.Huber{Weight: &l.noise, Delta: new(l.outlier / l.noise), Scales: mask}}}
}

// outliers returns the s of each entry of rest.
func (l loss) outliers(rest []float64, gaps freeGaps) []float64 {
	if l.noise == barred && gaps.count == 0 {
		return rest
	}
	s := linalg.NewVector(len(rest))
	if linalg.SoftThreshold(s, rest, l.outlier/l.noise); gaps.count > 0 {
		gaps.Clip(s)
	}
	return s
}

func withZeros(data []float64) []float64 {
	known := linalg.NewVector(len(data))
	for k, v := range data {
		known[k] = [2]float64{v, 0}[isGap(v)]
	}
	return known
}

// freeGaps is the exact loss: the set of arrays that are 0 at the known entries.
type freeGaps struct {
	missing []uint8 // 1 or 0; nil if none is
	count   int
}

func gapsOf(data []float64) freeGaps {
	f := freeGaps{count: countGaps(data)}
	if f.count > 0 {
		f.missing = make([]uint8, len(data))
		for k, v := range data {
			f.missing[k] = isGap(v)
		}
	}
	return f
}

// weights returns 1 for each known entry and 0 for the others, or nil if all are known.
func (f freeGaps) weights(shape array.Shape) *pb.Array {
	if f.count == 0 {
		return nil
	}
	weights := make([]float64, len(f.missing))
	for k, bit := range f.missing {
		weights[k] = float64(1 - bit)
	}
	return array.FromMatrix(shape.View(weights))
}

// Prox implements prox.Function. A product with 0 keeps NaN, as a prox must.
func (f freeGaps) Prox(dst, v []float64, _ float64) float64 {
	if f.count == 0 {
		linalg.Axpby(dst, 1, v, -1, v)
	}
	dst, v, factors := dst[:len(f.missing)], v[:len(f.missing)], [2]float64{0, 1}
	for k, bit := range f.missing {
		dst[k] = v[k] * factors[bit&1]
	}
	return 0
}

// Value implements prox.Function.
func (freeGaps) Value([]float64) float64 { return 0 }

// Scales implements prox.Function.
func (freeGaps) Scales() units.Scales { return units.Scales{} }

// Conjugate implements prox.Dual.
func (freeGaps) Conjugate([]float64) float64 { return 0 }

// Clip implements prox.Dual. It sets v to 0 in the gaps.
func (f freeGaps) Clip(v []float64) {
	for k, bit := range f.missing {
		v[k] = [2]float64{v[k], 0}[bit&1]
	}
}

// Reach implements prox.Dual.
func (f freeGaps) Reach([]float64, float64) float64 {
	if f.count > 0 {
		return 0
	}
	return math.Inf(1)
}
