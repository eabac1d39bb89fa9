// Package models restates the ready-made models of `padmm fit` as Problems, one
// model to a file.
package models

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Model is one row of the table of models.
type Model struct {
	Name string
	// Summary says in one line what the model is for.
	Summary string
	// Parameters are the fields of pb.Model that apply to it, beyond those of
	// the data, which every model takes.
	Parameters []string

	missing bool
	// size checks the parameters and does what Check says, without reading the
	// entries of the data.
	size func(*pb.Model) (blocks int, entries int64, err error)
	// build may rely on size having passed.
	build func(*pb.Model) (formulation.Formulation, error)
}

var dataFields = []string{"name", "data", "samples_in_columns", "normalize", "image_height"}

// All returns the table of models.
func All() []Model {
	return []Model{
		dglrrModel,
		latlrrModel,
		lrrModel,
		rpcaModel,
		completeModel,
		lassoModel,
		logisticModel,
	}
}

// Find returns the model of the given name.
func Find(name string) (Model, error) {
	var names []string
	for _, m := range All() {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return Model{}, fault.Inputf("there is no model %q; use one of %s", name, strings.Join(names, ", "))
}

// TakesMissing reports whether there is a model of that name whose data may have NaN.
func TakesMissing(name string) bool {
	m, err := Find(name)
	return err == nil && m.missing
}

// Takes reports whether a field of pb.Model applies to the model.
func (m Model) Takes(field string) bool {
	return slices.Contains(dataFields, field) || slices.Contains(m.Parameters, field)
}

// Check validates what it can without reading the data's entries. It returns
// the number of blocks, and the number of entries in the blocks and the
// constraints together.
func Check(spec *pb.Model) (blocks int, entries int64, err error) {
	m, err := Find(spec.GetName())
	if err != nil {
		return 0, 0, err
	}
	message := spec.ProtoReflect()
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		if name := string(fields.Get(i).Name()); message.Has(fields.Get(i)) && !m.Takes(name) {
			return 0, 0, fault.Inputf("%s does not take %s; it takes %s",
				m.Name, name, cmp.Or(strings.Join(m.Parameters, ", "), "no parameters"))
		}
	}
	for _, err := range []error{
		nonnegative("lambda", spec.GetLambda()), nonnegative("mu", spec.GetMu()),
		nonnegative("gamma", spec.GetGamma()), nonnegative("l2", spec.GetL2()),
	} {
		if err != nil {
			return 0, 0, err
		}
	}
	if height := int(spec.GetImageHeight()); height != 0 {
		if _, features, err := dataShape(spec); height < 0 || err == nil && features%height != 0 {
			return 0, 0, fault.Inputf("image_height is %d; it must be positive and divide the number of features", height)
		}
	}
	return m.size(spec)
}

// New restates a model as a Problem, which may share memory with spec.
func New(spec *pb.Model) (formulation.Formulation, error) {
	if _, _, err := Check(spec); err != nil {
		return nil, err
	}
	m, err := Find(spec.GetName())
	if err != nil {
		return nil, err
	}
	return m.build(spec)
}

func nonnegative(field string, v float64) error {
	if !(v >= 0) || math.IsInf(v, 1) {
		return fault.Inputf("%s is %v; it must be finite and at least 0", field, v)
	}
	return nil
}

// valueOr returns an optional parameter, or its default.
func valueOr[T any](parameter *T, fallback T) T {
	if parameter == nil {
		return fallback
	}
	return *parameter
}
