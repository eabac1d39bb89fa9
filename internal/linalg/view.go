package linalg

import "github.com/padmm/padmm/internal/linalg/internal/simd"

// view is a rectangle within a matrix that is stored row by row.
type view struct {
	rows, cols, stride int
	data               []float64
}

// newView panics if data is too short, since the assembly would not.
func newView(rows, cols, stride int, data []float64) view {
	if rows < 0 || cols < 0 || stride < cols || rows > 0 && cols > 0 && len(data) < (rows-1)*stride+cols {
		panic("linalg: a matrix is larger than its data")
	}
	return view{rows, cols, stride, data}
}

func (m Dense) view() view { return newView(m.Rows, m.Cols, m.Cols, m.Data) }

func (v view) row(i int) []float64 { return v.data[i*v.stride:][:v.cols] }

// from returns the data that starts at an entry.
func (v view) from(i, j int) []float64 { return v.data[i*v.stride+j:] }

// sub returns the rows x cols rectangle whose corner is at (i, j).
func (v view) sub(i, j, rows, cols int) view {
	if rows == 0 || cols == 0 {
		return view{rows: rows, cols: cols}
	}
	return view{rows, cols, v.stride, v.from(i, j)}
}

// dims returns the shape of v or of its transpose.
func (v view) dims(trans bool) (rows, cols int) {
	if trans {
		return v.cols, v.rows
	}
	return v.rows, v.cols
}

func (v view) copyFrom(src view) {
	simd.CopyBlock(v.data, v.stride, src.data, src.stride, v.rows, v.cols)
}

// transposeTile is the side of a square that stays in the first-level cache.
const transposeTile = 32

func (v view) transposeFrom(src view) {
	for i := 0; i < src.rows; i += transposeTile {
		for j := 0; j < src.cols; j += transposeTile {
			simd.Transpose(v.from(j, i), v.stride, src.from(i, j), src.stride, min(transposeTile, src.rows-i), min(transposeTile, src.cols-j))
		}
	}
}

// mirror copies the lower triangle of a square onto the upper one.
func (v view) mirror() {
	for lo := 0; lo < v.rows; lo += line {
		size := min(line, v.rows-lo)
		v.sub(lo, lo+size, size, v.rows-lo-size).transposeFrom(v.sub(lo+size, lo, v.rows-lo-size, size))
		for i := lo; i < lo+size; i++ {
			for j := lo; j < i; j++ {
				v.data[j*v.stride+i] = v.data[i*v.stride+j]
			}
		}
	}
}

// scale multiplies by a, without reading the entries if a = 0.
func (v view) scale(a float64) {
	for i := 0; i < v.rows && v.cols > 0 && a != 1; i++ {
		Scale(v.row(i), a, v.row(i))
	}
}
