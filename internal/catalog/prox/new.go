package prox

import (
	"cmp"
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// entry is what every function in the catalogue offers.
type entry interface {
	Function
	Asymptotic
	Dual
}

// kind is one function's message on one block, with what can be said of it before
// it is built. Each function's file has the constructor of its own.
type kind struct {
	build func(accuracy float64) (entry, error)
	// flops is the work of one prox for each entry, if that is more than a pass.
	flops float64
	Units
}

func kindOf(spec *pb.Prox, shape array.Shape) kind {
	switch k := spec.GetKind().(type) {
	case *pb.Prox_L1:
		return l1Kind(k.L1, shape)
	case *pb.Prox_SquaredL2:
		return squaredL2Kind(k.SquaredL2, shape)
	case *pb.Prox_L2:
		return l2Kind(k.L2)
	case *pb.Prox_ElasticNet:
		return elasticNetKind(k.ElasticNet, shape)
	case *pb.Prox_GroupL2:
		return groupL2Kind(k.GroupL2, shape)
	case *pb.Prox_Linf:
		return eachKind(lInfKind(k.Linf), k.Linf.GetBy(), shape)
	case *pb.Prox_Huber:
		return huberKind(k.Huber, shape)
	case *pb.Prox_Hinge:
		return hingeKind(k.Hinge, shape)
	case *pb.Prox_Quantile:
		return quantileKind(k.Quantile, shape)
	case *pb.Prox_Nuclear:
		return nuclearKind(k.Nuclear, shape)
	case *pb.Prox_NegLogDet:
		return negLogDetKind(k.NegLogDet, shape)
	case *pb.Prox_TotalVariation:
		return totalVariationKind(k.TotalVariation, shape)
	case *pb.Prox_Linear:
		return linearKind(k.Linear, shape)
	case *pb.Prox_Nonnegative:
		return nonnegativeKind(shape)
	case *pb.Prox_Box:
		return boxKind(k.Box, shape)
	case *pb.Prox_Simplex:
		return eachKind(simplexKind(k.Simplex), k.Simplex.GetBy(), shape)
	case *pb.Prox_L1Ball:
		return eachKind(l1BallKind(k.L1Ball), k.L1Ball.GetBy(), shape)
	case *pb.Prox_L2Ball:
		return eachKind(l2BallKind(k.L2Ball), k.L2Ball.GetBy(), shape)
	case *pb.Prox_SecondOrderCone:
		return eachKind(secondOrderConeKind(), k.SecondOrderCone.GetBy(), shape)
	case *pb.Prox_PsdCone:
		return psdConeKind(shape)
	case *pb.Prox_Cones:
		return conesKind(k.Cones, shape)
	case *pb.Prox_Fixed:
		return fixedKind(k.Fixed, shape)
	case *pb.Prox_Custom:
		return customKind(k.Custom)
	}
	if len(spec.ProtoReflect().GetUnknown()) > 0 {
		return kind{build: func(float64) (entry, error) {
			return nil, fault.Inputf("the function is of a kind that this version does not know; upgrade padmm")
		}}
	}
	return zeroKind()
}

// New returns the function that spec describes on a block of the given shape,
// and the zero function for a nil spec. The result is also Asymptotic and Dual.
// accuracy is that of linalg.Shrinker.
func New(spec *pb.Prox, shape array.Shape, accuracy float64) (Function, error) {
	f, err := kindOf(spec, shape).build(accuracy)
	if err == nil {
		return f, nil
	}
	message := spec.ProtoReflect()
	if kind := message.WhichOneof(message.Descriptor().Oneofs().ByName("kind")); kind != nil {
		return nil, fmt.Errorf("%s: %w", kind.Name(), err)
	}
	return nil, err
}

// The flops for each entry of a pass, and of a prox that searches or sorts.
const passFlops, searchFlops = 4, 30

// spectralFlops are those of two products around a symmetric eigendecomposition.
func spectralFlops(shape array.Shape) float64 {
	short, long := float64(min(shape.Rows, shape.Cols)), float64(max(shape.Rows, shape.Cols))
	return 4*short + 6*short*short/long
}

// Cost is a rough count of the flops in one prox, for placing blocks.
func Cost(spec *pb.Prox, shape array.Shape) float64 {
	return cmp.Or(kindOf(spec, shape).flops, passFlops) * float64(shape.Rows) * float64(shape.Cols)
}
