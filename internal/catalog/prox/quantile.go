package prox

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// newQuantile returns g(x) = weight sum_j max(tau x_j, (tau - 1) x_j).
func newQuantile(spec *pb.Quantile, shape array.Shape) (entry, error) {
	weight, err1 := weightOf(spec)
	tau, err2 := parameter(spec, "tau", 0.5)
	if err2 != nil || tau > 1 {
		return nil, fault.Inputf("tau is %v; it must be from 0 to 1", spec.GetTau())
	}
	return newKinked(0, weight*(tau-1), weight*tau, shape), err1
}
