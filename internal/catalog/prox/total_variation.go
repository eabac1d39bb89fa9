package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// totalVariation is g(x) = weight sum_j |x_{j+1} - x_j|, down each column.
type totalVariation struct {
	everywhere
	homogeneous
	thin
	scaled
	weight       float64
	columns      groups
	knots        []knot
	lower, upper []float64
}

// knot is a place where a piecewise linear function's slope and offset change.
type knot struct{ at, slope, offset float64 }

func totalVariationKind(spec *pb.TotalVariation, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newTotalVariation(spec, shape) },
		flops: searchFlops,
	}
}

func newTotalVariation(spec *pb.TotalVariation, shape array.Shape) (entry, error) {
	weight, err := weightOf(spec)
	scales := scaled{Slope: weight * math.Sqrt(float64(shape.Len()-shape.Cols))}
	return &totalVariation{weight: weight, columns: columnsOf(shape), scaled: scales}, err
}

func (f *totalVariation) Prox(dst, v []float64, t float64) float64 {
	var sum float64
	for j := range f.columns.count {
		column := f.columns.gather(v, j)
		if mean := stat.Mean(column, nil); !(flattening(column, mean) > t*f.weight) {
			fill(column, mean)
		} else if t*f.weight > 0 {
			f.denoise(column, t*f.weight)
		}
		sum += variation(column)
		f.columns.scatter(dst, j, column)
	}
	return f.weight * sum
}

// flattening returns the least t at which the prox of y is constant. Far beyond
// it, denoise would lose y in rounding beside t.
func flattening(y []float64, mean float64) float64 {
	var sum, largest float64
	for _, v := range y {
		sum += v - mean
		largest = max(largest, math.Abs(sum))
	}
	return largest
}

// denoise replaces y by its prox in linear time, by dynamic programming. The
// least cost of the first k entries, as a function of the last of them, has the
// piecewise linear derivative
//
//	d_k(x) = x - y_k + clamp(d_{k-1}(x), -t, t),
//
// whose knots are kept in a double-ended queue. Given x_{k+1}, the best x_k is
// its nearest point between those where d_k is -t and t.
func (f *totalVariation) denoise(y []float64, t float64) {
	n := len(y)
	knots, lower, upper := sized(&f.knots, 2*n), sized(&f.lower, n), sized(&f.upper, n)
	head, tail := n, n
	for k, v := range y {
		outer, level := t, t // |clamp(d_{k-1})| beyond the knots, and where d_k is cut
		if k == 0 {
			outer = 0
		}
		if k == n-1 {
			level = 0
		}
		slope, offset := 1.0, -v-outer
		for ; head < tail && slope*knots[head].at+offset < -level; head++ {
			slope, offset = slope+knots[head].slope, offset+knots[head].offset
		}
		lower[k] = (-level - offset) / slope
		head--
		knots[head] = knot{lower[k], slope, offset + level}

		slope, offset = 1, -v+outer
		for ; tail > head+1 && slope*knots[tail-1].at+offset > level; tail-- {
			slope, offset = slope-knots[tail-1].slope, offset-knots[tail-1].offset
		}
		upper[k] = (level - offset) / slope
		knots[tail] = knot{upper[k], -slope, level - offset}
		tail++
	}
	y[n-1] = lower[n-1]
	for k := n - 2; k >= 0; k-- {
		y[k] = min(max(y[k+1], lower[k]), upper[k])
	}
}

func (f *totalVariation) Value(x []float64) float64 {
	var sum float64
	for j := range f.columns.count {
		sum += variation(f.columns.gather(x, j))
	}
	return f.weight * sum
}

func (f *totalVariation) Recession(d []float64) float64 { return f.Value(d) }
func (f *totalVariation) Clip(v []float64)              { clipByMoreau(f, v) }

func variation(x []float64) float64 { return floats.Distance(x[1:], x[:len(x)-1], 1) }
