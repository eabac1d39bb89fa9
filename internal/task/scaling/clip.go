package scaling

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// resolution is the share of the largest entry of a sum to which the iteration can be
// relied on to find the others.
const resolution = 1e-11

// Clipping cuts down the entries of a right-hand side that are so large that rounding
// would hide the ordinary ones. That changes nothing where one block absorbs them in a
// linear tail of its function, as the error term of a model or a slack does: its answer
// is merely shifted.
type Clipping struct {
	// Stated holds the right-hand sides as they were, by constraint.
	Stated map[string][]float64
	cuts   []cut
}

// cut is what one block has been relieved of: entry at[k] is short by shifts[k], and
// should still be beyond tail in that direction.
type cut struct {
	block  string
	at     []int
	shifts []float64
	tail   float64
}

// Clip returns a problem whose ordinary entries can be found to the tolerance.
func Clip(p *pb.Problem, tol float64) (*pb.Problem, Clipping) {
	clipped, clipping := &pb.Problem{Blocks: p.GetBlocks(), Constraints: slices.Clone(p.GetConstraints())}, Clipping{Stated: map[string][]float64{}}
	absorbers := absorbersOf(p)
	for c, constraint := range p.GetConstraints() {
		k := slices.IndexFunc(constraint.GetTerms(), func(t *pb.Term) bool { return absorbers[t.GetBlock()] != array.Shape{} })
		if k < 0 || constraint.GetRhs() == nil {
			continue
		}
		term := constraint.GetTerms()[k]
		shape := absorbers[term.GetBlock()]
		rhs, err := array.Entries(constraint.GetRhs(), shape)
		size := units.Measure(rhs)
		limit := size.Entry * max(tol/resolution, 1e3)
		if err != nil || size.Full <= limit || size.Dominance() == 1 {
			continue
		}
		own, lower := cut{block: term.GetBlock(), tail: limit / 2 / math.Abs(scaleOf(term))}, slices.Clone(rhs)
		for j, v := range rhs {
			if lower[j] = min(max(v, -limit), limit); lower[j] != v {
				own.at, own.shifts = append(own.at, j), append(own.shifts, (v-lower[j])/scaleOf(term))
			}
		}
		if len(own.at) > 0 && 2*len(own.at) < len(rhs) { // else they are an offset
			clipping.cuts, clipping.Stated[constraint.GetName()] = append(clipping.cuts, own), rhs
			clipped.Constraints[c] = &pb.Constraint{Name: constraint.GetName(), Terms: constraint.GetTerms(), Rhs: array.FromMatrix(shape.View(lower))}
		}
	}
	return clipped, clipping
}

// absorbersOf returns the shapes of the blocks with linear tails whose only term is a
// multiple of the identity.
func absorbersOf(p *pb.Problem) map[string]array.Shape {
	uses := map[string]int{}
	for _, c := range p.GetConstraints() {
		for _, t := range c.GetTerms() {
			if uses[t.GetBlock()]++; t.GetLeft() != nil || t.GetRight() != nil || t.GetDiagonal() != nil || t.GetDifference() != nil || scaleOf(t) == 0 {
				uses[t.GetBlock()]++
			}
		}
	}
	absorbers := map[string]array.Shape{}
	for _, b := range p.GetBlocks() {
		shape, err := array.ParseShape(b.GetShape())
		if traits := prox.UnitsOf(b.GetProx(), shape); err == nil && uses[b.GetName()] == 1 && b.GetSmooth() == nil && traits.Tails {
			absorbers[b.GetName()] = shape
		}
	}
	return absorbers
}

func scaleOf(term *pb.Term) float64 {
	if term.Scale == nil {
		return 1
	}
	return term.GetScale()
}

// Any reports whether anything has been cut.
func (c Clipping) Any() bool { return len(c.cuts) > 0 }

// Holds reports whether the blocks of the clipped problem still absorb what was cut.
func (c Clipping) Holds(blocks map[string]linalg.Dense) bool {
	for _, own := range c.cuts {
		for k, j := range own.at {
			if !(blocks[own.block].Data[j]*math.Copysign(1, own.shifts[k]) >= own.tail) {
				return false
			}
		}
	}
	return true
}

// Shift turns blocks of the clipped problem into those of the stated one, in place, or
// with the sign -1 the other way.
func (c Clipping) Shift(blocks map[string]linalg.Dense, sign float64) {
	for _, own := range c.cuts {
		if x := blocks[own.block].Data; len(x) > own.at[len(own.at)-1] {
			for k, j := range own.at {
				x[j] += sign * own.shifts[k]
			}
		}
	}
}
