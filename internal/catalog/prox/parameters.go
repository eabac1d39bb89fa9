package prox

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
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

// factors are a positive number for each entry, or nil for ones.
type factors []float64

func factorsOf(field string, a *pb.Array, shape array.Shape) (factors, error) {
	if a == nil {
		return nil, nil
	}
	return entriesThat(field, a, shape, "finite and above 0", func(s float64) bool { return s > 0 })
}

func (f factors) at(i int) float64 {
	if f == nil {
		return 1
	}
	return f[i]
}

func (f factors) mean() float64 {
	if f == nil {
		return 1
	}
	return stat.GeometricMean(f, nil)
}

// changed returns a copy of a message that may be changed, even if it was absent.
func changed[T any, M interface {
	*T
	proto.Message
}](spec M) M {
	copied := M(new(T))
	proto.Merge(copied, spec)
	return copied
}

func position(k int, shape array.Shape) string {
	return fmt.Sprintf("in row %d, column %d (counting from 1)", k/shape.Cols+1, k%shape.Cols+1)
}
