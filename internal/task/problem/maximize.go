package problem

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// negateObjective replaces each function of a problem from withDefaultNames by its negative.
func negateObjective(p *pb.Problem) (err error) {
	for i, b := range p.GetBlocks() {
		b = shallowCopy(b)
		if b.Prox, b.Smooth, err = negatedPair(b.GetProx(), b.GetSmooth()); err != nil {
			return fmt.Errorf("blocks[%d] (%q): %w", i, b.GetName(), err)
		}
		p.Blocks[i] = b
	}
	for k, c := range p.GetCouplings() {
		if c.Prox, c.Smooth, err = negatedPair(c.GetProx(), c.GetSmooth()); err != nil {
			return fmt.Errorf("couplings[%d] (%q): %w", k, c.GetName(), err)
		}
	}
	return nil
}

func negatedPair(g *pb.Prox, f *pb.Smooth) (*pb.Prox, *pb.Smooth, error) {
	g, err := negated(g)
	if err != nil {
		return nil, nil, err
	}
	f, err = negated(f)
	return g, f, err
}

// negated returns the negative of a Prox or a Smooth. A set stays as it is.
func negated[M proto.Message](function M) (M, error) {
	message := function.ProtoReflect()
	kind := message.WhichOneof(message.Descriptor().Oneofs().ByName("kind"))
	if kind == nil {
		return function, nil
	}
	spec := shallowCopy(message.Get(kind).Message().Interface())
	if err := negate(spec); err != nil {
		return function, fmt.Errorf("%s: %w", kind.Name(), err)
	}
	function = shallowCopy(function)
	function.ProtoReflect().Set(kind, protoreflect.ValueOfMessage(spec.ProtoReflect()))
	return function, nil
}

func negate(spec proto.Message) (err error) {
	switch s := spec.(type) {
	case *pb.Linear:
		s.C, err = negatedArray("c", s.GetC())
		return err
	case *pb.Quadratic:
		if s.GetWeight() < 0 {
			break
		}
		if s.P, err = negatedArray("p", s.GetP()); err == nil {
			s.Q, err = negatedArray("q", s.GetQ())
		}
		return err
	}
	message := spec.ProtoReflect()
	for _, name := range []protoreflect.Name{"weight", "l1", "l2"} {
		field := message.Descriptor().Fields().ByName(name)
		if field == nil {
			continue
		}
		weight := message.Get(field).Float()
		if field.HasPresence() && !message.Has(field) {
			weight = 1
		}
		if weight > 0 {
			return fault.Inputf("%s is %v, but a convex function can only be subtracted from a maximum: it must be at most 0", name, weight)
		}
		message.Set(field, protoreflect.ValueOfFloat64(0-weight))
	}
	return nil
}

func negatedArray(field string, a *pb.Array) (*pb.Array, error) {
	if a == nil {
		return nil, nil
	}
	m, err := array.Raw(a)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", field, err)
	}
	negative := array.FromMatrix(m)
	flipped := func(v []float64) []float64 {
		v = slices.Clone(v)
		linalg.Scale(v, -1, v)
		return v
	}
	if negative.Sparse != nil {
		negative.Sparse.Values = flipped(negative.Sparse.Values)
	} else {
		negative.Data = array.Bytes(flipped(array.Floats(negative.Data)))
	}
	return negative, nil
}

// Objective implements formulation.Offsetter.
func (l *Lifted) Objective(minimised float64) float64 {
	if l.user.problem.GetMaximize() {
		return l.user.problem.GetConstant() - minimised
	}
	return l.user.problem.GetConstant() + minimised
}

// restoreObjective turns the values of the minimised function into the problem's own.
func (l *Lifted) restoreObjective(result *pb.Result) {
	summary := result.GetSummary()
	summary.Objective = l.Objective(summary.GetObjective())
	if summary.LowerBound != nil {
		summary.LowerBound = new(l.Objective(summary.GetLowerBound()))
	}
	if l.user.problem.GetMaximize() {
		summary.Maximize, summary.UpperBound, summary.LowerBound = new(true), summary.LowerBound, nil
	}
	for _, at := range result.GetHistory() {
		at.Objective = l.Objective(at.GetObjective())
	}
}
