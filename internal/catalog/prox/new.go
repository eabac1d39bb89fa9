package prox

import (
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// New returns the function that spec describes on a block of the given shape,
// and the zero function for a nil spec. The result is also Asymptotic.
// accuracy is that of linalg.Shrinker.
func New(spec *pb.Prox, shape array.Shape, accuracy float64) (Function, error) {
	f, err := build(spec, shape, accuracy)
	if err == nil {
		return f, nil
	}
	message := spec.ProtoReflect()
	if kind := message.WhichOneof(message.Descriptor().Oneofs().ByName("kind")); kind != nil {
		return nil, fmt.Errorf("%s: %w", kind.Name(), err)
	}
	return nil, err
}

// entry is what every function in the catalogue offers.
type entry interface {
	Function
	Asymptotic
}

func build(spec *pb.Prox, shape array.Shape, accuracy float64) (entry, error) {
	switch kind := spec.GetKind().(type) {
	case *pb.Prox_L1:
		return newL1(kind.L1, shape)
	case *pb.Prox_SquaredL2:
		return newSquaredL2(kind.SquaredL2, shape)
	case *pb.Prox_L2:
		return newL2(kind.L2)
	case *pb.Prox_ElasticNet:
		return newElasticNet(kind.ElasticNet, shape)
	case *pb.Prox_GroupL2:
		return newGroupL2(kind.GroupL2, shape)
	case *pb.Prox_Linf:
		return newLInf(kind.Linf)
	case *pb.Prox_Huber:
		return newHuber(kind.Huber, shape)
	case *pb.Prox_Hinge:
		return newHinge(kind.Hinge, shape)
	case *pb.Prox_Quantile:
		return newQuantile(kind.Quantile, shape)
	case *pb.Prox_Nuclear:
		return newNuclear(kind.Nuclear, shape, accuracy)
	case *pb.Prox_NegLogDet:
		return newNegLogDet(kind.NegLogDet, shape)
	case *pb.Prox_TotalVariation:
		return newTotalVariation(kind.TotalVariation, shape)
	case *pb.Prox_Linear:
		return newLinear(kind.Linear, shape)
	case *pb.Prox_Nonnegative:
		return newNonnegative(shape), nil
	case *pb.Prox_Box:
		return newBox(kind.Box, shape)
	case *pb.Prox_Simplex:
		return newSimplex(kind.Simplex)
	case *pb.Prox_L1Ball:
		return newL1Ball(kind.L1Ball)
	case *pb.Prox_L2Ball:
		return newL2Ball(kind.L2Ball)
	case *pb.Prox_SecondOrderCone:
		return secondOrderCone{}, nil
	case *pb.Prox_PsdCone:
		return newPSDCone(shape)
	case *pb.Prox_Fixed:
		return newFixed(kind.Fixed, shape)
	}
	if len(spec.ProtoReflect().GetUnknown()) > 0 {
		return nil, fault.Inputf("the function is of a kind that this version does not know; upgrade padmm")
	}
	return zero{}, nil
}

// Cost is a rough count of the flops in one prox, for placing blocks.
func Cost(spec *pb.Prox, shape array.Shape) float64 {
	entries := float64(shape.Rows) * float64(shape.Cols)
	side := float64(min(shape.Rows, shape.Cols))
	switch kind := spec.GetKind().(type) {
	case *pb.Prox_Nuclear, *pb.Prox_PsdCone, *pb.Prox_NegLogDet:
		// Two products around a symmetric eigendecomposition.
		return 4*entries*side + 6*side*side*side
	case *pb.Prox_GroupL2:
		if kind.GroupL2.GetScales() != nil {
			return 60 * entries
		}
	case *pb.Prox_TotalVariation, *pb.Prox_Simplex, *pb.Prox_L1Ball, *pb.Prox_Linf:
		return 30 * entries
	}
	return 4 * entries
}
