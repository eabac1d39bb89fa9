package prox

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func hingeKind(spec *pb.Hinge, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newHinge(spec, shape) },
		Units: Units{Tails: true, Slopes: orOnes(spec.GetScales()), Norm: true, Restate: func(c *units.Change) *pb.Prox {
			restated := changed(spec)
			restated.Scales = c.Times(orOnes(spec.GetScales()))
			return &pb.Prox{Kind: &pb.Prox_Hinge{Hinge: restated}}
		}},
	}
}

// newHinge returns g(x) = weight sum_j max(0, 1 - s_j x_j).
func newHinge(spec *pb.Hinge, shape array.Shape) (entry, error) {
	weight, err := weightOf(spec)
	if err != nil {
		return nil, err
	}
	return newKinked(1, -weight, 0, spec.GetScales(), shape)
}
