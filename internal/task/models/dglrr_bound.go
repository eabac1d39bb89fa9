package models

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// For multipliers with |Y|_inf <= lambda and spectral norms of at most 1 on the copies,
// the optimum of dglrr is at least
//
//	-<X, Y> + min over Z >= 0 of (<V, Z> + tr(Z L Z') / 2) + the like for G',
//
// with V = X' Y + Yz and L the weighted Laplacian. Shrinking the multipliers until V fits,
// as other tasks do, would prove nothing here: lambda dwarfs the nuclear norms. But for
// any U, the minimum is at least -tr(U L U') / 2 - <D, Z*>, where D is the negative part of
// V + U L. So U is chosen to leave next to no D, and the rest is paid for by what is
// known of the optimal Z*.

// factorBound is that minimum for Z, or with everything transposed for G.
type factorBound struct {
	x         linalg.Dense
	sums      []float64 // of the magnitudes in each column of x
	oneSign   bool
	laplacian *linalg.Sparse // nil without a graph term
	// components holds the vertices of each connected part of the graph.
	components [][]int
	// grounded is the Laplacian with one vertex of each component held at 0.
	grounded *ldl.Factor
}

func newFactorBound(x linalg.Dense, graph *pb.Smooth, over linalg.Dense) (*factorBound, error) {
	b := &factorBound{x: x, sums: columnSums(x), oneSign: hasOneSign(x)}
	f, err := smooth.New(graph, shapeOf(over))
	quadratic, ok := f.(smooth.Quadratic)
	if err != nil || !ok || quadratic.Hessian().Matrix == nil {
		return b, err
	}
	hessian := quadratic.Hessian()
	b.laplacian = clone(hessian.Matrix).Sparse()
	linalg.Scale(b.laplacian.Values, hessian.Scale, b.laplacian.Values)
	b.components = componentsOf(b.laplacian)
	ground := make([]float64, x.Cols)
	for _, component := range b.components {
		ground[component[0]] = hessian.Scale
	}
	upper := matrix.Upper(matrix.Sum(1, b.laplacian, 1, matrix.Diagonal(ground)).Sparse())
	if pattern, err := ldl.Analyze(upper); err == nil {
		if factor, err := pattern.Factor(upper.Values); err == nil {
			b.grounded = factor
		}
	}
	return b, nil
}

func componentsOf(graph *linalg.Sparse) (components [][]int) {
	seen := make([]bool, graph.Rows)
	for first := range seen {
		if seen[first] {
			continue
		}
		component := []int{first}
		seen[first] = true
		for k := 0; k < len(component); k++ {
			neighbors, _ := graph.Row(component[k])
			for _, j := range neighbors {
				if !seen[j] {
					component, seen[j] = append(component, int(j)), true
				}
			}
		}
		components = append(components, component)
	}
	return components
}

// least bounds the minimum from below, given the iterate z and an upper bound on the
// optimum. It tries z for U, and then z corrected.
func (b *factorBound) least(y, copyDual, z linalg.Dense, lambda, upper float64) float64 {
	v := copyOf(copyDual)
	linalg.Gemm(true, false, 1, b.x, y, 1, v)
	value, slack, rounding := b.at(v, y, z)
	value -= b.costOfDeficit(slack, rounding, lambda, upper)
	if b.grounded == nil {
		return value
	}
	u := slack
	for i := range u.Rows {
		b.correction(u.Row(i), z.Row(i), 4*rounding)
		b.grounded.Solve(u.Row(i))
	}
	linalg.Axpby(u.Data, 1, u.Data, 1, z.Data)
	corrected, slack, rounding := b.at(v, y, u)
	if corrected -= b.costOfDeficit(slack, rounding, lambda, upper); corrected > value {
		return corrected
	}
	return value
}

// at returns -tr(U L U') / 2, V + U L, and a bound on the rounding of its entries.
func (b *factorBound) at(v, y, u linalg.Dense) (value float64, slack linalg.Dense, rounding float64) {
	slack, share := linalg.NewDense(v.Rows, v.Cols), float64(b.x.Rows+b.x.Cols+16)*0x1p-53
	rounding = share * (1 + slices.Max(b.sums)*matrix.MaxAbs(y.Data))
	if b.laplacian != nil {
		b.laplacian.MulRight(slack, true, 1, u, 0)
		sum, greatest := linalg.Magnitudes(u.Data)
		terms := share * 2 * matrix.MaxAbs(b.laplacian.Values) * greatest
		value, rounding = -linalg.Dot(slack.Data, u.Data)/2-terms*sum, rounding+terms
	}
	linalg.Axpby(slack.Data, 1, slack.Data, 1, v.Data)
	return value, slack, rounding
}

// correction turns a row of V + z L into the change that would make it margin where z is
// positive, and at least that elsewhere. No U can change its sum over a component, so
// that is shared out among the zeros of z.
func (b *factorBound) correction(slack, z []float64, margin float64) {
	for _, component := range b.components {
		var total, free float64
		for _, j := range component {
			if total += slack[j] - margin; z[j] == 0 {
				free += max(slack[j], 0)
			}
		}
		for _, j := range component {
			target := margin
			switch {
			case total < 0 || free == 0:
				target += total / float64(len(component))
			case z[j] == 0:
				target += max(slack[j], 0) * total / free
			}
			slack[j] = target - slack[j]
		}
	}
}

// costOfDeficit bounds <D, Z*>. The nuclear norm of Z* is at most upper. And if X has one
// sign, then |X| Z* <= |X| + |E*| entry by entry, with lambda |E*|_1 at most upper.
func (b *factorBound) costOfDeficit(slack linalg.Dense, rounding, lambda, upper float64) float64 {
	sums, rates := b.sums, make([]float64, slack.Cols)
	var allSq, unseenSq float64 // the second where X has a column of zeros
	for i := range slack.Rows {
		for j, v := range slack.Row(i) {
			deficit := max(rounding-v, 0)
			if allSq += deficit * deficit; sums[i] > 0 {
				rates[j] = max(rates[j], deficit/sums[i])
			} else {
				unseenSq += deficit * deficit
			}
		}
	}
	cost := math.Sqrt(allSq) * upper
	if !b.oneSign {
		return cost
	}
	return min(cost, linalg.Dot(rates, sums)+(slices.Max(rates)/lambda+math.Sqrt(unseenSq))*upper)
}

func hasOneSign(x linalg.Dense) bool { return slices.Min(x.Data) >= 0 || slices.Max(x.Data) <= 0 }

func columnSums(x linalg.Dense) []float64 {
	sums := make([]float64, x.Cols)
	matrix.Each(x, func(_, j int, v float64) { sums[j] += math.Abs(v) })
	return sums
}
