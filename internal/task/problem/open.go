package problem

import (
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/consensus"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Open plans a problem and builds it at a site. stated has, by constraint, the
// right-hand sides of which the problem's are clipped copies.
func Open(ctx context.Context, site blocks.Site, p *pb.Problem, stated map[string][]float64, schedule Schedule) (blocks.Team, consensus.Layout, error) {
	plan, err := NewPlan(p, schedule)
	if err != nil {
		return nil, consensus.Layout{}, err
	}
	for name, rhs := range stated {
		plan.state(name, rhs)
	}
	team, err := site.Open(ctx, plan.Setups)
	return team, plan.Layout, err
}

func (p *Plan) state(constraint string, rhs []float64) {
	for _, setup := range p.Setups[len(p.Layout.Blocks):] {
		if setup.GetMultiplier().GetName() == constraint {
			setup.Multiplier.Stated = array.FromVector(rhs)
		}
	}
}

// OpenShards is Open for a problem in shards. The layout is that of the whole.
func OpenShards(ctx context.Context, site blocks.Site, s *blocks.Sharding, stated map[string][]float64, schedule Schedule) (*blocks.Sharded, consensus.Layout, error) {
	var layout consensus.Layout
	setups := make([][]*pb.BlockSetup, len(s.Problems))
	for k, piece := range s.Problems {
		plan, err := NewPlan(piece, schedule)
		if err != nil {
			return nil, layout, fmt.Errorf("shard %d of %d: %w", k+1, len(setups), err)
		}
		for name, rhs := range stated {
			plan.state(name, s.Constraints[name].Piece(rhs, k))
		}
		layout, setups[k] = plan.Layout, plan.Setups
	}
	whole := func(dims []int64, cut blocks.Cut) []int64 {
		return []int64{int64(cut.Whole.Rows), int64(cut.Whole.Cols)}[:len(dims)]
	}
	for i, b := range layout.Blocks {
		layout.Blocks[i].Dims = whole(b.Dims, s.Blocks[b.Name])
	}
	for c, constraint := range layout.Constraints {
		layout.Constraints[c].Dims = whole(constraint.Dims, s.Constraints[constraint.Name])
	}
	team, err := s.Open(ctx, site, setups)
	return team, layout, err
}
