package scaling

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// side is the rows or the columns of blocks and constraints. The two get their units
// one after the other, in the same way. A line is a row or a column.
type side int

const (
	rows side = iota
	columns
)

// byLine returns a matrix with a row for each line of m.
func (s side) byLine(m linalg.Matrix) linalg.Matrix {
	if s == columns {
		return matrix.Transpose(m)
	}
	return m
}

// mixing returns the matrix by which a term mixes the lines of its block, or nil if
// it leaves each in its place, and whether the term can be restated.
func (s side) mixing(term *pb.Term, in array.Shape) (m linalg.Matrix, ok bool) {
	if d := term.GetDifference(); d != nil && d.GetAxis() == int32(s) {
		return nil, false
	}
	if given := [...]*pb.Array{term.GetLeft(), term.GetRight()}[s]; given != nil {
		found, err := array.Matrix(given)
		if err != nil {
			return nil, false
		}
		m = s.byLine(found)
	}
	if s == columns || !diagonalByRow(term, in) {
		return m, true
	}
	d, err := array.Entries(term.GetDiagonal(), array.Shape{Rows: in.Rows, Cols: 1})
	switch {
	case err != nil:
		return nil, false
	case m == nil:
		return matrix.Diagonal(d), true
	}
	return matrix.Scaled(m, nil, d), true
}

// diagonalByRow reports whether a term has one factor for each row of its block.
func diagonalByRow(term *pb.Term, in array.Shape) bool {
	shape, err := array.ShapeOf(term.GetDiagonal())
	return term.GetDiagonal() != nil && err == nil && shape.Len() <= in.Rows
}

// mixes is whether mixing returns a matrix, for a term that can be restated.
func (s side) mixes(term *pb.Term, in array.Shape) bool {
	if s == columns {
		return term.GetRight() != nil
	}
	return term.GetLeft() != nil || diagonalByRow(term, in)
}
