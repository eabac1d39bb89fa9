package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// assignRounds colours the blocks so that no two of a round share a constraint,
// which gives exactly the Gauss-Seidel result, and returns the number of rounds.
// Blocks with exact steps choose first: in the first round they need no state.
func (p *Plan) assignRounds(schedule Schedule) int {
	var order []int
	for _, exact := range []bool{true, false} {
		for i, setup := range p.Setups {
			if mayBeExact(setup) == exact {
				order = append(order, i)
			}
		}
	}
	if rounds := p.colour(order, schedule.MaxRounds); rounds <= schedule.MaxRounds {
		return rounds
	}
	return p.merge(order, schedule.MergedRounds)
}

func mayBeExact(setup *pb.BlockSetup) bool {
	if setup.GetBlock().GetProx() == nil && setup.GetPolicy().GetExactSolves() {
		return true
	}
	return setup.GetBlock().GetSmooth() == nil && !slices.ContainsFunc(setup.GetLinks(), hasMatrix)
}

func hasMatrix(l *pb.BlockLink) bool { return !onlyScales(l.GetTerms()) }

func onlyScales(terms []*pb.Term) bool {
	return !slices.ContainsFunc(terms, func(t *pb.Term) bool {
		return t.GetLeft() != nil || t.GetRight() != nil || t.GetDiagonal() != nil || t.GetDifference() != nil
	})
}

// seat is a constraint in a round.
type seat struct{ constraint, round int }

// colour gives each block the first round that is free in all its constraints. It
// gives up when that takes more than limit rounds.
func (p *Plan) colour(order []int, limit int) (rounds int) {
	taken := make(map[seat]bool)
	firstFree := make([]int, len(p.Layout.Constraints))
	for _, i := range order {
		block := &p.Layout.Blocks[i]
		for _, c := range block.Constraints {
			block.Round = max(block.Round, firstFree[c])
		}
		for slices.ContainsFunc(block.Constraints, func(c int) bool { return taken[seat{c, block.Round}] }) {
			block.Round++
		}
		if rounds = max(rounds, block.Round+1); rounds > limit {
			break
		}
		for _, c := range block.Constraints {
			taken[seat{c, block.Round}] = true
			for taken[seat{c, firstFree[c]}] {
				firstFree[c]++
			}
		}
	}
	return rounds
}

// merge gives each block the round in which it meets the smallest share of its
// constraints' other blocks, so that small constraints stay uncrowded.
func (p *Plan) merge(order []int, limit int) (rounds int) {
	sizes := make([]float64, len(p.Layout.Constraints))
	for _, block := range p.Layout.Blocks {
		for _, c := range block.Constraints {
			sizes[c]++
		}
	}
	seated := make(map[seat]float64)
	for _, i := range order {
		block, least := &p.Layout.Blocks[i], math.Inf(1)
		for round := range limit {
			var share float64
			for _, c := range block.Constraints {
				share += seated[seat{c, round}] / sizes[c]
			}
			if share < least {
				block.Round, least = round, share
			}
		}
		for _, c := range block.Constraints {
			seated[seat{c, block.Round}]++
		}
		rounds = max(rounds, block.Round+1)
	}
	return rounds
}

// crowd is the links that share a seat, with the blocks that they belong to.
type crowd struct {
	blocks []int
	links  []*pb.BlockLink
}

// measureCrowds sets the crowding of links that share a seat to a kappa with
// |sum A_i d_i|^2 <= kappa sum |A_i|^2 |d_i|^2. Their number always serves.
func (p *Plan) measureCrowds(o *outline, count bool) error {
	var seats []seat
	crowds := make(map[seat]*crowd)
	for i, block := range p.Layout.Blocks {
		for k, c := range block.Constraints {
			at := seat{c, block.Round}
			if crowds[at] == nil {
				seats, crowds[at] = append(seats, at), &crowd{}
			}
			crowds[at].blocks, crowds[at].links = append(crowds[at].blocks, i), append(crowds[at].links, p.Setups[i].GetLinks()[k])
		}
	}
	for _, at := range seats {
		crowd := crowds[at]
		if len(crowd.links) == 1 {
			continue
		}
		crowding := float64(len(crowd.links))
		if !count && slices.ContainsFunc(crowd.links, hasMatrix) {
			joint, err := crowd.jointNormSq(o, at.constraint)
			if err != nil {
				return err
			}
			crowding = min(crowding, max(joint, 1))
		}
		for _, link := range crowd.links {
			link.Crowding = crowding
		}
	}
	return nil
}

// jointNormSq returns the largest eigenvalue of sum A_i A_i' / |A_i|^2.
func (c *crowd) jointNormSq(o *outline, constraint int) (float64, error) {
	terms := make([]func(dst, y []float64), len(c.links))
	var largest int
	for _, i := range c.blocks {
		largest = max(largest, o.shapes[i].Len())
	}
	scratch := make([]float64, largest)
	for k, link := range c.links {
		op, err := operator.New(link.GetTerms(), o.shapes[c.blocks[k]])
		if err != nil {
			return 0, fmt.Errorf("block %q: in constraint %q: %w", link.GetTerms()[0].GetBlock(), link.GetConstraint(), err)
		}
		terms[k] = unitGram(op, scratch)
	}
	return operator.NormSqOf(o.constraints[constraint].Len(), func(dst, y []float64) {
		clear(dst)
		for _, add := range terms {
			add(dst, y)
		}
	}), nil
}

// An operator with so few rows costs less to multiply by its transpose than to apply as
// often as two estimates of a norm take.
const fewRows = 64

// unitGram returns the function that adds A A' y / |A|^2 to dst.
func unitGram(op operator.Operator, scratch []float64) func(dst, y []float64) {
	if in, out := op.Shapes(); out.Cols == 1 && out.Rows <= fewRows && out.Rows*out.Rows < in.Len() {
		if form := op.Form(); form.Kind == operator.Left && form.Scale != 0 {
			gram := matrix.OuterGram(form.Matrix)
			sq := min(matrix.NormSqBound(form.Matrix), operator.NormSqOf(out.Rows, func(dst, y []float64) {
				gram.MulLeft(matrix.Column(dst), false, 1, matrix.Column(y), 0)
			}))
			return func(dst, y []float64) {
				if sq > 0 {
					gram.MulLeft(matrix.Column(dst), false, 1/sq, matrix.Column(y), 1)
				}
			}
		}
	}
	return func(dst, y []float64) {
		if in, _ := op.Shapes(); op.NormSq() > 0 {
			op.Adjoint(scratch[:in.Len()], 1/op.NormSq(), y, 0)
			op.Apply(dst, 1, scratch[:in.Len()], 1)
		}
	}
}
