package problem

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/exact"
	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// formatVersion is the newest Problem.version that this release reads.
const formatVersion = 1

// Lifting adds blocks, each but a slack with a constraint of the same name. A user's
// names have no slash, so these suffixes cannot collide with them.
const (
	smoothCopy  = "/smooth"
	couplingSum = "/coupling"
	slack       = "/limits"
)

func isHidden(name, suffix string) bool { return strings.HasSuffix(name, suffix) }

// Lifted is a user's problem, restated so that every term belongs to one block
// and exact solves are possible where they pay.
//
//   - A maximum becomes a minimum, and slices and sums become matrices.
//   - A coupling h(sum B_i x_i - c) becomes a block u with the function h, under
//     sum B_i x_i - u = c.
//   - An inequality becomes sum A_i x_i - s = 0, with s in a box.
//   - A block with a prox hands its smooth term and its operators to a free twin,
//     under twin - x = 0. The twin is then solved exactly, where x could only have
//     been linearised.
type Lifted struct {
	user   *outline
	lifted *pb.Problem
	// sums are the added blocks that stand for a sum of terms.
	sums     []sumBlock
	matrices termMatrices
}

// sumBlock is a block that equals the sum of the terms, less minus.
type sumBlock struct {
	*pb.Block
	extent extent
	terms  []*pb.Term
	minus  *pb.Array
}

// Lift checks a user's problem and restates it. Twins are made only if split is set.
func Lift(p *pb.Problem, split bool) (*Lifted, error) {
	if p.GetVersion() > formatVersion {
		return nil, fault.Inputf("version: the problem has version %d, and this release reads up to %d", p.GetVersion(), formatVersion)
	}
	if c := p.GetConstant(); math.IsNaN(c - c) {
		return nil, fault.Inputf("constant is %v; it must be finite", c)
	}
	p = withDefaultNames(p)
	if err := checkNames(p); err != nil {
		return nil, err
	}
	if p.GetMaximize() {
		if err := negateObjective(p); err != nil {
			return nil, err
		}
	}
	l := &Lifted{}
	err := l.matrices.restate(p)
	if err == nil {
		l.user, err = newOutline(p)
	}
	if err != nil {
		return nil, err
	}
	l.lifted = &pb.Problem{Blocks: slices.Clone(p.GetBlocks()), Constraints: slices.Clone(p.GetConstraints())}
	for c, constraint := range p.GetConstraints() {
		if err := l.addSlack(c); err != nil {
			return nil, fmt.Errorf("constraints[%d] (%q): %w", c, constraint.GetName(), err)
		}
	}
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
func (l *Lifted) Problem() *pb.Problem {
	l.matrices.fill()
	return l.lifted
}

// Size returns the number of the user's blocks, and of the entries in all blocks
// and constraints.
func (l *Lifted) Size() (blocks int, entries int64, err error) {
	o, err := newOutline(l.lifted)
	if err != nil {
		return 0, 0, err
	}
	return len(l.user.shapes), o.entries(), nil
}

// HasCustom reports whether any function is the user's own.
func (l *Lifted) HasCustom() bool {
	return slices.ContainsFunc(l.lifted.GetBlocks(), func(b *pb.Block) bool { return b.GetProx().GetCustom() != nil })
}

func (l *Lifted) addSlack(c int) error {
	constraint, sum := l.user.problem.GetConstraints()[c], l.user.constraints[c]
	lower, upper := constraint.GetLower(), constraint.GetUpper()
	switch {
	case lower == nil && upper == nil:
		return nil
	case constraint.GetRhs() != nil:
		return fault.Inputf("both rhs and a limit are set; give rhs for an equality, or else lower, upper or both")
	}
	if err := cmp.Or(checkFits("lower", lower, sum.Shape), checkFits("upper", upper, sum.Shape)); err != nil {
		return err
	}
	box := &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lowers: lower, Uppers: upper}}}
	block := &pb.Block{Name: constraint.GetName() + slack, Shape: sum.dims, Prox: box}
	l.lifted.Constraints[c] = l.addSum(constraint.GetName(), sumBlock{block, sum, constraint.GetTerms(), nil})
	return nil
}

func (l *Lifted) addCoupling(coupling *pb.Coupling) error {
	sum, err := l.user.extentOf(coupling.GetTerms())
	if err != nil {
		return err
	}
	if coupling.GetSmooth() == nil && coupling.GetProx() == nil {
		return fault.Inputf("smooth is missing, and so is prox; give a function")
	}
	if err := checkFits("minus", coupling.GetMinus(), sum.Shape); err != nil {
		return err
	}
	block := &pb.Block{Name: coupling.GetName() + couplingSum, Shape: sum.dims, Prox: coupling.GetProx(), Smooth: coupling.GetSmooth()}
	l.lifted.Constraints = append(l.lifted.Constraints, l.addSum(block.GetName(), sumBlock{block, sum, coupling.GetTerms(), coupling.GetMinus()}))
	return nil
}

// addSum adds the block, and returns the constraint that gives it its meaning.
func (l *Lifted) addSum(constraint string, sum sumBlock) *pb.Constraint {
	l.sums, l.lifted.Blocks = append(l.sums, sum), append(l.lifted.Blocks, sum.Block)
	terms := append(slices.Clone(sum.terms), &pb.Term{Block: sum.GetName(), Scale: proto.Float64(-1)})
	return &pb.Constraint{Name: constraint, Terms: terms, Rhs: sum.minus}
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
	if len(uses) == 0 && workingset.Suits(b, shape) {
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
