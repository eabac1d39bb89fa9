package models

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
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

// on returns the loss on data in which NaN is missing, and those data with zeros for it.
func (l loss) on(data linalg.Dense) (g *pb.Prox, known []float64) {
	var mask *pb.Array
	if known = data.Data; l.isExact() && len(known) > 0 || slices.ContainsFunc(known, math.IsNaN) {
		present, absent := 1.0, 0.0
		if l.isExact() { // the values of a fixed block, of which NaN is free
			present, absent = 0, math.NaN()
		}
		known, mask = withZeros(data.Data), array.FromMatrix(shapeOf(data).View(marks(data.Data, present, absent)))
	}
	switch {
	case l.isExact():
		return &pb.Prox{Kind: &pb.Prox_Fixed{Fixed: &pb.Fixed{Values: mask}}}, known
	case !l.hasOutliers():
		return &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: &pb.ElasticNet{L2: l.noise, Weights: mask}}}, known
	case l.noise == barred:
		return &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: &l.outlier, Weights: mask}}}, known
	}
	return &pb.Prox{Kind: &pb.Prox_Huber{Huber: &pb.Huber{Weight: &l.noise, Delta: new(l.outlier / l.noise), Scales: mask}}}, known
}

// outliers returns the s of each entry of rest.
func (l loss) outliers(rest, data []float64) []float64 {
	if l.noise == barred && !slices.ContainsFunc(data, math.IsNaN) {
		return rest
	}
	s := linalg.NewVector(len(rest))
	linalg.SoftThreshold(s, rest, l.outlier/l.noise)
	for k, v := range data {
		if math.IsNaN(v) {
			s[k] = 0
		}
	}
	return s
}

func withZeros(data []float64) []float64 {
	known := linalg.NewVector(len(data))
	for k, v := range data {
		if !math.IsNaN(v) {
			known[k] = v
		}
	}
	return known
}

func marks(data []float64, present, absent float64) []float64 {
	mask := make([]float64, len(data))
	for k, v := range data {
		if mask[k] = present; math.IsNaN(v) {
			mask[k] = absent
		}
	}
	return mask
}
