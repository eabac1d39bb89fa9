package cone

import (
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Scaling linearises the complementarity of s, in a cone, and z, in its dual. It is a positive
// definite G with G z = s, under which an interior-point step has ds + G dz given.
// It serves one goroutine at a time, and no dst shares memory with another argument.
type Scaling interface {
	// Update takes the pair that the other methods work at. It returns the least of the
	// products that all equal mu on the central path, and no positive number outside the cones.
	Update(s, z []float64) (least float64)
	// Apply sets dst = G v.
	Apply(dst, v []float64)
	// Correct sets dst to what ds + G dz needs beyond -s to reach the central path at the
	// target. It takes the step with ds + G dz = -s, whose second-order term gets a weight.
	Correct(dst []float64, target, weight float64, ds, dz []float64)
	// Gram sets dst to the upper triangle of c G c', row by row. It always gets the same c,
	// with the longest rows first.
	Gram(dst []float64, c *linalg.Sparse)
}

// LowRank is a Scaling that is too large to write out.
type LowRank interface {
	// Expand sets the vectors, and returns the number, with G = diagonal I + plus plus' - minus minus'.
	Expand(plus, minus []float64) (diagonal float64)
}

// Weight is the factor on the cone's barrier, and so on mu. A large second-order cone gets the share
// of the gap that small ones with as many entries would, which saves up to half of the steps.
func (c Cone) Weight() float64 {
	if c.Kind == pb.Cone_KIND_SECOND_ORDER {
		return max(float64(c.Size)/3, 1)
	}
	return 1
}

// Longest returns about the longest step, up to the given one, that keeps v + step d in the
// cone or in its dual. It needs scratch of the cone's size.
func (c Cone) Longest(v, d []float64, dual bool, step float64, scratch []float64) float64 {
	const precision, shortest = 0.01, 1e-10
	inside := func(step float64) bool {
		if len(v) == 3 {
			tripleOf(v).plus(step, tripleOf(d)).store(scratch)
		} else {
			linalg.Axpby(scratch, step, d, 1, v)
		}
		if dual {
			return c.DualContains(scratch, 0)
		}
		return c.Contains(scratch, 0)
	}
	if inside(step) {
		return step
	}
	low, high := 0.0, step
	for high-low > precision*high && high > shortest {
		if middle := (low + high) / 2; inside(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
