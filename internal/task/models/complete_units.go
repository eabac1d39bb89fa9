package models

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// featureUnits holds the number, the mean and the scale of each feature's known entries.
type featureUnits struct {
	side                  int // 0 if the features are rows, 1 if columns
	counts, means, scales []float64
}

func unitsOf(spec *pb.Model, data linalg.Matrix) *featureUnits {
	rows, features := data.Dims()
	u := &featureUnits{side: 1}
	if spec.GetSamplesInColumns() {
		u.side, features = 0, rows
	}
	u.counts, u.means, u.scales = make([]float64, features), make([]float64, features), make([]float64, features)
	// A running mean is exact for a constant feature.
	eachKnown(data, func(i, j int, v float64) {
		f := u.feature(i, j)
		if u.counts[f]++; !spec.GetNoIntercept() {
			u.means[f] += (v - u.means[f]) / u.counts[f]
		}
	})
	if spec.GetStandardize() {
		eachKnown(data, func(i, j int, v float64) {
			f := u.feature(i, j)
			u.scales[f] = math.Hypot(u.scales[f], v-u.means[f])
		})
	}
	for f, length := range u.scales {
		if u.scales[f] = 1; length > 0 {
			u.scales[f] = length / math.Sqrt(u.counts[f])
		}
	}
	return u
}

func (u *featureUnits) feature(i, j int) int { return [2]int{i, j}[u.side] }

// each returns a changed copy of m.
func (u *featureUnits) each(m linalg.Matrix, change func(v, mean, scale float64) float64) linalg.Matrix {
	out := clone(m)
	eachEntry(out, func(i, j int, v *float64) {
		f := u.feature(i, j)
		*v = change(*v, u.means[f], u.scales[f])
	})
	return out
}

// into returns m itself if u is nil.
func (u *featureUnits) into(m linalg.Matrix) linalg.Matrix {
	if u == nil {
		return m
	}
	return u.each(m, func(v, mean, scale float64) float64 { return (v - mean) / scale })
}
