package prox

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// groupL2 is g(x) = weight sum over the groups of weights_group |scales .* x_group|.
type groupL2 struct {
	everywhere
	homogeneous
	scaled
	weight  float64
	weights factors
	parts   []groupPart
	// The arguments of the prox in progress.
	x    []float64
	step float64
}

// groupPart is the workspace of one thread.
type groupPart struct {
	groups groups
	// scales is nil for ones. Its largest entry is 1: the rest is in weight.
	scales, work []float64
	sum          float64
}

const entriesPerPart = 1 << 13

func groupL2Kind(spec *pb.GroupL2, shape array.Shape) kind {
	k := kind{build: func(float64) (entry, error) { return newGroupL2(spec, shape) }}
	if spec.GetScales() != nil {
		k.flops = 2 * searchFlops
	}
	if spec.GetBy() == "" {
		return k
	}
	k.Slopes, k.Norm = one, true
	k.Restate = func(c *units.Change) *pb.Prox {
		across, along, groups := c.Rows, c.Cols, rowsOf(shape)
		if spec.GetBy() == "columns" {
			across, along, groups = along, across, columnsOf(shape)
		}
		restated := changed(spec)
		if across != nil {
			restated.Weights = c.Scale(orOnes(spec.GetWeights()), array.Shape{Rows: groups.count, Cols: 1}, across, nil)
		}
		if along != nil {
			restated.Scales = c.Scale(orOnes(spec.GetScales()), array.Shape{Rows: groups.length, Cols: 1}, along, nil)
		}
		return &pb.Prox{Kind: &pb.Prox_GroupL2{GroupL2: restated}}
	}
	return k
}

func newGroupL2(spec *pb.GroupL2, shape array.Shape) (entry, error) {
	weight, err1 := weightOf(spec)
	groups, err2 := groupsOf(spec, shape)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	weights, err := factorsOf("weights", spec.GetWeights(), array.Shape{Rows: groups.count, Cols: 1})
	if err != nil {
		return nil, err
	}
	f := &groupL2{weight: weight, weights: weights, scaled: scaled{Slope: weight * weights.mean() * math.Sqrt(float64(groups.count))}}
	part := groupPart{groups: groups}
	if spec.GetScales() != nil {
		scales, err := groupScales(spec.GetScales(), groups.length)
		if err != nil {
			return nil, err
		}
		largest := slices.Max(scales)
		part.scales = floats.ScaleTo(make([]float64, len(scales)), 1/largest, scales)
		f.weight *= largest
		f.Slope *= stat.GeometricMean(scales, nil)
	}
	f.parts = slices.Repeat([]groupPart{part}, min(1+shape.Len()/entriesPerPart, groups.count, 64))
	return f, nil
}

func groupScales(a *pb.Array, length int) ([]float64, error) {
	scales, err := factorsOf("scales", a, array.Shape{Rows: length, Cols: 1})
	if err == nil && slices.Min(scales) < 1e-50*slices.Max(scales) {
		err = fault.Inputf("scales run from %v to %v; they must be within a factor of 1e50", slices.Min(scales), slices.Max(scales))
	}
	return scales, err
}

func groupsOf(spec *pb.GroupL2, shape array.Shape) (groups, error) {
	switch by, lists := spec.GetBy(), spec.GetGroups(); {
	case (by == "") == (len(lists) == 0):
		return groups{}, fault.Inputf("set exactly one of by and groups")
	case by == "rows":
		return rowsOf(shape), nil
	case by == "columns":
		return columnsOf(shape), nil
	case by != "":
		return groups{}, fault.Inputf("by is %q; use rows or columns", by)
	case spec.GetScales() != nil:
		return groups{}, fault.Inputf("scales goes with by, not with groups")
	default:
		return listed(lists, shape)
	}
}

func (f *groupL2) Prox(dst, v []float64, t float64) float64 {
	copy(dst, v)
	f.x, f.step = dst, t*f.weight
	linalg.Parallel(len(f.parts), f)
	var sum float64
	for i := range f.parts {
		sum += f.parts[i].sum
	}
	return f.weight * sum
}

// Do implements linalg.Work: it shortens one run of the groups.
func (f *groupL2) Do(i int) {
	part, count := &f.parts[i], f.parts[i].groups.count
	var sum float64
	for g := i * count / len(f.parts); g < (i+1)*count/len(f.parts); g++ {
		group, weight := part.groups.gather(f.x, g), f.weights.at(g)
		if part.scales == nil {
			sum += weight * shorten(group, group, weight*f.step)
		} else {
			sum += weight * part.shortenScaled(group, weight*f.step)
		}
		part.groups.scatter(f.x, g, group)
	}
	part.sum = sum
}

// shortenScaled replaces v by the prox of t |s .* x|, and returns r = |s .* x|.
// The prox is x_k = v_k r / (r + t s_k^2), where r is 0 or the root of
//
//	p(r) = sum_k (s_k v_k / (r + t s_k^2))^2 = 1.
//
// p^(-1/2) is concave and nearly linear, so Newton's method on it climbs to the
// root from below in a few steps.
func (f *groupPart) shortenScaled(v []float64, t float64) float64 {
	pull := f.timesScales(v)
	length := matrix.Norm(pull)
	if length == 0 {
		return 0
	}
	// From here on the unit is |s .* v|, so that no square leaves the range.
	linalg.Scale(pull, 1/length, pull)
	t /= length
	r := max(1-t, 0)
	for range 100 {
		var p, slope float64
		for k, s := range f.scales {
			inverse := 1 / (r + t*s*s)
			term := pull[k] * inverse
			p += term * term
			slope += term * term * inverse
		}
		if !(p > 1) {
			break
		}
		step := p * (math.Sqrt(p) - 1) / slope
		r += step
		if step <= 1e-9*r { // the next step would be about the square of this one
			break
		}
	}
	for k, s := range f.scales {
		v[k] *= r / (r + t*s*s)
	}
	return r * length
}

func (f *groupPart) timesScales(group []float64) []float64 {
	if f.scales == nil {
		return group
	}
	return floats.MulTo(sized(&f.work, len(group)), f.scales, group)
}

func (f *groupL2) Value(x []float64) float64 {
	var sum float64
	part := &f.parts[0]
	for g := range part.groups.count {
		sum += f.weights.at(g) * matrix.Norm(part.timesScales(part.groups.gather(x, g)))
	}
	return f.weight * sum
}

func (f *groupL2) Recession(d []float64) float64 { return f.Value(d) }

// Clip shortens each group that is too long in the dual norm.
func (f *groupL2) Clip(v []float64) {
	clipped, groups := make([]float64, len(v)), &f.parts[0].groups
	for g := range groups.count {
		factor := min(1, f.reach(v, g, 0))
		group := groups.gather(v, g)
		linalg.Scale(group, factor, group)
		groups.scatter(clipped, g, group)
	}
	copy(v, clipped)
}

func (f *groupL2) Reach(v []float64, slack float64) float64 {
	reach, groups, covered := math.Inf(1), &f.parts[0].groups, 0
	for g := range groups.count {
		reach, covered = min(reach, f.reach(v, g, slack)), covered+len(groups.gather(v, g))
	}
	if covered < len(v) {
		return 0
	}
	return reach
}

func (f *groupL2) reach(v []float64, g int, slack float64) float64 {
	part := &f.parts[0]
	group := part.groups.gather(v, g)
	if part.scales != nil {
		floats.Div(group, part.scales)
		slack /= slices.Min(part.scales)
	}
	return within(f.weight*f.weights.at(g), matrix.Norm(group)+slack)
}
