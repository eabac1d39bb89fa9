package shard

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/task/program/schur"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// stepProjections is how many projections on the cones take as long as the work on them in a
// step of the embedding, apart from its Schur complement.
const stepProjections = 6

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
	system    *schur.System
	embedding *embedding
}

// ConicCosts are estimates in multiplications, of all shards together.
type ConicCosts struct {
	// Iteration is one of the engine, and Step one of the embedding.
	Iteration, Step float64
	// Bytes is the memory of the largest shard's Newton system.
	Bytes float64
}

func (s *shard) planCones(budget float64) [][]float64 {
	s.budget = budget
	s.plan = schur.NewPlan(s.P, s.A, s.at, s.Border, s.Cones, func(j int) bool { return !s.hasLimit(s.m + j) })
	bytes, work := s.plan.Estimate()
	sums, maxima := []float64{s.Cones.ProjectionWork(), work}, []float64{bytes + float64(s.pattern.Bytes())}
	s.reduce(nil, sums, maxima)
	return [][]float64{{s.Product + s.Solve + sums[0], s.InteriorStep() + stepProjections*sums[0] + sums[1], maxima[0]}}
}

// startEmbedding reports whether the Newton systems fit the budget.
func (s *shard) startEmbedding(goal Goal, share float64) bool {
	if s.system == nil {
		pattern := s.plan.Analyze()
		if s.sum(flag(float64(pattern.Bytes()) > s.budget))[0] > 0 {
			return false
		}
		var peers kkt.Peers
		if s.peers != nil {
			peers = s.nextBorder()
		}
		s.system = pattern.NewSystem(peers)
	}
	s.embedding, s.start = newEmbedding(s.piece, s.system, goal, s.start, share), Point{}
	return true
}

// PlanCones prepares a program with cones for StartEmbedding.
func (t *Team) PlanCones(ctx context.Context, budget int64) ConicCosts {
	v := t.scalars(ctx, opPlanCones, 3, float64(budget))
	return ConicCosts{v[0], v[1], v[2]}
}

// StartEmbedding is StartInterior for a program with cones, and may be called until EndInterior.
// It begins this share of the way from the centre of the cones to the start, unless a shard
// would pass the memory budget.
func (t *Team) StartEmbedding(ctx context.Context, goal Goal, share float64) (started bool) {
	return t.scalars(ctx, opStartEmbedding, 1, float64(goal), share)[0] != 0
}
