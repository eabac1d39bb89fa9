package prox

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// cones is a box with cones in place of some lower sides.
type cones struct {
	set
	thin
	list cone.List
	// rest is the box, with no sides under the cones. Their tips are in lowers.
	rest   *box
	lowers []float64
	scales units.Scales
}

func conesKind(spec *pb.Cones, shape array.Shape) kind {
	list, err := cone.Load(spec.GetCones(), shape.Len())
	return kind{
		build: func(float64) (entry, error) {
			if err != nil {
				return nil, err
			}
			return newCones(list, cmp.Or(spec.GetBox(), &pb.Box{}), shape)
		},
		flops: passFlops + 2*list.ProjectionWork()/float64(shape.Len()),
	}
}

func newCones(list cone.List, spec *pb.Box, shape array.Shape) (entry, error) {
	built, err := newBox(spec, shape)
	if err != nil {
		return nil, err
	}
	whole, n := built.(*box), shape.Len()
	f := &cones{list: list, rest: &box{lowers: make([]float64, n), uppers: make([]float64, n), shape: shape}, lowers: make([]float64, n), scales: whole.Scales()}
	for i := range n {
		f.lowers[i], f.rest.uppers[i] = whole.bounds(i)
	}
	copy(f.rest.lowers, f.lowers)
	for k, c := range list {
		for i := c.First; i < c.End(); i++ {
			if lower, upper := whole.bounds(i); !finite(lower) || finite(upper) {
				return nil, fault.Inputf("cones[%d] needs a finite lower side and no upper one, but they are %v and %v %s", k, lower, upper, position(i, shape))
			}
			f.rest.lowers[i] = math.Inf(-1)
		}
	}
	return f, nil
}

func (f *cones) Prox(dst, v []float64, t float64) float64 {
	f.rest.Prox(dst, v, t)
	for _, c := range f.list {
		run, tip := c.Of(dst), c.Of(f.lowers)
		linalg.Axpby(run, -1, tip, 1, run)
		c.Project(run)
		linalg.Axpby(run, 1, tip, 1, run)
	}
	return 0
}

// between calls do on each run of v that lies between the cones, with its box.
func (f *cones) between(v []float64, do func(b *box, run []float64)) {
	first := 0
	for k := range len(f.list) + 1 {
		end, next := len(v), 0
		if k < len(f.list) {
			end, next = f.list[k].First, f.list[k].End()
		}
		if first < end {
			do(&box{lowers: f.rest.lowers[first:end], uppers: f.rest.uppers[first:end]}, v[first:end])
		}
		first = next
	}
}

func (f *cones) Support(v []float64) (sum float64) {
	f.between(v, func(b *box, run []float64) { sum += b.Support(run) })
	for _, c := range f.list {
		run := c.Of(v)
		linalg.Scale(run, -1, run)
		c.ProjectDual(run)
		linalg.Scale(run, -1, run)
		sum += linalg.Dot(run, c.Of(f.lowers))
	}
	return sum
}

func (f *cones) Recession(d []float64) float64 {
	for _, c := range f.list {
		c.Project(c.Of(d))
	}
	return f.rest.Recession(d)
}

func (f *cones) Conjugate(v []float64) float64 { return f.Support(v) }
func (f *cones) Clip(v []float64)              { f.Support(v) }
func (f *cones) Scales() units.Scales          { return f.scales }
