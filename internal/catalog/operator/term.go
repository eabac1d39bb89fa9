package operator

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// New returns the sum of the terms, on a block of the given shape.
func New(terms []*pb.Term, in array.Shape) (Operator, error) {
	if len(terms) == 0 {
		return nil, fault.Inputf("terms: at least one is needed")
	}
	parts := make([]Operator, len(terms))
	for i, term := range terms {
		part, err := newTerm(term, in)
		if err != nil {
			return nil, err
		}
		parts[i] = part
		_, first := parts[0].Shapes()
		if _, out := part.Shapes(); out != first {
			return nil, fault.Inputf("terms: one is %v and another %v; terms that add up need the same shape", first, out)
		}
	}
	return newSum(parts), nil
}

// OutShape checks the shapes of a term, without reading its entries, and
// returns the shape of its image.
func OutShape(term *pb.Term, in array.Shape) (array.Shape, error) {
	if s := term.GetScale(); math.IsNaN(s - s) {
		return in, fault.Inputf("scale is %v; it must be finite", s)
	}
	if term.GetDiagonal() != nil {
		if _, err := diagonalShape(term.GetDiagonal(), in); err != nil {
			return in, fmt.Errorf("diagonal: %w", err)
		}
	}
	out, err := differenceShape(term.GetDifference(), in)
	if err != nil {
		return in, err
	}
	for _, f := range factors(term, out) {
		if out, err = f.outShape(out); err != nil {
			return in, fmt.Errorf("%s: %w", f.field, err)
		}
	}
	return out, nil
}

// Cost returns the rough number of flops in one product with the sum of terms.
func Cost(terms []*pb.Term, in array.Shape) float64 {
	var flops float64
	for _, term := range terms {
		passes := 1
		if term.GetDiagonal() != nil {
			passes++
		}
		shape, err := differenceShape(term.GetDifference(), in)
		if err == nil && term.GetDifference() != nil {
			passes += differenceOrder(term.GetDifference())
		}
		flops += 2 * float64(passes) * float64(in.Len())
		for _, f := range factors(term, shape) {
			flops += f.flops(shape)
			shape, _ = f.outShape(shape)
		}
	}
	return flops
}

func newTerm(term *pb.Term, in array.Shape) (Operator, error) {
	if _, err := OutShape(term, in); err != nil {
		return nil, err
	}
	c := &chain{shapes: shapes{in, in}, scale: 1}
	if term.Scale != nil {
		c.scale = term.GetScale()
	}
	if term.GetDiagonal() != nil {
		stage, err := newDiagonal(term.GetDiagonal(), in)
		if err != nil {
			return nil, fmt.Errorf("diagonal: %w", err)
		}
		c.add(stage)
	}
	if d := term.GetDifference(); d != nil {
		for range differenceOrder(d) {
			c.add(newDifference(d.GetAxis(), c.out))
		}
	}
	for _, f := range factors(term, c.out) {
		m, err := array.Matrix(f.array)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.field, err)
		}
		c.add(newProduct(m, f.side, c.out))
	}
	if len(c.stages) == 0 || c.scale == 0 && c.in == c.out {
		return scaled{c.shapes, c.scale}, nil
	}
	return c, nil
}

// factor is the left or the right matrix of a term.
type factor struct {
	field string
	side  Kind
	array *pb.Array
}

// factors returns a term's matrices in the order in which to apply them. That is
// the one with fewer flops, unless what lies between would be larger than both the
// argument and the image, which it never is in both orders.
func factors(term *pb.Term, in array.Shape) []factor {
	left, right := factor{"left", Left, term.GetLeft()}, factor{"right", Right, term.GetRight()}
	order := slices.DeleteFunc([]factor{left, right}, func(f factor) bool { return f.array == nil })
	if len(order) < 2 {
		return order
	}
	l, leftErr := array.ShapeOf(left.array)
	r, rightErr := array.ShapeOf(right.array)
	if leftErr != nil || rightErr != nil || l.Cols != in.Rows || r.Rows != in.Cols {
		return order
	}
	afterLeft, afterRight := array.Shape{Rows: l.Rows, Cols: in.Cols}, array.Shape{Rows: in.Rows, Cols: r.Cols}
	room := max(in.Len(), l.Rows*r.Cols)
	cheaper := right.flops(in)+left.flops(afterRight) < left.flops(in)+right.flops(afterLeft)
	if afterLeft.Len() > room || afterRight.Len() <= room && cheaper {
		slices.Reverse(order)
	}
	return order
}

func (f factor) flops(in array.Shape) float64 {
	vectors := in.Cols
	if f.side == Right {
		vectors = in.Rows
	}
	return 2 * float64(matrix.StoredIn(f.array)) * float64(vectors)
}

func (f factor) outShape(in array.Shape) (array.Shape, error) {
	m, err := array.ShapeOf(f.array)
	switch {
	case err != nil:
		return in, err
	case f.side == Left && m.Cols != in.Rows && m == array.Shape{Rows: in.Rows, Cols: 1}:
		return in, fault.Inputf("the matrix is %v, but what it multiplies is %v; it needs %d columns. A plain list is a column: write a row as [[...]], or use diagonal", m, in, in.Rows)
	case f.side == Left && m.Cols != in.Rows:
		return in, fault.Inputf("the matrix is %v, but what it multiplies is %v; it needs %d columns", m, in, in.Rows)
	case f.side == Right && m.Rows != in.Cols:
		return in, fault.Inputf("the matrix is %v, but what it multiplies is %v; it needs %d rows", m, in, in.Cols)
	}
	out := productShape(m.View(nil), f.side, in)
	if out.Len() > array.MaxEntries {
		return in, fault.Inputf("the product is %v, which has more than %d entries", out, array.MaxEntries)
	}
	return out, nil
}

func productShape(m linalg.Matrix, side Kind, in array.Shape) array.Shape {
	rows, cols := m.Dims()
	if side == Left {
		return array.Shape{Rows: rows, Cols: in.Cols}
	}
	return array.Shape{Rows: in.Rows, Cols: cols}
}

// shapes gives an operator its Shapes method.
type shapes struct{ in, out array.Shape }

func (s shapes) Shapes() (in, out array.Shape) { return s.in, s.out }

// lazy is a value that is computed on first use.
type lazy[T any] struct {
	value T
	known bool
}

func (l *lazy[T]) get(compute func() T) T {
	if !l.known {
		l.value, l.known = compute(), true
	}
	return l.value
}
