package factored

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// memory is the number of steps that L-BFGS remembers.
	memory = 5
	// A step must gain this share of what its slope promises. Where rounding hides the
	// gain, the slope at its end must be less steep than this share of the first.
	sufficientGain, sufficientSlope = 1e-4, 0.8
	objectiveRounding               = 1e-13
	mostBacktracks                  = 12
	// leastCurvature, over lambda, keeps light columns from taking over the steps.
	leastCurvature = 0.05
	// stepError is what the rows' fits may leave of the change that a step makes to the residual.
	stepError = 0.3
)

// descent is L-BFGS, started from a guess of the inverse Hessian that has two terms. One
// is the inverse of the diagonal for a fixed U. The other is for moves within the span of V, which
// U follows, so that they meet far less curvature: that of type column.
type descent struct {
	inverseDiagonal linalg.Dense
	// columns describes those of V when they were last made orthogonal.
	columns []column
	pairs   []pair
	work    linalg.Dense
}

// pair is a step, the change of the gradient over it, and their inner product.
type pair struct {
	step, change linalg.Dense
	curvature    float64
}

// guess sets dst, which is not g, to the guess times g.
func (d *descent) guess(dst, g, v linalg.Dense, lambda float64) {
	for k, inverse := range d.inverseDiagonal.Data {
		dst.Data[k] = inverse * g.Data[k]
	}
	slopes, within := inner(v, g), linalg.NewDense(v.Cols, v.Cols)
	for i, a := range d.columns {
		for j, b := range d.columns {
			weight := a.weight + b.weight
			curvature := weight*(1/(a.weight+a.reach)+1/(b.weight+b.reach)) + max(math.Abs(a.gain-1), math.Abs(b.gain-1)) + leastCurvature
			within.Row(i)[j] = (slopes.At(i, j)*b.weight/a.weight + slopes.At(j, i)) / (lambda * weight * curvature)
		}
	}
	linalg.Gemm(false, false, 1, v, within, 1, dst)
}

func (d *descent) direction(at point, lambda float64) linalg.Dense {
	resize(&d.work, at.v.Rows, at.v.Cols)
	q, direction := d.work, linalg.NewDense(at.v.Rows, at.v.Cols)
	scale := 1.0
	if len(d.pairs) > 0 {
		last := d.pairs[len(d.pairs)-1]
		d.guess(q, last.change, at.v, lambda)
		scale = last.curvature / linalg.Dot(q.Data, last.change.Data)
	}
	linalg.Scale(q.Data, -1, at.gradient.Data)
	shares := make([]float64, len(d.pairs))
	for k, p := range slices.Backward(d.pairs) {
		shares[k] = linalg.Dot(p.step.Data, q.Data) / p.curvature
		linalg.Axpby(q.Data, -shares[k], p.change.Data, 1, q.Data)
	}
	d.guess(direction, q, at.v, lambda)
	linalg.Scale(direction.Data, scale, direction.Data)
	for k, p := range d.pairs {
		linalg.Axpby(direction.Data, shares[k]-linalg.Dot(p.change.Data, direction.Data)/p.curvature, p.step.Data, 1, direction.Data)
	}
	return direction
}

// remember takes over the arrays of the point that was left.
func (d *descent) remember(from, to point) {
	p := pair{step: from.v, change: from.gradient}
	linalg.Axpby(p.step.Data, 1, to.v.Data, -1, from.v.Data)
	linalg.Axpby(p.change.Data, 1, to.gradient.Data, -1, from.gradient.Data)
	d.keep(p)
}

func (d *descent) keep(p pair) {
	if p.curvature = linalg.Dot(p.step.Data, p.change.Data); p.curvature > 0 {
		d.pairs = append(slices.Delete(d.pairs, 0, max(len(d.pairs)+1-memory, 0)), p)
	}
}

// follow carries the pairs over to V times a matrix.
func (d *descent) follow(turn linalg.Dense) {
	old := d.pairs
	d.pairs = nil
	for k, p := range old {
		old[k] = pair{}
		d.keep(pair{step: times(p.step, turn), change: times(p.change, turn)})
	}
}

// step reports whether it found a better point.
func (s *Solver) step(ctx context.Context) (bool, error) {
	if s.at.v.Cols == 0 {
		return false, nil
	}
	direction := s.descent.direction(s.at, s.lambda)
	slope, length := linalg.Dot(direction.Data, s.at.gradient.Data), 1.0
	v := linalg.NewDense(direction.Rows, direction.Cols)
	for try := 0; try < mostBacktracks && slope < 0; try++ {
		linalg.Axpby(v.Data, length, direction.Data, 1, s.at.v.Data)
		next, err := s.evaluate(ctx, v, stepError)
		if err != nil {
			return false, err
		}
		rise := next.objective - s.at.objective
		if rise <= sufficientGain*length*slope ||
			math.Abs(rise) <= objectiveRounding*s.at.objective && linalg.Dot(direction.Data, next.gradient.Data) <= -sufficientSlope*slope {
			s.descent.remember(s.at, next)
			s.at = next
			return true, nil
		}
		// The least of the parabola through both ends, kept within reason.
		if shorter := -slope * length / (2 * (rise - slope*length)); shorter > 0.1 {
			length *= min(shorter, 0.5)
		} else {
			length *= 0.1
		}
	}
	var err error
	s.descent.pairs = nil
	s.at, err = s.evaluate(ctx, s.at.v, s.tol)
	return false, err
}
