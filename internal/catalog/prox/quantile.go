package prox

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func quantileKind(spec *pb.Quantile, shape array.Shape) kind {
	return kind{
		build: func(float64) (entry, error) { return newQuantile(spec, shape) },
		Units: Units{Tails: true, Slopes: orOnes(spec.GetScales()), Norm: true, Restate: func(c *units.Change) *pb.Prox {
			restated := changed(spec)
			restated.Scales = c.Times(orOnes(spec.GetScales()))
			return &pb.Prox{Kind: &pb.Prox_Quantile{Quantile: restated}}
		}},
	}
}

// newQuantile returns g(x) = weight sum_j s_j max(tau x_j, (tau - 1) x_j).
func newQuantile(spec *pb.Quantile, shape array.Shape) (entry, error) {
	weight, err1 := weightOf(spec)
	tau, err2 := parameter(spec, "tau", 0.5)
	if err2 != nil || tau > 1 {
		return nil, fault.Inputf("tau is %v; it must be from 0 to 1", spec.GetTau())
	}
	if err1 != nil {
		return nil, err1
	}
	return newKinked(0, weight*(tau-1), weight*tau, spec.GetScales(), shape)
}
