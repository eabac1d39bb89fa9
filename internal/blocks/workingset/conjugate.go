package workingset

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// conjugate solves a model by projected conjugate gradients. It needs only
// products with the Hessian, which are sums over the shards, so it takes the same
// steps however the samples are divided. The intercepts are eliminated first.
type conjugate struct {
	*model
	shards Shards
	// Eliminating intercept k subtracts the outer product of eliminated[k].
	eliminated [][]float64
	diagonal   []float64
	x, slopes  []float64
	products   float64
}

// solveByProducts returns w + d, and the number of products it took. It stops at a
// violation of tolerance, or after so many products.
func solveByProducts(ctx context.Context, shards Shards, m *model, tolerance, limit float64) ([]float64, float64, error) {
	c := &conjugate{model: m, shards: shards, x: slices.Clone(m.w), slopes: slices.Clone(m.gradient)}
	pulls, err := c.eliminate(ctx)
	if err != nil {
		return nil, 0, err
	}
	size := len(c.x)
	residual, previous, direction := make([]float64, size), make([]float64, size), make([]float64, size)
	for previousSq := math.Inf(1); c.products < limit; {
		var worst, residualSq, overlap float64
		for a := m.intercepts; a < size; a++ {
			previous[a], residual[a] = residual[a], subgradient(c.x[a], c.slopes[a], m.l1[a])
			worst = max(worst, math.Abs(residual[a])/m.units[a])
			residualSq += residual[a] * residual[a] / c.diagonal[a]
			overlap += residual[a] * previous[a] / c.diagonal[a]
		}
		if !(worst > tolerance) {
			break
		}
		if c.aim(direction, residual, max((residualSq-overlap)/previousSq, 0)); linalg.Dot(direction, residual) > -residualSq/10 {
			c.aim(direction, residual, 0)
		}
		previousSq = residualSq
		if err := c.advance(ctx, direction, residual); err != nil {
			return nil, 0, err
		}
	}
	step := make([]float64, size)
	linalg.Axpby(step, 1, c.x, -1, m.w)
	for k, column := range slices.Backward(c.eliminated) {
		step[k] = -(pulls[k] + linalg.Dot(column[k+1:], step[k+1:])) / column[k]
		c.x[k] += step[k]
	}
	return c.x, c.products, nil
}

// eliminate takes the first steps of a Cholesky factorisation, and returns what
// they make of the intercepts' slopes.
func (c *conjugate) eliminate(ctx context.Context) (pulls []float64, err error) {
	out, err := c.shards.Sum(ctx, opDiagonal, c.set)
	if err != nil {
		return nil, err
	}
	whole := slices.Clone(out[0])
	c.diagonal = slices.Clone(whole)
	for k := range c.intercepts {
		unit := make([]float64, len(c.x))
		unit[k] = 1
		column, err := c.times(ctx, unit)
		if err != nil {
			return nil, err
		}
		column[k] = max(column[k], leastCurvature)
		linalg.Scale(column, 1/math.Sqrt(column[k]), column)
		pulls, c.eliminated = append(pulls, c.slopes[k]/column[k]), append(c.eliminated, column)
		for a, v := range column {
			c.slopes[a], c.diagonal[a] = c.slopes[a]-v*pulls[k], c.diagonal[a]-v*v
		}
	}
	for a, v := range c.diagonal {
		c.diagonal[a] = max(v, 64*epsilon*whole[a], leastCurvature*c.spreads[a]*c.spreads[a]) + c.l2[a]
	}
	return pulls, nil
}

func (c *conjugate) times(ctx context.Context, v []float64) ([]float64, error) {
	out, err := c.shards.Sum(ctx, opProduct, c.set, v)
	if err != nil {
		return nil, err
	}
	c.products++
	product := slices.Clone(out[0])
	for a, l2 := range c.l2 {
		product[a] += l2 * v[a]
	}
	for _, column := range c.eliminated {
		linalg.Axpby(product, -linalg.Dot(column, v), column, 1, product)
	}
	return product, nil
}

// aim sets the next direction. A coordinate leaves 0 only to the side that its
// residual asks for.
func (c *conjugate) aim(direction, residual []float64, momentum float64) {
	for a := c.intercepts; a < len(c.x); a++ {
		if direction[a] = momentum*direction[a] - residual[a]/c.diagonal[a]; c.x[a] == 0 && direction[a]*residual[a] >= 0 {
			direction[a] = 0
		}
	}
}

// advance goes to the minimum along a direction, and holds at 0 each coordinate
// that would change its sign. Where that spoils the descent it goes less far.
func (c *conjugate) advance(ctx context.Context, direction, residual []float64) error {
	image, err := c.times(ctx, direction)
	if err != nil {
		return err
	}
	size, curvature := len(c.x), linalg.Dot(direction, image)
	var floor float64
	for a, v := range direction {
		floor += 64 * epsilon * v * v * c.diagonal[a]
	}
	step, held, change := make([]float64, size), make([]float64, size), make([]float64, size)
	for length := -linalg.Dot(direction, residual) / max(curvature, floor); ; {
		first := math.Inf(1)
		for a, x := range c.x {
			if step[a], held[a] = length*direction[a], 0; c.l1[a] > 0 && x*(x+step[a]) < 0 {
				step[a], held[a], first = -x, -(x + step[a]), min(first, -x/direction[a])
			}
		}
		if linalg.Scale(change, length, image); math.IsInf(first, 1) {
			break
		}
		correction, err := c.times(ctx, held)
		if err != nil {
			return err
		}
		linalg.Axpby(change, 1, change, 1, correction)
		if linalg.Dot(residual, step)+linalg.Dot(step, change)/2 < 0 || length <= 2*first {
			break
		}
		length = max(min(length/4, math.Sqrt(length*first)), first*(1+4*epsilon))
	}
	linalg.Axpby(c.x, 1, c.x, 1, step)
	linalg.Axpby(c.slopes, 1, c.slopes, 1, change)
	return nil
}
