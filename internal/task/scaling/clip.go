package scaling

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// resolution is the share of the largest entry of a sum to which the iteration can be
	// relied on to find the others.
	resolution = 1e-13
	// An entry is an outlier beyond this many times the distance from the median within
	// which three quarters of them lie.
	outlying = 16
	// cutTo is how many such distances are left of an entry that is cut down.
	cutTo = 1e4
	// medians is how many times their median size the root mean square of entries may be.
	medians = 4
)

// Clipping deals with the outliers of a right-hand side that one block can absorb in a
// linear tail of its function, as the error term of a model or a slack does. That block
// starts with them, or another would take them up and be slow to let go. And those that
// are so large that rounding would hide the ordinary entries are cut down, which merely
// shifts the block's answer.
type Clipping struct {
	// Stated holds the right-hand sides as they were, by constraint.
	Stated    map[string][]float64
	absorbers []string
	outliers  map[string][]linalg.Entry // by block
	cuts      []cut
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
	clipped, clipping := &pb.Problem{Blocks: p.GetBlocks(), Constraints: slices.Clone(p.GetConstraints())}, Clipping{outliers: map[string][]linalg.Entry{}, Stated: map[string][]float64{}}
	absorbers := absorbersOf(p)
	for c, constraint := range p.GetConstraints() {
		k := slices.IndexFunc(constraint.GetTerms(), func(t *pb.Term) bool { return absorbers[t.GetBlock()] != array.Shape{} })
		if k < 0 || constraint.GetRhs() == nil {
			continue
		}
		term := constraint.GetTerms()[k]
		shape := absorbers[term.GetBlock()]
		rhs, err := array.Entries(constraint.GetRhs(), shape)
		if err != nil {
			continue
		}
		clipping.absorbers = append(clipping.absorbers, term.GetBlock())
		if lower := clipping.absorb(term, shape.View(rhs), tol); lower != nil {
			clipping.Stated[constraint.GetName()] = rhs
			clipped.Constraints[c] = &pb.Constraint{Name: constraint.GetName(), Terms: constraint.GetTerms(), Rhs: array.FromMatrix(shape.View(lower))}
		}
	}
	return clipped, clipping
}

// absorb returns the right-hand side cut down, or nil if it can stay as it is.
func (c *Clipping) absorb(term *pb.Term, rhs linalg.Dense, tol float64) []float64 {
	centre, spread := units.Bulk(rhs.Data)
	outlier := func(v float64) bool { return v != 0 && math.Abs(v-centre) > outlying*spread }
	if spread == 0 || !slices.ContainsFunc(rhs.Data, outlier) {
		return nil
	}
	scale, limit := scaleOf(term), spread*max(tol/resolution, cutTo)
	own, lower := cut{block: term.GetBlock(), tail: cutTo * spread / 2 / math.Abs(scale)}, slices.Clone(rhs.Data)
	for j, v := range rhs.Data {
		if !outlier(v) {
			continue
		}
		if math.Abs(v-centre) > limit {
			lower[j] = centre + math.Copysign(cutTo*spread, v-centre)
			own.at, own.shifts = append(own.at, j), append(own.shifts, (v-lower[j])/scale)
		}
		c.outliers[own.block] = append(c.outliers[own.block], linalg.Entry{Row: j / rhs.Cols, Col: j % rhs.Cols, Value: (lower[j] - centre) / scale})
	}
	if len(own.at) == 0 {
		return nil
	}
	c.cuts = append(c.cuts, own)
	return lower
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

// Any reports whether anything has been cut, or with all, whether any block absorbs.
func (c Clipping) Any(all bool) bool { return len(c.cuts) > 0 || all && len(c.absorbers) > 0 }

// Absorbed describes the blocks that absorb a right-hand side, at one point.
type Absorbed struct {
	// Unfaithful says that one no longer holds what was cut, so that the point is no
	// answer to the stated problem.
	Unfaithful bool
	// Sparse says that one is mostly zero. Its few entries may then be outliers, beside
	// which the ordinary ones have yet to show.
	Sparse bool
	// Shares is, by block, how much of its norm is that of its ordinary entries.
	Shares map[string]float64
}

// Inspect takes the blocks of the clipped problem.
func (c Clipping) Inspect(blocks map[string]linalg.Dense) Absorbed {
	found := Absorbed{Shares: map[string]float64{}}
	for _, own := range c.cuts {
		for k, j := range own.at {
			found.Unfaithful = found.Unfaithful || !(blocks[own.block].Data[j]*math.Copysign(1, own.shifts[k]) >= own.tail)
		}
	}
	for _, name := range c.absorbers {
		x := blocks[name].Data
		nonzero := float64(matrix.Stored(matrix.Column(x).Sparse()))
		found.Sparse = found.Sparse || 2*nonzero < float64(len(x))
		if nonzero > 0 {
			found.Shares[name] = min(1, medians*units.Median(x)*math.Sqrt(nonzero)/matrix.Norm(x))
		}
	}
	return found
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
