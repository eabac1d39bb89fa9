package workingset

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// column is one feature over a shard's samples.
type column struct {
	dense  bool
	rows   []int32
	values []float64
}

// row returns the sample of the column's entry e.
func (c column) row(e int) int {
	if c.dense {
		return e
	}
	return int(c.rows[e])
}

func (c column) dot(v []float64) float64 {
	if c.dense {
		return linalg.Dot(c.values, v)
	}
	var s0, s1, s2, s3 float64
	rows, values := c.rows, c.values
	for ; len(rows) >= 4 && len(values) >= 4; rows, values = rows[4:], values[4:] {
		s0 += values[0] * v[rows[0]]
		s1 += values[1] * v[rows[1]]
		s2 += values[2] * v[rows[2]]
		s3 += values[3] * v[rows[3]]
	}
	for e, i := range rows {
		s0 += values[e] * v[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func (c column) addTo(dst []float64, factor float64) {
	if c.dense {
		linalg.Axpby(dst, factor, c.values, 1, dst)
		return
	}
	rows, values := c.rows, c.values
	for ; len(rows) >= 4 && len(values) >= 4; rows, values = rows[4:], values[4:] {
		dst[rows[0]] += factor * values[0]
		dst[rows[1]] += factor * values[1]
		dst[rows[2]] += factor * values[2]
		dst[rows[3]] += factor * values[3]
	}
	for e, i := range rows {
		dst[i] += factor * values[e]
	}
}

// expand sets dst to the column's values from one sample on, zeros included.
func (c column) expand(dst []float64, from int) {
	if c.dense {
		copy(dst, c.values[from:])
		return
	}
	clear(dst)
	for e, _ := slices.BinarySearch(c.rows, int32(from)); e < len(c.rows) && int(c.rows[e])-from < len(dst); e++ {
		dst[int(c.rows[e])-from] = c.values[e]
	}
}

// weigh sets dst to the column's entries times those of v.
func (c column) weigh(dst, v []float64) {
	if dst = dst[:len(c.values)]; c.dense {
		for i, x := range v[:len(dst)] {
			dst[i] = x * c.values[i]
		}
		return
	}
	for e, i := range c.rows[:len(dst)] {
		dst[e] = c.values[e] * v[i]
	}
}

// columns gives access by column to data that are stored by row. One more column,
// of ones, follows the features.
type columns struct {
	features int
	ones     []float64
	// Sparse data are transposed once. Of dense data only the columns in use are copied.
	sparse, transposed *linalg.Sparse
	rowsSq             float64 // the sum of the squares of the sparse rows' lengths
	dense              linalg.Dense
	copied             [][]float64
}

func newColumns(data linalg.Matrix) columns {
	samples, features := data.Dims()
	c := columns{features: features, ones: slices.Repeat([]float64{1}, samples)}
	if matrix.IsSparse(data) {
		c.sparse = data.Sparse()
		c.transposed = c.sparse.T()
		for i := range samples {
			length := float64(c.sparse.Starts[i+1] - c.sparse.Starts[i])
			c.rowsSq += length * length
		}
	} else {
		c.dense, c.copied = data.Dense(), make([][]float64, features)
	}
	return c
}

// rowLength returns the mean length of the row that a sparse entry is in.
func (c *columns) rowLength() float64 { return c.rowsSq / float64(len(c.sparse.Values)+1) }

// column returns a feature, which must have been gathered.
func (c *columns) column(j int) column {
	switch {
	case j == c.features:
		return column{dense: true, values: c.ones}
	case c.sparse == nil:
		return column{dense: true, values: c.copied[j]}
	}
	rows, values := c.transposed.Row(j)
	return column{rows: rows, values: values}
}

// gather makes the columns of a set of coordinates available.
func (c *columns) gather(set []float64, outputs int) {
	if c.sparse != nil {
		return
	}
	var missing []int
	for _, coordinate := range set {
		if j := int(coordinate) / outputs; j < c.features && c.copied[j] == nil {
			c.copied[j], missing = make([]float64, c.dense.Rows), append(missing, j)
		}
	}
	const strip = 32 // rows that stay in the cache while their columns are copied
	slices.Sort(missing)
	for lo := 0; lo < c.dense.Rows && len(missing) > 0; lo += strip {
		rows := c.dense.Data[lo*c.features:]
		for _, j := range missing {
			dst := c.copied[j][lo:min(lo+strip, c.dense.Rows)]
			for i := range dst {
				dst[i] = rows[i*c.features+j]
			}
		}
	}
}

// peek returns a feature without keeping a copy of it. It may use buffer.
func (c *columns) peek(j int, buffer []float64) column {
	if c.sparse != nil || j == c.features || c.copied[j] != nil {
		return c.column(j)
	}
	for i := range buffer {
		buffer[i] = c.dense.At(i, j)
	}
	return column{dense: true, values: buffer}
}

// transposeTimes sets dst to the product of every column with v.
func (c *columns) transposeTimes(dst, v []float64) {
	if c.sparse != nil {
		c.transposed.MulLeft(matrix.Column(dst[:c.features]), false, 1, matrix.Column(v), 0)
	} else {
		c.dense.MulLeft(matrix.Column(dst[:c.features]), true, 1, matrix.Column(v), 0)
	}
	dst[c.features] = linalg.Dot(c.ones, v)
}
