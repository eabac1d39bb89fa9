package blocks

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
)

// Cut says where the pieces of a block or a constraint lie in the whole.
type Cut struct {
	Whole array.Shape
	// Piece k is the rows, or the columns if Wide, from Starts[k] to Starts[k+1].
	Starts []int
	Wide   bool
	// entries, if set, lists each piece's entries instead.
	entries [][]int32
}

// CutEvenly cuts a matrix into runs of rows, or of columns if wide.
func CutEvenly(whole array.Shape, count int, wide bool) Cut {
	c := Cut{Whole: whole, Wide: wide}
	side := whole.Rows
	if wide {
		side = whole.Cols
	}
	for k := range count + 1 {
		c.Starts = append(c.Starts, k*side/count)
	}
	return c
}

// CutEntries cuts a vector of n entries into the listed ones.
func CutEntries(n int, entries [][]int32) Cut {
	return Cut{Whole: array.Shape{Rows: n, Cols: 1}, entries: entries}
}

// Len returns the number of pieces.
func (c Cut) Len() int { return max(len(c.entries), len(c.Starts)-1) }

// Shape returns that of piece k.
func (c Cut) Shape(k int) array.Shape {
	switch {
	case c.entries != nil:
		return array.Shape{Rows: len(c.entries[k]), Cols: 1}
	case c.Wide:
		return array.Shape{Rows: c.Whole.Rows, Cols: c.Starts[k+1] - c.Starts[k]}
	}
	return array.Shape{Rows: c.Starts[k+1] - c.Starts[k], Cols: c.Whole.Cols}
}

// Piece returns piece k, which may share memory with the whole.
func (c Cut) Piece(whole []float64, k int) []float64 {
	if c.entries == nil && !c.Wide {
		return whole[c.Starts[k]*c.Whole.Cols : c.Starts[k+1]*c.Whole.Cols]
	}
	piece := linalg.NewVector(c.Shape(k).Len())
	c.eachRun(k, func(inWhole, inPiece, n int) { copy(piece[inPiece:][:n], whole[inWhole:]) })
	return piece
}

// Put copies piece k into the whole.
func (c Cut) Put(whole, piece []float64, k int) {
	c.eachRun(k, func(inWhole, inPiece, n int) { copy(whole[inWhole:][:n], piece[inPiece:]) })
}

// eachRun visits the runs of piece k that are unbroken in the whole.
func (c Cut) eachRun(k int, visit func(inWhole, inPiece, n int)) {
	switch shape := c.Shape(k); {
	case c.entries != nil:
		for i, j := range c.entries[k] {
			visit(int(j), i, 1)
		}
	case c.Wide:
		for i := range shape.Rows {
			visit(i*c.Whole.Cols+c.Starts[k], i*shape.Cols, shape.Cols)
		}
	default:
		visit(c.Starts[k]*shape.Cols, 0, shape.Len())
	}
}
