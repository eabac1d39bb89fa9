package factored

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// A review adds at most half as many columns as there are and twice as many as the last, or leastGrowth.
	leastGrowth = 8
	// searchDepth is the least number of blocks in the Krylov space that new columns come from.
	searchDepth = 5
	// The steps from one review to the next: while the rank grows as fast as it may, and later.
	growingWait, usualWait = 3, 8
	// A fit is given up after so many reviews that lowered neither the objective nor the gap.
	mostIdleReviews = 25
	// negligible is the weight of a column, relative to the largest, that rounding leaves no direction.
	negligible = 1e-14
)

// review is what one look at the rank and the bound leaves for the next.
//
// Below, the gain of a unit vector q is |R q|^2 / lambda^2, and its weight is how much of
// q q' there is in V V'. At the optimum the columns of V have the gain 1, and no vector more.
type review struct {
	wait, added int
	// gap is the relative one that the largest gain found would leave.
	gap float64
	// leads are the best vectors that were not yet worth a column.
	leads linalg.Dense

	idle                     int
	leastGap, leastObjective float64
}

// column describes a unit vector q that is, or could become, the direction of a column of V.
// If w is added to its weight, the objective changes by about (w - gain w / (1 + w/reach)) lambda/2.
type column struct{ weight, gain, reach float64 }

// best returns the weight at which that is least.
func (c column) best() float64 { return c.weight + (math.Sqrt(c.gain)-1)*c.reach }

// candidates are such vectors, at right angles.
type candidates struct {
	columns []column
	// squares is the sumSquares of the vectors.
	vectors, squares linalg.Dense
}

// measure finds the least reach that each vector could have.
func (s *Solver) measure(ctx context.Context, c *candidates) (err error) {
	if c.squares, err = s.apply(ctx, sumSquares, c.vectors); err != nil {
		return err
	}
	sums := make([]float64, len(c.columns))
	for j := range c.vectors.Rows {
		squares := c.squares.Row(j)
		for k, v := range c.vectors.Row(j) {
			sums[k] += v * v * squares[k]
		}
	}
	for k, sum := range sums {
		if c.columns[k].reach = math.Inf(1); sum > 0 {
			c.columns[k].reach = s.lambda * c.columns[k].gain / sum
		}
	}
	return nil
}

// reconsider proves the bound if that is likely to end the fit. Otherwise it drops the
// columns that are on their way to 0, and adds those that would lower the objective.
func (s *Solver) reconsider(ctx context.Context) error {
	own, turn, largest, err := s.ownColumns(ctx)
	if err != nil {
		return err
	}
	fresh, err := s.search(ctx, own.vectors)
	if err != nil {
		return err
	}
	for _, c := range fresh.columns {
		largest = max(largest, c.gain)
	}
	s.review.gap = s.gapAt(largest)
	fading := func(c column) bool { return !(c.best() > 0) }
	if s.review.gap <= s.tol && !slices.ContainsFunc(own.columns, fading) {
		if err := s.prove(ctx, mostLanczosSteps); err != nil || s.review.gap <= s.tol {
			return err
		}
	}
	wanted := 0
	for wanted < len(fresh.columns) && fresh.columns[wanted].gain > 1+s.tol/2 {
		wanted++
	}
	added := min(wanted, max(s.mostRank-len(own.columns), 0))
	if s.review.wait = usualWait; added > 0 && added == len(fresh.columns) {
		s.review.wait = growingWait
	}
	s.review.added, s.review.leads = added, columns(fresh.vectors, added, fresh.vectors.Cols)
	fresh.vectors, fresh.columns = columns(fresh.vectors, 0, added), fresh.columns[:added]
	if err := s.measure(ctx, &fresh); err != nil {
		return err
	}
	s.watch(added < wanted)
	return s.rebuild(ctx, own, turn, fresh)
}

// watch ends a fit that has stopped making progress.
func (s *Solver) watch(cramped bool) {
	r := &s.review
	gained := r.leastObjective - s.at.objective
	switch r.idle++; {
	case r.leastObjective == 0:
		r.idle, r.leastGap, r.leastObjective = 0, r.gap, s.at.objective
	case cramped && gained < s.tol*s.at.objective:
		s.trouble = fmt.Sprintf("the rank needs to pass %d, which is all that --memory-budget holds; raise that, or lambda", s.mostRank)
	case gained > objectiveRounding*s.at.objective, r.gap < r.leastGap/2:
		r.idle, r.leastGap = 0, min(r.gap, r.leastGap)
	case r.idle >= mostIdleReviews:
		s.trouble = "rounding keeps the objective from coming closer to its bound; raise --tol, or lambda"
	}
	r.leastObjective = min(r.leastObjective, s.at.objective)
}

// ownColumns returns the singular vectors of V, the matrix that turns V to them, and the
// largest gain in their span.
func (s *Solver) ownColumns(ctx context.Context) (own candidates, turn linalg.Dense, largest float64, err error) {
	v := s.at.v
	weights, turn, err := eigen(inner(v, v), negligible*linalg.Dot(v.Data, v.Data))
	if err != nil {
		return own, turn, 0, err
	}
	toUnit := func(c int) float64 { return 1 / math.Sqrt(weights[c]) }
	own.vectors = scaleColumns(times(v, turn), toUnit)
	// The gradient is lambda V - R' R V / lambda.
	gains := inner(own.vectors, scaleColumns(times(s.at.gradient, turn), toUnit))
	linalg.Scale(gains.Data, -1/s.lambda, gains.Data)
	for c := range gains.Rows {
		gains.Row(c)[c]++
		own.columns = append(own.columns, column{weight: weights[c], gain: max(gains.At(c, c), 0)})
	}
	above, _, err := eigen(gains, 0)
	if err != nil {
		return own, turn, 0, err
	}
	err = s.measure(ctx, &own)
	return own, turn, slices.Max(append(above, 0)), err
}

// search returns the vectors of the largest gain, in descending order, that a few steps of
// block Lanczos find at right angles to V.
func (s *Solver) search(ctx context.Context, own linalg.Dense) (found candidates, err error) {
	width := max(leastGrowth, min(own.Cols/2, 2*s.review.added))
	leads := columns(s.review.leads, 0, min(s.review.leads.Cols, width-1))
	noise := gaussian(s.random, s.cols, width-leads.Cols)
	linalg.Scale(noise.Data, 1/math.Sqrt(float64(s.cols)), noise.Data)
	block, basis := noise, []linalg.Dense{own}
	if leads.Cols > 0 {
		block = beside(s.cols, leads, noise)
	}
	var images []linalg.Dense
	for range max(searchDepth, 2*own.Cols/width) {
		if block, err = orthonormal(block, basis); err != nil {
			return found, err
		}
		image, err := s.apply(ctx, timesGram, block)
		if err != nil {
			return found, err
		}
		basis, images, block = append(basis, block), append(images, image), columns(image, 0, image.Cols)
	}
	space := beside(s.cols, basis[1:]...)
	gains, vectors, err := eigen(inner(space, beside(s.cols, images...)), 0)
	for _, gain := range gains[:min(width, len(gains))] {
		found.columns = append(found.columns, column{gain: gain})
	}
	found.vectors = times(space, columns(vectors, 0, len(found.columns)))
	return found, err
}

// rebuild makes V of its own vectors and the fresh ones, each at its best weight if that is positive.
func (s *Solver) rebuild(ctx context.Context, own candidates, turn linalg.Dense, fresh candidates) (err error) {
	d, kept := &s.descent, len(own.columns)
	d.columns = nil
	var places []int
	for k, c := range slices.Concat(own.columns, fresh.columns) {
		if c.weight = c.best(); c.weight > 0 {
			places, d.columns = append(places, k), append(d.columns, c)
		}
	}
	pick := func(a, b linalg.Dense) linalg.Dense {
		m := linalg.NewDense(a.Rows, len(places))
		for i := range m.Rows {
			for c, k := range places {
				if k < kept {
					m.Row(i)[c] = a.At(i, k)
				} else if b.Cols > 0 {
					m.Row(i)[c] = b.At(i, k-kept)
				}
			}
		}
		return m
	}
	d.follow(pick(turn, linalg.Dense{}))
	d.inverseDiagonal = scaleColumns(pick(own.squares, fresh.squares), func(c int) float64 { return d.columns[c].weight })
	for k, v := range d.inverseDiagonal.Data {
		d.inverseDiagonal.Data[k] = 1 / (v + s.lambda)
	}
	s.at, err = s.evaluate(ctx, scaleColumns(pick(own.vectors, fresh.vectors), func(c int) float64 { return math.Sqrt(d.columns[c].weight) }), stepError)
	return err
}
