package prox

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func fixedKind(spec *pb.Fixed, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newFixed(spec, shape) },
		Units: Units{Sizes: []*pb.Array{spec.GetValues()}, Restate: func(c *units.Change) *pb.Prox {
			return &pb.Prox{Kind: &pb.Prox_Fixed{Fixed: &pb.Fixed{Values: c.Over(spec.GetValues()), Mask: spec.GetMask()}}}
		}},
	}
}

// newFixed returns the set x = values on a mask: a box whose sides either meet
// or are infinite.
func newFixed(spec *pb.Fixed, shape array.Shape) (entry, error) {
	values, err := entries("values", spec.GetValues(), shape)
	if err != nil {
		return nil, err
	}
	var mask []float64
	if spec.GetMask() != nil {
		if mask, err = finiteEntries("mask", spec.GetMask(), shape); err != nil {
			return nil, err
		}
	}
	f := &box{lowers: slices.Clone(values), uppers: slices.Clone(values), shape: shape}
	for i, v := range values {
		switch {
		case mask == nil && math.IsNaN(v), mask != nil && mask[i] == 0:
			f.lowers[i], f.uppers[i] = math.Inf(-1), math.Inf(1)
		case !finite(v):
			return nil, fault.Inputf("values is %v %s; a fixed entry must be finite", v, position(i, shape))
		}
	}
	return f, nil
}
