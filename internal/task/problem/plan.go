package problem

import (
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/consensus"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Plan is a problem ready to run: what the coordinator knows, and what each block
// and then each multiplier does.
type Plan struct {
	Layout consensus.Layout
	Setups []*pb.BlockSetup
}

// Schedule says how a method arranges the blocks.
type Schedule struct {
	// If Gauss-Seidel order takes more than MaxRounds, the blocks are merged into
	// MergedRounds.
	MaxRounds, MergedRounds int
	// CountCrowds makes up for merging by the number of blocks that share a round
	// and a constraint, rather than by the norm of their joint operator.
	CountCrowds bool
	Policy      *pb.StepPolicy
}

// NewPlan checks a problem that has no couplings, and arranges its blocks.
func NewPlan(p *pb.Problem, schedule Schedule) (*Plan, error) {
	o, err := newOutline(p)
	if err != nil {
		return nil, err
	}
	plan := &Plan{}
	for i, b := range p.GetBlocks() {
		plan.Layout.Blocks = append(plan.Layout.Blocks, consensus.Block{Name: b.GetName(), Dims: b.GetShape(), Tie: -1})
		plan.Setups = append(plan.Setups, &pb.BlockSetup{Index: int32(i), Block: b, Policy: schedule.Policy})
	}
	multipliers := make([]*pb.BlockSetup, len(p.GetConstraints()))
	for c, constraint := range p.GetConstraints() {
		if multipliers[c], err = plan.addConstraint(o, c); err != nil {
			return nil, fmt.Errorf("constraints[%d] (%q): %w", c, constraint.GetName(), err)
		}
	}
	plan.Layout.Rounds = plan.assignRounds(schedule)
	for i, setup := range plan.Setups {
		block := &plan.Layout.Blocks[i]
		block.Cost = cost(setup, o.shapes[i])
		setup.Round, setup.Cost = int32(block.Round), block.Cost
	}
	if err := plan.measureCrowds(o, schedule.CountCrowds); err != nil {
		return nil, err
	}
	plan.Setups = append(plan.Setups, multipliers...)
	return plan, nil
}

// addConstraint links a constraint's blocks, and returns the setup of its multiplier.
func (p *Plan) addConstraint(o *outline, c int) (*pb.BlockSetup, error) {
	spec, extent := o.problem.GetConstraints()[c], o.constraints[c]
	if spec.GetRhs() != nil {
		if _, err := array.Matrix(spec.GetRhs()); err != nil {
			return nil, fmt.Errorf("rhs: %w", err)
		}
	}
	multiplier := &pb.MultiplierSetup{Name: spec.GetName(), Shape: extent.dims, Rhs: spec.GetRhs()}
	p.Layout.Constraints = append(p.Layout.Constraints, consensus.Constraint{Name: spec.GetName(), Dims: extent.dims})
	for _, term := range spec.GetTerms() {
		i := o.index[term.GetBlock()]
		block, setup := &p.Layout.Blocks[i], p.Setups[i]
		if n := len(block.Constraints); n == 0 || block.Constraints[n-1] != c {
			block.Constraints, multiplier.Blocks = append(block.Constraints, c), append(multiplier.Blocks, int32(i))
			setup.Links = append(setup.Links, &pb.BlockLink{Constraint: spec.GetName()})
		}
		link := setup.Links[len(setup.Links)-1]
		link.Terms = append(link.Terms, term)
		if block.Name == spec.GetName() && isHidden(block.Name, smoothCopy) {
			block.Tie = c
		}
	}
	return &pb.BlockSetup{Index: int32(len(p.Setups) + c), Multiplier: multiplier, Cost: entryCost * float64(extent.Len())}, nil
}

// entryCost is the work on each entry of a block or a multiplier in one iteration: 20
// passes over memory, each of which takes as long as ten flops.
const entryCost = 200

// cost estimates the flops of one iteration.
func cost(setup *pb.BlockSetup, shape array.Shape) float64 {
	const products, gradients, solves = 3, 2, 5 // the last for a linear system and its refinement
	sum := entryCost*float64(shape.Len()) + prox.Cost(setup.GetBlock().GetProx(), shape)
	if spec := setup.GetBlock().GetSmooth(); spec != nil {
		sum += gradients * smooth.Cost(spec, shape)
	}
	for _, link := range setup.GetLinks() {
		sum += products * operator.Cost(link.GetTerms(), shape)
	}
	if setup.GetBlock().GetProx() == nil && mayBeExact(setup) && slices.ContainsFunc(setup.GetLinks(), hasMatrix) {
		return solves * sum
	}
	return sum
}
