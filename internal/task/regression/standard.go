package regression

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	// evenEnough is the ratio between the scales of features up to which
	// standardising would not repay a copy of the data.
	evenEnough = 3
	// farOff is the ratio of mean to deviation from which a sparse feature is
	// centred. It is then over 90% full, so centring adds few entries.
	farOff = 3
	// tieFrom is the remoteness from which features are centred even in a model
	// without an intercept, at the price of one more constraint.
	tieFrom = 10
)

// standard is a change of variables under which the consensus iteration treats
// features of any scale and offset alike. Feature j becomes (a_j - centers_j) / scales_j, so
//
//	u_j = scales_j w_j,   u_last = c + <centers, w> - offset.
//
// The objective keeps its value, and a zero stays a zero.
type standard struct {
	scales, centers []float64
	offset          float64
	// intercept says that there is a u_last, and tied that c must still be 0.
	intercept, tied bool
}

func unchanged(features int, intercept bool) standard {
	return standard{scales: slices.Repeat([]float64{1}, features), centers: make([]float64, features), intercept: intercept}
}

// standardize returns the data in standard units: data itself if it is nearly so
// already. ridge is what the penalty adds to a feature's sum of squares.
func standardize(data linalg.Matrix, intercept, mayTie bool, ridge float64) (linalg.Matrix, standard) {
	samples, cols := data.Dims()
	full := 3*matrix.Stored(data) >= 2*samples*cols // no larger when dense
	features := describe(data)
	tied := mayTie && !intercept && remoteness(features) > tieFrom
	s, centered := unchanged(cols, intercept || tied), true
	least, most := math.Inf(1), 0.0
	if s.tied = tied; s.intercept {
		least, most = 1, 1
	}
	for j, f := range features {
		if s.intercept && (full || f.beyond(farOff)) {
			s.centers[j], centered = f.mean, centered && !f.beyond(1)
		}
		if s.scales[j] = math.Hypot(f.size(s.centers[j] != 0), math.Sqrt(ridge/float64(samples))); s.scales[j] > 0 {
			least, most = min(least, s.scales[j]), max(most, s.scales[j])
		}
	}
	if centered && most <= evenEnough*least {
		return data, unchanged(cols, intercept)
	}
	for j, scale := range s.scales {
		if scale < 1e-290 { // nothing is left of the feature
			s.scales[j] = max(most, 1e-290)
		}
	}
	if full {
		return s.applyDense(data), s
	}
	return s.applySparse(data.Sparse()), s
}

type feature struct {
	mean, deviation float64
	present         float64 // the share of the samples in which it is not 0
}

// beyond reports whether the mean is more than so many deviations from 0.
func (f feature) beyond(deviations float64) bool { return math.Abs(f.mean) > deviations*f.deviation }

// size returns the unit for a feature. That of a sparse one lies halfway, in
// logarithm, between the sizes of its entries with and without the zeros: either
// end takes more iterations on indicators and on word counts.
func (f feature) size(centered bool) float64 {
	switch {
	case f.deviation == 0:
		return math.Abs(f.mean)
	case centered || f.beyond(farOff):
		return f.deviation / math.Pow(f.present, 0.25)
	}
	return math.Hypot(f.deviation, f.mean) / math.Pow(f.present, 0.25)
}

// remoteness returns the norm of the ratios of mean to deviation, over the
// features that are far off but not constant.
func remoteness(features []feature) (norm float64) {
	for _, f := range features {
		if f.deviation > 0 && f.beyond(farOff) {
			norm = math.Hypot(norm, f.mean/f.deviation)
		}
	}
	return norm
}

// describe measures each feature in its largest entry, so that no square
// overflows and a constant has a deviation of exactly 0.
func describe(data linalg.Matrix) []feature {
	samples, cols := data.Dims()
	features, largest, zeros := make([]feature, cols), make([]float64, cols), slices.Repeat([]int{samples}, cols)
	matrix.Each(data, func(_, j int, v float64) {
		if zeros[j]--; math.Abs(v) > largest[j] {
			largest[j] = math.Abs(v)
		}
	})
	matrix.Each(data, func(_, j int, v float64) { features[j].mean += v / largest[j] })
	for j := range features {
		features[j].mean /= float64(samples)
	}
	matrix.Each(data, func(_, j int, v float64) {
		d := v/largest[j] - features[j].mean
		features[j].deviation += d * d
	})
	for j, f := range features {
		squares := f.deviation + float64(zeros[j])*f.mean*f.mean
		features[j] = feature{largest[j] * f.mean, largest[j] * math.Sqrt(squares/float64(samples)), 1 - float64(zeros[j])/float64(samples)}
	}
	return features
}

func (s standard) applyDense(data linalg.Matrix) linalg.Matrix {
	out := linalg.NewDense(data.Dims())
	matrix.AddTo(out, 1, data)
	for i := range out.Rows {
		row := out.Row(i)
		for j, v := range row {
			row[j] = (v - s.centers[j]) / s.scales[j]
		}
	}
	return out
}

// applySparse shares the pattern of data, unless a feature is centred.
func (s standard) applySparse(data *linalg.Sparse) linalg.Matrix {
	centers := linalg.Dense{Rows: 1, Cols: data.Cols, Data: s.centers}.Sparse()
	if len(centers.Values) == 0 {
		data = matrix.Scaled(data, nil, nil).Sparse()
	} else {
		ones := matrix.Column(slices.Repeat([]float64{1}, data.Rows)).Sparse()
		data = matrix.Sum(1, data, -1, matrix.Kronecker(ones, centers)).Sparse()
	}
	for k, j := range data.Columns {
		data.Values[k] /= s.scales[j]
	}
	return data
}

func (s standard) unknowns() int {
	if s.intercept {
		return len(s.scales) + 1
	}
	return len(s.scales)
}

// tie returns the row with <row, u> - offset = -c.
func (s standard) tie() []float64 {
	row := make([]float64, s.unknowns())
	for j, center := range s.centers {
		row[j] = center / s.scales[j]
	}
	row[len(s.centers)] = -1
	return row
}

// untie makes c exactly 0, by the least change to u that keeps its zeros.
func (s standard) untie(u []float64) {
	row, free := s.tie(), s.tie()
	for j := range s.scales {
		if u[j] == 0 {
			free[j] = 0
		}
	}
	linalg.Axpby(u, (s.offset-linalg.Dot(row, u))/linalg.Dot(free, free), free, 1, u)
}

func (s standard) toUser(u []float64) (w []float64, c float64) {
	w = make([]float64, len(s.scales))
	for j, scale := range s.scales {
		w[j] = u[j] / scale
	}
	if s.intercept && !s.tied {
		c = u[len(w)] + s.offset - linalg.Dot(s.centers, w)
	}
	return w, c
}

func (s standard) fromUser(w []float64, c float64) []float64 {
	u := make([]float64, s.unknowns())
	for j, scale := range s.scales {
		u[j] = scale * w[j]
	}
	if s.intercept {
		u[len(w)] = c - s.offset + linalg.Dot(s.centers, w)
	}
	return u
}

// dualToUser applies the transpose of fromUser's matrix.
func (s standard) dualToUser(dst, y []float64) {
	copy(dst, y)
	for j, scale := range s.scales {
		dst[j] = scale*y[j] + s.centers[j]*y[len(y)-1]
	}
}

func (s standard) dualFromUser(user []float64) []float64 {
	y := slices.Clone(user)
	for j, scale := range s.scales {
		y[j] = (user[j] - s.centers[j]*user[len(user)-1]) / scale
	}
	return y
}
