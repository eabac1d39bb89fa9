package prox

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// box is the set lowers <= x <= uppers. A side with one entry holds for all.
type box struct {
	set
	lowers, uppers []float64
	shape          array.Shape
}

func boxKind(spec *pb.Box, shape array.Shape) kind {
	spec = cmp.Or(spec, &pb.Box{})
	// each turns a side that is one number into an array. One with both is a mistake.
	each := func(one *float64, given *pb.Array) (*float64, *pb.Array) {
		if one == nil || given != nil {
			return one, given
		}
		return nil, array.FromVector([]float64{*one})
	}
	lower, lowers := each(spec.Lower, spec.GetLowers())
	upper, uppers := each(spec.Upper, spec.GetUppers())
	return kind{
		build: func(float64) (entry, error) { return newBox(spec, shape) },
		Units: Units{Tails: true, Sizes: []*pb.Array{lowers, uppers}, Restate: func(c *units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lower: lower, Upper: upper, Lowers: c.Over(lowers), Uppers: c.Over(uppers)}}}
		}},
	}
}

func newBox(spec *pb.Box, shape array.Shape) (entry, error) {
	lowers, err1 := side("lower", spec.Lower, spec.GetLowers(), math.Inf(-1), shape)
	uppers, err2 := side("upper", spec.Upper, spec.GetUppers(), math.Inf(1), shape)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	f := &box{lowers: lowers, uppers: uppers, shape: shape}
	for i := range f.distinct() {
		if lower, upper := f.bounds(i); !(upper-lower >= 0) {
			where := ""
			if f.distinct() > 1 {
				where = " " + position(i, shape)
			}
			return nil, fault.Inputf("lower is %v and upper is %v%s; some number must lie between them", lower, upper, where)
		}
	}
	return f, nil
}

func side(field string, one *float64, each *pb.Array, unbounded float64, shape array.Shape) ([]float64, error) {
	switch {
	case one != nil && each != nil:
		return nil, fault.Inputf("both %s and %ss are set; keep one", field, field)
	case each != nil:
		return entries(field+"s", each, shape)
	case one != nil:
		return []float64{*one}, nil
	}
	return []float64{unbounded}, nil
}

// distinct is the number of pairs of bounds: one, or one for each entry.
func (f *box) distinct() int { return max(len(f.lowers), len(f.uppers)) }

func (f *box) bounds(i int) (lower, upper float64) {
	return f.lowers[min(i, len(f.lowers)-1)], f.uppers[min(i, len(f.uppers)-1)]
}

func (f *box) Prox(dst, v []float64, _ float64) float64 {
	if f.distinct() == 1 {
		linalg.Clamp(dst, v, f.lowers[0], f.uppers[0])
		return 0
	}
	for i, x := range v {
		lower, upper := f.bounds(i)
		dst[i] = min(max(x, lower), upper)
	}
	return 0
}

func (f *box) Derivative(dst, v []float64, _ float64) {
	if lower, upper := f.bounds(0); f.distinct() == 1 {
		for i, x := range v {
			dst[i] = indicator(x > lower) * indicator(x < upper)
		}
		return
	}
	for i, x := range v {
		lower, upper := f.bounds(i)
		dst[i] = indicator(x > lower) * indicator(x < upper)
	}
}

func (f *box) Support(v []float64) float64 {
	var sum float64
	for i, x := range v {
		corner, upper := f.bounds(i)
		if x > 0 {
			corner = upper
		}
		if finite(corner) {
			sum += x * corner
		} else {
			v[i] = 0
		}
	}
	return sum
}

func (f *box) Recession(d []float64) float64 {
	for i, x := range d {
		if lower, upper := f.bounds(i); x < 0 && finite(lower) || x > 0 && finite(upper) {
			d[i] = 0
		}
	}
	return 0
}

func (f *box) Conjugate(v []float64) float64 { return f.Support(v) }
func (f *box) Clip(v []float64)              { f.Support(v) }

func (f *box) Reach([]float64, float64) float64 {
	for i := range f.distinct() {
		if lower, upper := f.bounds(i); !finite(upper - lower) {
			return 0
		}
	}
	return math.Inf(1)
}

// Scales takes the geometric mean of the bounds, so that a few huge ones, meant as no
// bound at all, do not set the size. Nor does an offset: a box that is far from 0 is
// as large as its narrower sides, and fixed values as their differences.
func (f *box) Scales() units.Scales {
	var logs, count float64
	nearest, widths := make([]float64, f.distinct()), make([]float64, 0, f.distinct())
	for i := range nearest {
		lower, upper := f.bounds(i)
		for _, bound := range [2]float64{lower, upper} {
			if bound != 0 && finite(bound) {
				logs += math.Log(math.Abs(bound))
				count++
			}
		}
		if nearest[i] = min(max(0, lower), upper); upper > lower && finite(upper-lower) {
			widths = append(widths, upper-lower)
		}
	}
	if count == 0 {
		return units.Scales{}
	}
	size, offset := math.Exp(logs/count), units.Measure(nearest)
	if len(widths) > 0 {
		slices.Sort(widths)
		offset = offset.WithEntry(widths[len(widths)/4])
	}
	if offset.Dominance() > 1 {
		size = min(size, offset.Entry)
	}
	return units.Scales{Size: size * rootLen(f.shape), Dominance: offset.Dominance()}
}
