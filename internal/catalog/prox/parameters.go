package prox

import (
	"fmt"
	"math"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// parameter returns a number of a spec that must be finite and not negative.
func parameter(spec proto.Message, field protoreflect.Name, fallback float64) (float64, error) {
	message := spec.ProtoReflect()
	descriptor := message.Descriptor().Fields().ByName(field)
	if !message.Has(descriptor) {
		return fallback, nil
	}
	v := message.Get(descriptor).Float()
	if !(v >= 0) || math.IsInf(v, 1) {
		return 0, fault.Inputf("%s is %v; it must be finite and at least 0", field, v)
	}
	return v, nil
}

func weightOf(spec proto.Message) (float64, error) { return parameter(spec, "weight", 1) }

// entries reads an array that must be present, and may hold NaN and infinity.
func entries(field string, a *pb.Array, shape array.Shape) ([]float64, error) {
	if a == nil {
		return nil, fault.Inputf("%s is missing; give an array of shape %v", field, shape)
	}
	data, err := array.RawEntries(a, shape)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", field, err)
	}
	return data, nil
}

// entriesThat is entries for an array of finite numbers that pass a test.
func entriesThat(field string, a *pb.Array, shape array.Shape, rule string, ok func(float64) bool) ([]float64, error) {
	data, err := entries(field, a, shape)
	for k, v := range data {
		if !finite(v) || !ok(v) {
			return nil, fault.Inputf("%s is %v %s; every entry must be %s", field, v, position(k, shape), rule)
		}
	}
	return data, err
}

func finiteEntries(field string, a *pb.Array, shape array.Shape) ([]float64, error) {
	return entriesThat(field, a, shape, "finite", finite)
}

func position(k int, shape array.Shape) string {
	return fmt.Sprintf("in row %d, column %d (counting from 1)", k/shape.Cols+1, k%shape.Cols+1)
}
