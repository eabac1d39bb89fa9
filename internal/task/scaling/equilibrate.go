package scaling

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	// Along a chain such as x_{t+1} = x_t / 2, endless sweeps would make the units
	// grow geometrically.
	maxSweeps = 16
	// The sweeps end once no factor moves by more than this ratio.
	settled = 1.1
	// Units within this ratio of each other are left alone.
	harmlessSpread = 16
)

// axis is the rows or the columns of some tables, with a factor for each. If its
// size is 0 they share one factor.
type axis struct {
	size                int
	factors, sums, seen []float64
	// inverse, if set, is an axis whose factors must be a multiple of 1 over these.
	inverse *axis
	pinned  bool
	counted bool // seen has the number of entries at each position
}

// pin fixes the factors. Those given as 0 become the median of the others.
func (a *axis) pin(factors []float64) {
	a.pinned, a.factors, a.seen = true, slices.Clone(factors), slices.Repeat([]float64{1}, len(factors))
	usual := cmp.Or(units.Median(factors), 1)
	for k, factor := range factors {
		a.factors[k] = cmp.Or(factor, usual)
	}
}

func (a *axis) at(i int) int { return min(i, len(a.factors)-1) }

// table is a matrix whose entry (i, j) is multiplied by scale and by the factors of
// row i and column j.
type table struct {
	m             linalg.Matrix
	scale         float64
	rows, columns *axis
}

// equilibrate brings the root mean square of the nonzero entries of every row and
// column towards 1, by Sinkhorn's iteration. Unlike the largest entry, which Ruiz's
// method uses, this has one fixed point whatever units the problem came in; unlike
// the geometric mean, it ignores entries that are the rounding error of a 0.
func equilibrate(tables []table) {
	var rows, columns []*axis
	include := func(axes []*axis, a *axis) []*axis {
		if a.factors != nil {
			return axes
		}
		n := max(a.size, 1)
		a.factors, a.sums, a.seen = slices.Repeat([]float64{1}, n), make([]float64, n), make([]float64, n)
		return append(axes, a)
	}
	free := false
	for _, t := range tables {
		rows, columns = include(rows, t.rows), include(columns, t.columns)
		free = free || t.rows.size > 1 || t.columns.size > 1
	}
	for sweep := 0; free && sweep < maxSweeps; sweep++ {
		moved := normalise(tables, rows, true)
		if moved = max(moved, normalise(tables, columns, false)); moved < settled {
			return
		}
	}
}

// normalise takes half a sweep, and returns the largest ratio by which a factor moved.
func normalise(tables []table, axes []*axis, byRow bool) (moved float64) {
	for _, a := range axes {
		clear(a.sums)
	}
	for _, t := range tables {
		a := t.columns
		if byRow {
			a = t.rows
		}
		if t.scale != 0 && !a.pinned {
			t.addSquares(a, byRow)
		}
	}
	for _, a := range axes {
		a.counted = true
		moved = max(moved, a.rescale())
	}
	return moved
}

// addSquares adds the squares of the scaled entries to the sums of one of the axes.
func (t table) addSquares(a *axis, byRow bool) {
	if s, ok := t.m.(*linalg.Sparse); ok && (len(t.columns.factors) == s.Cols || len(t.columns.factors) == 1) {
		if t.addSparseSquares(s, a.sums, byRow); !a.counted {
			t.countSparse(s, a.seen, byRow)
		}
		return
	}
	matrix.Each(t.m, func(i, j int, v float64) {
		i, j = t.rows.at(i), t.columns.at(j)
		v *= t.scale * t.rows.factors[i] * t.columns.factors[j]
		if byRow {
			j = i
		}
		if a.sums[j] += v * v; !a.counted {
			a.seen[j]++
		}
	})
}

// columnMask leaves a column's number as it is, unless all columns share one factor.
func (t table) columnMask() int32 {
	if len(t.columns.factors) == 1 {
		return 0
	}
	return -1
}

func (t table) addSparseSquares(s *linalg.Sparse, sums []float64, byRow bool) {
	factors, mask := t.columns.factors, t.columnMask()
	for i := range s.Rows {
		columns, values := s.Row(i)
		row := t.rows.at(i)
		factor := t.scale * t.rows.factors[row]
		if !byRow && mask != 0 {
			for k, j := range columns {
				v := values[k] * (factor * factors[j])
				sums[j] += v * v
			}
			continue
		}
		if !byRow {
			row = 0
		}
		sum := sums[row]
		for k, j := range columns {
			v := values[k] * (factor * factors[j&mask])
			sum += v * v
		}
		sums[row] = sum
	}
}

func (t table) countSparse(s *linalg.Sparse, seen []float64, byRow bool) {
	each := !byRow && t.columnMask() != 0
	for i := range s.Rows {
		columns, values := s.Row(i)
		count := 0
		for k, v := range values {
			if v == 0 {
				continue
			}
			if count++; each {
				seen[columns[k]]++
			}
		}
		if byRow {
			seen[t.rows.at(i)] += float64(count)
		} else if !each {
			seen[0] += float64(count)
		}
	}
}

// rescale divides each factor by the size that was measured. With an inverse, which
// pulls the other way, it goes only halfway from their geometric mean.
func (a *axis) rescale() (moved float64) {
	for k, count := range a.seen {
		a.sums[k] = math.Sqrt(a.sums[k] / count)
	}
	mean, least, most := math.Exp2(a.meanLog(a.sums)), 1.0, 1.0
	for k, size := range a.sums {
		if a.seen[k] == 0 {
			size = mean
		}
		if a.inverse != nil {
			size = math.Sqrt(size * mean)
			a.inverse.factors[k] *= size / mean
		}
		a.factors[k] /= size
		if size < least {
			least = size
		}
		if size > most {
			most = size
		}
	}
	return max(most, 1/least)
}

// meanLog returns the mean of log2 v over the positions that have an entry.
func (a *axis) meanLog(v []float64) float64 {
	sum, count := sumOfLogs(v, a.seen)
	return sum / max(count, 1)
}

// sumOfLogs adds log2 v over the positions where entries is not 0, and counts them.
func sumOfLogs(v, entries []float64) (sum, count float64) {
	// A product takes the place of many logarithms for as long as it cannot overflow.
	const wide = 1e100
	product := 1.0
	for k, seen := range entries {
		if seen == 0 {
			continue
		}
		if count++; product > wide || product < 1/wide {
			sum, product = sum+math.Log2(product), 1
		}
		product *= v[k]
	}
	return sum + math.Log2(product), count
}

// powersOfTwo rounds the factors, so that scaling by them loses no digit, and makes
// their geometric mean 1, or the last one. It returns nil if they are not worth it.
func (a *axis) powersOfTwo(pinLast bool) []float64 {
	if a.size < 2 {
		return nil
	}
	if spread := slices.Max(a.factors) / slices.Min(a.factors); !(spread > harmlessSpread) || math.IsInf(spread, 0) {
		return nil
	}
	centre := a.meanLog(a.factors)
	if pinLast {
		centre = math.Log2(a.factors[a.size-1])
	}
	powers := make([]float64, a.size)
	for k, factor := range a.factors {
		powers[k] = math.Exp2(math.Round(math.Log2(factor) - centre))
	}
	return powers
}
