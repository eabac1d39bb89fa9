package models

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/regression"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Kept is what a model has factorised of its data, for a later one that differs only in
// lambda. It shares no memory with its callers. The zero value is empty.
type Kept struct {
	spec       *pb.Model // without lambda
	basis      *basis
	regression *regression.Task
}

// New is the function New, for a model whose shards are to live in this process.
func (k *Kept) New(spec *pb.Model) (formulation.Formulation, error) {
	build := map[string]func(*pb.Model) (formulation.Formulation, error){
		"lrr":      func(own *pb.Model) (formulation.Formulation, error) { return lrrIn(own, k.basisOf) },
		"latlrr":   func(own *pb.Model) (formulation.Formulation, error) { return latlrrIn(own, k.basisOf) },
		"lasso":    k.newRegression,
		"logistic": k.newRegression,
	}[spec.GetName()]
	if build == nil {
		*k = Kept{}
		return New(spec)
	}
	if _, _, err := Check(spec); err != nil {
		return nil, err
	}
	if rest := withLambda(spec, nil); !proto.Equal(rest, k.spec) {
		*k = Kept{spec: proto.CloneOf(rest)}
	}
	return build(withLambda(k.spec, spec.Lambda))
}

// withLambda returns a spec that shares the other fields.
func withLambda(spec *pb.Model, lambda *float64) *pb.Model {
	other := &pb.Model{}
	spec.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		other.ProtoReflect().Set(field, value)
		return true
	})
	other.Lambda = lambda
	return other
}

func (k *Kept) basisOf(x linalg.Dense) (basis, error) {
	if k.basis == nil {
		b, err := newBasis(x)
		if err != nil {
			return b, err
		}
		k.basis = &b
	}
	return *k.basis, nil
}

func (k *Kept) newRegression(spec *pb.Model) (formulation.Formulation, error) {
	if k.regression == nil {
		built, err := New(spec)
		if err != nil {
			return nil, err
		}
		k.regression = built.(*regression.Task)
	}
	k.regression.Keep(spec)
	return k.regression, nil
}
