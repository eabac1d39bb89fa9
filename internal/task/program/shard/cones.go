package shard

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/task/program/schur"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// The work on the cones in a step of the embedding, apart from its Schur complement, takes as
	// long as so many projections on them.
	stepProjections = 6
	// The embedding takes about usualSteps. Where those cost more than usualIterations of the
	// engine, that goes first, for as much work.
	usualSteps, usualIterations = 15, 600
	// never is the iteration at which steps are due that would pass the memory budget.
	never = 1 << 53
)

// In a setup, a cone is its kind, its first row, its size and the bits of its exponent.
const integersPerCone = 4

func encodeCones(cones cone.List) (integers []int64) {
	for _, c := range cones {
		integers = append(integers, int64(c.Kind), int64(c.First), int64(c.Size), int64(math.Float64bits(c.Exponent)))
	}
	return integers
}

func (p *Program) decodeCones(integers []int64) (err error) {
	var specs []*pb.Cone
	for ; len(integers) >= integersPerCone; integers = integers[integersPerCone:] {
		specs = append(specs, &pb.Cone{Kind: pb.Cone_Kind(integers[0]), First: integers[1], Size: integers[2], Exponent: math.Float64frombits(uint64(integers[3]))})
	}
	if p.Cones, err = cone.Load(specs, p.A.Rows); err != nil || len(integers) > 0 || len(specs) > 0 && p.Cones[0].First < p.Border.Rows {
		return errSetup
	}
	return nil
}

// conic is what a shard keeps for a program with cones, in this shard or in others.
type conic struct {
	plan      *schur.Plan
	budget    float64
	analysis  *schur.Pattern
	system    *schur.System
	embedding *embedding
}

// planCones analyses the Newton system only if its dense blocks leave the answer open.
func (s *shard) planCones(budget, projections float64) (due float64) {
	s.plan, s.budget = schur.NewPlan(s.P, s.A, s.at, s.Border, s.Cones, func(j int) bool { return !s.hasLimit(s.m + j) }), budget
	blocks := s.plan.Estimate()
	sums := s.group.Sum(collective.Flag(blocks.Bytes > budget), s.Cones.ProjectionWork(), blocks.Load, blocks.Factor)
	iterations := func(factor, solve float64) float64 {
		step := sums[2] + factor + 4*(s.Product+solve) + stepProjections*sums[1]
		if count := usualSteps * step / (s.Product + max(solve, s.Solve) + projections); count > usualIterations {
			return min(count, never)
		}
		return 0
	}
	if sums[0] > 0 {
		return never
	}
	if due = iterations(sums[3], 0); due > 0 {
		return due
	}
	if !s.analyzeCones() {
		return never
	}
	work := s.group.Sum(s.analysis.FactorWork(), s.analysis.SolveWork())
	return iterations(work[0], work[1])
}

// analyzeCones reports whether the Newton systems fit the budget.
func (s *shard) analyzeCones() bool {
	s.analysis = s.plan.Analyze()
	return s.group.Sum(collective.Flag(float64(s.analysis.Bytes()) > s.budget))[0] == 0
}

func (s *shard) startEmbedding(goal Goal, share float64) (started bool) {
	if s.analysis == nil && !s.analyzeCones() {
		s.conic = conic{}
		return false
	}
	if s.system == nil {
		var peers kkt.Peers
		if s.peers != nil {
			peers = s.nextBorder()
		}
		s.system = s.analysis.NewSystem(peers)
	}
	s.embedding, s.start = newEmbedding(s.piece, s.system, goal, s.start, share), Point{}
	return true
}

// PlanCones prepares a program with cones for StartEmbedding, and returns how many iterations the
// engine should take before that. It has the given cones, which the shards may have in cliques.
func (t *Team) PlanCones(ctx context.Context, budget int64, given cone.List) (due int64) {
	return int64(t.scalars(ctx, opPlanCones, 1, float64(budget), given.ProjectionWork())[0])
}

// StartEmbedding is StartInterior for a program with cones, and may be called until EndInterior.
// It begins this share of the way from the centre of the cones to the start, unless a shard
// would pass the memory budget.
func (t *Team) StartEmbedding(ctx context.Context, goal Goal, share float64) (started bool) {
	return t.scalars(ctx, opStartEmbedding, 1, float64(goal), share)[0] != 0
}
