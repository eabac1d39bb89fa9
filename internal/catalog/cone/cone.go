// Package cone holds the convex cones of a conic program, one to a file.
package cone

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"sort"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Set is a closed convex cone. It has no state, and takes its size from its arguments.
type Set interface {
	// Project moves v to the nearest point of the cone. NaN in v leaves NaN there.
	Project(v []float64)
	// Contains reports whether v is in the cone once its entries may move by about this
	// share of their own sizes. So no choice of units makes a point pass.
	Contains(v []float64, share float64) bool
	// DualContains is Contains for the dual cone.
	DualContains(v []float64, share float64) bool
	// TrimDual zeroes the entries that the zeros of v force to be 0 in the dual cone.
	TrimDual(v []float64)
	// Centre sets v to the point that is, with itself, on the central path at mu = 1.
	Centre(v []float64)
	// NewScaling returns one for a cone of this size.
	NewScaling(size int) Scaling
}

// Cone is a Set on a run of entries.
type Cone struct {
	Set
	Kind        pb.Cone_Kind
	First, Size int
	Exponent    float64
}

// End returns the entry after the run.
func (c Cone) End() int { return c.First + c.Size }

// Of returns the run within v.
func (c Cone) Of(v []float64) []float64 { return v[c.First:c.End()] }

// ProjectDual moves v to the nearest point of the dual cone.
func (c Cone) ProjectDual(v []float64) {
	if c.DualContains(v, 0) {
		return
	}
	if c.Kind == pb.Cone_KIND_SECOND_ORDER || c.Kind == pb.Cone_KIND_SEMIDEFINITE {
		c.Project(v)
		return
	}
	mirrored := []float64{-v[0], -v[1], -v[2]}
	c.Project(mirrored)
	linalg.Axpby(v, 1, mirrored, 1, v) // by Moreau's decomposition
}

// List is cones that ascend by First and do not overlap.
type List []Cone

// Load checks cones on a vector of this length. Its errors begin with "cones[k]".
func Load(specs []*pb.Cone, length int) (List, error) {
	if len(specs) == 0 {
		return nil, nil
	}
	list, end := make(List, len(specs)), int64(0)
	for k, spec := range specs {
		first, size := spec.GetFirst(), spec.GetSize()
		switch {
		case size < 1 || first < 0 || first > int64(length) || size > int64(length)-first:
			return nil, fault.Inputf("cones[%d] has first %d and size %d; it must cover at least one of the %d rows, and none beyond", k, first, size, length)
		case first < end:
			return nil, fault.Inputf("cones[%d] has first %d, but the cone before it ends at %d; cones must ascend and not overlap", k, first, end-1)
		}
		set, err := setOf(spec)
		if err != nil {
			return nil, fmt.Errorf("cones[%d]: %w", k, err)
		}
		list[k], end = Cone{set, spec.GetKind(), int(first), int(size), spec.GetExponent()}, first+size
	}
	return list, nil
}

func setOf(spec *pb.Cone) (Set, error) {
	kind, size := spec.GetKind(), int(spec.GetSize())
	if kind != pb.Cone_KIND_POWER && spec.GetExponent() != 0 {
		return nil, fault.Inputf("the exponent is %g, but only a power cone has one", spec.GetExponent())
	}
	switch kind {
	case pb.Cone_KIND_SECOND_ORDER:
		return secondOrder{}, nil
	case pb.Cone_KIND_SEMIDEFINITE:
		return newSemidefinite(size)
	case pb.Cone_KIND_EXPONENTIAL:
		return exponential{}, needThree(size)
	case pb.Cone_KIND_POWER:
		return newPower(size, spec.GetExponent())
	}
	return nil, fault.Inputf("the kind is %v; this version knows second-order, semidefinite, exponential and power cones", kind)
}

func needThree(size int) error {
	if size != 3 {
		return fault.Inputf("the size is %d; an exponential or a power cone has 3", size)
	}
	return nil
}

// Specs is the inverse of Load.
func (l List) Specs() []*pb.Cone {
	specs := make([]*pb.Cone, len(l))
	for k, c := range l {
		specs[k] = &pb.Cone{Kind: c.Kind, First: int64(c.First), Size: int64(c.Size), Exponent: c.Exponent}
	}
	return specs
}

// Find returns the index of the cone that covers an entry, or -1.
func (l List) Find(entry int) int {
	if k := sort.Search(len(l), func(k int) bool { return l[k].End() > entry }); k < len(l) && l[k].First <= entry {
		return k
	}
	return -1
}

// Among returns the cones whose entries are among some ascending ones, each at its place there
// plus an offset.
func (l List) Among(entries []int32, offset int) (among List) {
	for _, c := range l {
		if at, found := slices.BinarySearch(entries, int32(c.First)); found {
			c.First = at + offset
			among = append(among, c)
		}
	}
	return among
}

// Outside yields the entries below end that no cone covers.
func (l List) Outside(end int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, rest := 0, l; i < end; i++ {
			if len(rest) > 0 && i == rest[0].First {
				i, rest = rest[0].End()-1, rest[1:]
			} else if !yield(i) {
				return
			}
		}
	}
}

// ProjectionWork returns about the multiplications of a sparse product that take as long
// as projecting on all the cones.
func (l List) ProjectionWork() (work float64) {
	for _, c := range l {
		switch c.Kind {
		case pb.Cone_KIND_SECOND_ORDER:
			work += float64(c.Size)
		case pb.Cone_KIND_SEMIDEFINITE:
			n := float64(Order(c.Size))
			work += n * n * (60 + n/10)
		default:
			work += 500
		}
	}
	return work
}

// root returns where a function that rises through 0 does so between low and high, or
// the end that it is beyond. It takes Newton's steps while they shrink fast enough.
func root(f func(t float64) (value, slope float64), low, high float64) float64 {
	t, last := min(max(0, low), high), 2*(high-low)
	for range 200 {
		value, slope := f(t)
		if value < 0 {
			low = t
		} else {
			high = t
		}
		step := -value / slope
		if math.Abs(step) <= 1e-15*(1+math.Abs(t)) && slope > 0 {
			return min(max(t+step, low), high)
		}
		if !(low < t+step && t+step < high && 2*math.Abs(step) < last) {
			step = (low+high)/2 - t
		}
		if t, last = t+step, math.Abs(step); !(high-low > 1e-15*(1+math.Abs(t))) {
			break
		}
	}
	return t
}

// unitOf returns the largest size in v, and fills v with NaN if that is not finite.
func unitOf(v []float64) (unit float64, finite bool) {
	if unit = max(math.Abs(v[0]), math.Abs(v[1]), math.Abs(v[2])); math.IsNaN(unit - unit) {
		poison(v)
		return 0, false
	}
	return unit, true
}

func poison(v []float64) {
	for i := range v {
		v[i] = math.NaN()
	}
}
