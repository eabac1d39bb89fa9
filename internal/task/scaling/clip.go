package scaling

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Reach is how many times the spread of a right-hand side its entries may be before they
// are cut down.
type Reach float64

// A solve tries the near reach, under which rounding hides nothing. If the answer then
// strays that far, it starts again with the far one.
const (
	Near Reach = 1e5
	Far  Reach = 1e10
)

// ReachAt is for a solve that cannot start again: the farthest at which rounding leaves
// the ordinary entries right to the tolerance.
func ReachAt(tol float64) Reach { return min(max(Reach(tol*1e12), 10*Near), Far) }

const (
	// An entry is an outlier beyond this many times the distance from the median within
	// which three quarters of them lie.
	outlying = 16
	// leastSpread is the share of their median that values are taken to differ by at least.
	leastSpread = 1e-3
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
	absorbers []absorber
	outliers  map[string][]linalg.Entry // by block
	cuts      []cut
}

// absorber is a block with linear tails whose only term is a multiple of the identity.
type absorber struct {
	*pb.Block
	shape array.Shape
	loss  bool // it pays for what it absorbs, unlike a slack
}

// cut is what one block has been relieved of: entry at[k] is short by shifts[k], and
// should still be beyond tail in that direction.
type cut struct {
	block  string
	at     []int
	shifts []float64
	tail   float64
}

// Clip returns a problem whose absorbed entries are within reach.
func Clip(p *pb.Problem, reach Reach) (*pb.Problem, Clipping) {
	clipped, clipping := &pb.Problem{Blocks: p.GetBlocks(), Constraints: slices.Clone(p.GetConstraints())}, Clipping{outliers: map[string][]linalg.Entry{}, Stated: map[string][]float64{}}
	absorbers := absorbersOf(p)
	for c, constraint := range p.GetConstraints() {
		k := slices.IndexFunc(constraint.GetTerms(), func(t *pb.Term) bool { return absorbers[t.GetBlock()].Block != nil })
		if k < 0 || constraint.GetRhs() == nil {
			continue
		}
		term := constraint.GetTerms()[k]
		own := absorbers[term.GetBlock()]
		shape := own.shape
		rhs, err := array.Entries(constraint.GetRhs(), shape)
		if err != nil {
			continue
		}
		clipping.absorbers = append(clipping.absorbers, own)
		if lower := clipping.absorb(own, scaleOf(term), shape.View(rhs), reach); lower != nil {
			clipping.Stated[constraint.GetName()] = rhs
			clipped.Constraints[c] = &pb.Constraint{Name: constraint.GetName(), Terms: constraint.GetTerms(), Rhs: array.FromMatrix(shape.View(lower))}
		}
	}
	return clipped, clipping
}

// absorb returns the right-hand side cut down, or nil if it can stay as it is.
func (c *Clipping) absorb(b absorber, scale float64, rhs linalg.Dense, reach Reach) []float64 {
	centre, spread := units.Bulk(rhs.Data)
	outlier := func(v float64) bool { return v != 0 && math.Abs(v-centre) > outlying*spread }
	if spread == 0 || !slices.ContainsFunc(rhs.Data, outlier) {
		return nil
	}
	limit := float64(reach) * max(spread, leastSpread*math.Abs(centre))
	own, lower := cut{block: b.GetName(), tail: limit / 2 / math.Abs(scale)}, slices.Clone(rhs.Data)
	var inTail [2][]bool // on the negative side and on the positive; found on first use
	for j, v := range rhs.Data {
		if !outlier(v) {
			continue
		}
		if side := math.Copysign(1, (v-centre)*scale); math.Abs(v-centre) > limit {
			found := &inTail[int(side+1)/2]
			if *found == nil {
				*found = b.inTail(side * own.tail)
			}
			if (*found)[j] {
				lower[j] = centre + math.Copysign(limit, v-centre)
				own.at, own.shifts = append(own.at, j), append(own.shifts, (v-lower[j])/scale)
			}
		}
		c.outliers[own.block] = append(c.outliers[own.block], linalg.Entry{Row: j / rhs.Cols, Col: j % rhs.Cols, Value: (lower[j] - centre) / scale})
	}
	if len(own.at) == 0 {
		return nil
	}
	c.cuts = append(c.cuts, own)
	return lower
}

// inTail reports, for each entry, whether the function is linear from x on outwards: its
// steepest slope on that side is finite, and is a subgradient at x.
func (b absorber) inTail(x float64) []bool {
	n, steep := b.shape.Len(), math.Copysign(math.MaxFloat64, x)
	linear, slopes, point := make([]bool, n), slices.Repeat([]float64{steep}, n), make([]float64, n)
	g, err := prox.New(b.GetProx(), b.shape, 0)
	dual, ok := g.(prox.Dual)
	if err != nil || !ok {
		return linear
	}
	dual.Clip(slopes)
	for j, slope := range slopes {
		if linear[j] = slope != steep; !linear[j] {
			slopes[j] = 0
		}
	}
	step := math.Abs(x) / cmp.Or(matrix.MaxAbs(slopes), 1)
	for j, slope := range slopes {
		point[j] = x + step*slope
	}
	g.Prox(point, point, step)
	for j, moved := range point {
		linear[j] = linear[j] && math.Abs(moved-x) <= 0x1p-48*math.Abs(x)
	}
	return linear
}

func absorbersOf(p *pb.Problem) map[string]absorber {
	uses := map[string]int{}
	for _, c := range p.GetConstraints() {
		for _, t := range c.GetTerms() {
			if uses[t.GetBlock()]++; t.GetLeft() != nil || t.GetRight() != nil || t.GetDiagonal() != nil || t.GetDifference() != nil || scaleOf(t) == 0 {
				uses[t.GetBlock()]++
			}
		}
	}
	absorbers := map[string]absorber{}
	for _, b := range p.GetBlocks() {
		shape, err := array.ParseShape(b.GetShape())
		if traits := prox.UnitsOf(b.GetProx(), shape); err == nil && uses[b.GetName()] == 1 && b.GetSmooth() == nil && traits.Tails {
			absorbers[b.GetName()] = absorber{b, shape, traits.Norm}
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

// Cut names the blocks that have been relieved of something.
func (c Clipping) Cut() (names []string) {
	for _, own := range c.cuts {
		names = append(names, own.block)
	}
	return names
}

// Absorbed describes the blocks that absorb a right-hand side, at one point.
type Absorbed struct {
	// Unfaithful says that one no longer holds what was cut, so that the point is no
	// answer to the stated problem.
	Unfaithful bool
	// Sparse says that a loss is mostly zero. Its few entries may then be outliers, beside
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
	for _, b := range c.absorbers {
		x := blocks[b.GetName()].Data
		nonzero := float64(matrix.Stored(matrix.Column(x).Sparse()))
		found.Sparse = found.Sparse || b.loss && 2*nonzero < float64(len(x))
		if nonzero > 0 {
			found.Shares[b.GetName()] = min(1, medians*units.Median(x)*math.Sqrt(nonzero)/matrix.Norm(x))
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
