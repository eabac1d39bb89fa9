package problem

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// shallowCopy returns a message whose fields can be replaced, but not changed.
func shallowCopy[M proto.Message](m M) M {
	copied := m.ProtoReflect().New()
	m.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		copied.Set(field, value)
		return true
	})
	copied.SetUnknown(m.ProtoReflect().GetUnknown())
	return copied.Interface().(M)
}

// withDefaultNames returns a problem with its own lists, constraints and couplings.
func withDefaultNames(p *pb.Problem) *pb.Problem {
	named := shallowCopy(p)
	named.Blocks, named.Constraints, named.Couplings = slices.Clone(p.GetBlocks()), nil, nil
	for c, constraint := range p.GetConstraints() {
		constraint = shallowCopy(constraint)
		constraint.Name = cmp.Or(constraint.GetName(), fmt.Sprint("constraint", c))
		named.Constraints = append(named.Constraints, constraint)
	}
	for k, coupling := range p.GetCouplings() {
		coupling = shallowCopy(coupling)
		coupling.Name = cmp.Or(coupling.GetName(), fmt.Sprint("coupling", k))
		named.Couplings = append(named.Couplings, coupling)
	}
	return named
}

// checkNames admits only names that are safe as the names of files.
func checkNames(p *pb.Problem) error {
	const longest = 200
	check := func(list string, i int, name string) error {
		if name == "" || name == "." || name == ".." || len(name) > longest || strings.ContainsAny(name, `/\`) || strings.ContainsFunc(name, unicode.IsControl) {
			return fault.Inputf("%s[%d].name: %.40q cannot name a file; use 1 to %d bytes without slashes", list, i, name, longest)
		}
		return nil
	}
	for i, b := range p.GetBlocks() {
		if err := check("blocks", i, b.GetName()); err != nil {
			return err
		}
	}
	constraints := make(map[string]bool)
	for c, constraint := range p.GetConstraints() {
		constraints[constraint.GetName()] = true
		if err := check("constraints", c, constraint.GetName()); err != nil {
			return err
		}
	}
	seen := make(map[string]bool)
	for k, coupling := range p.GetCouplings() {
		if err := check("couplings", k, coupling.GetName()); err != nil {
			return err
		}
		if seen[coupling.GetName()] {
			return fault.Inputf("couplings[%d].name: %q is already the name of a coupling", k, coupling.GetName())
		}
		if coupling.GetProx() != nil && constraints[coupling.GetName()] {
			return fault.Inputf("couplings[%d].name: %q is already the name of a constraint, and both have a multiplier", k, coupling.GetName())
		}
		seen[coupling.GetName()] = true
	}
	return nil
}
