package operator

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maxOrder is the highest order of a difference. Beyond it, the binomial
// coefficients leave few digits of the result.
const maxOrder = 32

// difference takes x_{j+1} - x_j once. It sees x as a number of runs, in each of
// which neighbours are stride entries apart.
type difference struct {
	shapes
	side         Kind
	runs, stride int
}

func differenceOrder(d *pb.Difference) int {
	if d.Order == nil {
		return 1
	}
	return int(d.GetOrder())
}

func differenceShape(d *pb.Difference, in array.Shape) (array.Shape, error) {
	if d == nil {
		return in, nil
	}
	out, order := in, differenceOrder(d)
	switch {
	case order < 0 || order > maxOrder:
		return in, fault.Inputf("difference.order is %d; it must be from 0 to %d", order, maxOrder)
	case d.GetAxis() == 0:
		out.Rows -= order
	case d.GetAxis() == 1:
		out.Cols -= order
	default:
		return in, fault.Inputf("difference.axis is %d; use 0 to run down the rows or 1 to run along them", d.GetAxis())
	}
	if min(out.Rows, out.Cols) < 1 {
		return in, fault.Inputf("difference: order %d on axis %d needs at least %d entries on that axis, but the block is %v", order, d.GetAxis(), order+1, in)
	}
	return out, nil
}

func newDifference(axis int32, in array.Shape) difference {
	if axis == 0 {
		return difference{shapes{in, array.Shape{Rows: in.Rows - 1, Cols: in.Cols}}, Left, 1, in.Cols}
	}
	return difference{shapes{in, array.Shape{Rows: in.Rows, Cols: in.Cols - 1}}, Right, in.Rows, 1}
}

func (d difference) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	long, short := d.in.Len()/d.runs, d.out.Len()/d.runs
	for run := range d.runs {
		from := x[run*long:][:long]
		subtract(dst[run*short:][:short], alpha, from[d.stride:], from, beta)
	}
}

func (d difference) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	long, short := d.in.Len()/d.runs, d.out.Len()/d.runs
	for run := range d.runs {
		to, from := dst[run*long:][:long], y[run*short:][:short]
		first, last := to[:d.stride], to[short:]
		linalg.Axpby(first, -alpha, from[:d.stride], beta, first)
		subtract(to[d.stride:short], alpha, from, from[d.stride:], beta)
		linalg.Axpby(last, alpha, from[short-d.stride:], beta, last)
	}
}

// subtract sets dst = alpha (a - b) + beta dst.
func subtract(dst []float64, alpha float64, a, b []float64, beta float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if beta == 0 {
		for k := range dst {
			dst[k] = alpha * (a[k] - b[k])
		}
		return
	}
	for k := range dst {
		dst[k] = alpha*(a[k]-b[k]) + beta*dst[k]
	}
}

// points returns the length of the axis.
func (d difference) points() int { return d.in.Len() / d.runs / d.stride }

// NormSq is the largest eigenvalue of the Laplacian of a path.
func (d difference) NormSq() float64 { return 2 + 2*math.Cos(math.Pi/float64(d.points())) }

func (d difference) Form() Form {
	n := d.points()
	m := &linalg.Sparse{Rows: n - 1, Cols: n, Starts: make([]int, n)}
	for i := range n - 1 {
		m.Columns, m.Values = append(m.Columns, int32(i), int32(i+1)), append(m.Values, -1, 1)
		m.Starts[i+1] = len(m.Values)
	}
	if d.side == Right {
		m = m.T()
	}
	return Form{d.side, 1, m}
}
