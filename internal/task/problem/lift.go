package problem

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/exact"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// formatVersion is the newest Problem.version that this release reads.
const formatVersion = 1

// Lifting adds blocks, each with a constraint of the same name. A user's names
// have no slash, so these suffixes cannot collide with them.
const (
	smoothCopy  = "/smooth"
	couplingSum = "/coupling"
)

func isHidden(name, suffix string) bool { return strings.HasSuffix(name, suffix) }

// Lifted is a user's problem, restated so that every term belongs to one block
// and exact solves are possible where they pay.
//
//   - A coupling h(sum B_i x_i) becomes a block u with the smooth term h, under
//     sum B_i x_i - u = 0.
//   - A block with a prox hands its smooth term and its operators to a free twin,
//     under twin - x = 0. The twin is then solved exactly, where x could only have
//     been linearised.
type Lifted struct {
	user   *outline
	lifted *pb.Problem
}

// Lift checks a user's problem and restates it. Twins are made only if split is set.
func Lift(p *pb.Problem, split bool) (*Lifted, error) {
	if p.GetVersion() > formatVersion {
		return nil, fault.Inputf("version: the problem has version %d, and this release reads up to %d", p.GetVersion(), formatVersion)
	}
	p = withDefaultNames(p)
	if err := checkNames(p); err != nil {
		return nil, err
	}
	user, err := newOutline(p)
	if err != nil {
		return nil, err
	}
	l := &Lifted{user: user, lifted: &pb.Problem{Blocks: slices.Clone(p.GetBlocks()), Constraints: slices.Clone(p.GetConstraints())}}
	for k, coupling := range p.GetCouplings() {
		if err := l.addCoupling(coupling); err != nil {
			return nil, fmt.Errorf("couplings[%d] (%q): %w", k, coupling.GetName(), err)
		}
	}
	if split {
		l.addTwins()
	}
	return l, nil
}

// Problem implements formulation.Formulation.
func (l *Lifted) Problem() *pb.Problem { return l.lifted }

// Size returns the number of the user's blocks, and of the entries in all blocks
// and constraints.
func (l *Lifted) Size() (blocks int, entries int64, err error) {
	o, err := newOutline(l.lifted)
	if err != nil {
		return 0, 0, err
	}
	return len(l.user.shapes), o.entries(), nil
}

func withDefaultNames(p *pb.Problem) *pb.Problem {
	named := &pb.Problem{Blocks: p.GetBlocks(), Constraints: slices.Clone(p.GetConstraints()), Couplings: slices.Clone(p.GetCouplings())}
	for c, constraint := range named.Constraints {
		if constraint.GetName() == "" {
			named.Constraints[c] = &pb.Constraint{Name: fmt.Sprint("constraint", c), Terms: constraint.GetTerms(), Rhs: constraint.GetRhs()}
		}
	}
	for k, coupling := range named.Couplings {
		if coupling.GetName() == "" {
			named.Couplings[k] = &pb.Coupling{Name: fmt.Sprint("coupling", k), Terms: coupling.GetTerms(), Smooth: coupling.GetSmooth()}
		}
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
	for c, constraint := range p.GetConstraints() {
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
		seen[coupling.GetName()] = true
	}
	return nil
}

func (l *Lifted) addCoupling(coupling *pb.Coupling) error {
	sum, err := l.user.extentOf(coupling.GetTerms())
	if err != nil {
		return err
	}
	if coupling.GetSmooth() == nil {
		return fault.Inputf("smooth is missing")
	}
	name := coupling.GetName() + couplingSum
	l.lifted.Blocks = append(l.lifted.Blocks, &pb.Block{Name: name, Shape: sum.dims, Smooth: coupling.GetSmooth()})
	terms := append(slices.Clone(coupling.GetTerms()), &pb.Term{Block: name, Scale: proto.Float64(-1)})
	l.lifted.Constraints = append(l.lifted.Constraints, &pb.Constraint{Name: name, Terms: terms})
	return nil
}

func (l *Lifted) addTwins() {
	uses := make(map[string][]use)
	for _, constraint := range l.lifted.Constraints {
		for _, term := range constraint.GetTerms() {
			uses[term.GetBlock()] = append(uses[term.GetBlock()], use{term, len(constraint.GetTerms()) > maxUncrowded})
		}
	}
	twinned := make(map[string]bool)
	var twins []*pb.Block
	var ties []*pb.Constraint
	for i, shape := range l.user.shapes {
		b := l.lifted.Blocks[i]
		if !twinPays(b, shape, uses[b.GetName()]) {
			continue
		}
		name := b.GetName() + smoothCopy
		twinned[b.GetName()] = true
		l.lifted.Blocks[i] = &pb.Block{Name: b.GetName(), Shape: b.GetShape(), Prox: b.GetProx()}
		twins = append(twins, &pb.Block{Name: name, Shape: b.GetShape(), Smooth: b.GetSmooth()})
		ties = append(ties, &pb.Constraint{Name: name, Terms: []*pb.Term{{Block: name}, {Block: b.GetName(), Scale: proto.Float64(-1)}}})
	}
	for c, constraint := range l.lifted.Constraints {
		terms := slices.Clone(constraint.GetTerms())
		for k, t := range terms {
			if twinned[t.GetBlock()] {
				terms[k] = &pb.Term{Block: t.GetBlock() + smoothCopy, Scale: t.Scale, Left: t.GetLeft(), Right: t.GetRight(), Diagonal: t.GetDiagonal(), Difference: t.GetDifference()}
			}
		}
		l.lifted.Constraints[c] = &pb.Constraint{Name: constraint.GetName(), Terms: terms, Rhs: constraint.GetRhs()}
	}
	l.lifted.Blocks = append(twins, l.lifted.Blocks...)
	l.lifted.Constraints = append(l.lifted.Constraints, ties...)
}

// maxUncrowded is the most terms that a constraint can have and still be swept in
// Gauss-Seidel order.
const maxUncrowded = 4

// maxFactorSide is the largest dense factorisation that a twin is made for.
const maxFactorSide = 4000

// use is one term of a block.
type use struct {
	*pb.Term
	crowded bool
}

// twinPays judges from shapes alone whether an exact solve is possible, and would
// remove the conditioning of a smooth term or of an operator.
func twinPays(b *pb.Block, shape array.Shape, uses []use) bool {
	if b.GetProx() == nil {
		return false
	}
	gains := b.GetSmooth() != nil && exact.Pays(b.GetSmooth(), shape)
	for _, u := range uses {
		if onlyScales([]*pb.Term{u.Term}) || u.crowded {
			continue
		}
		acrossColumns := u.GetRight() != nil || u.GetDifference().GetAxis() != 0 || b.GetSmooth().GetLaplacian().GetOver() == "columns"
		if diagonal, err := array.ShapeOf(u.GetDiagonal()); err == nil && diagonal.Len() > shape.Rows {
			acrossColumns = true
		}
		left, _ := array.ShapeOf(u.GetLeft())
		if acrossColumns && shape.Cols > 1 || u.GetLeft().GetSparse() == nil && min(left.Rows, left.Cols) > maxFactorSide {
			return false
		}
		gains = true
	}
	return gains
}
