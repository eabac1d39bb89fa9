package solve

import (
	"context"
	"time"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/consensus"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// timedTeam adds up the time that the iteration spends in each block and round.
type timedTeam struct {
	blocks.Team
	rounds []float64
	blocks []*pb.BlockTime
}

func newTimedTeam(team blocks.Team, layout consensus.Layout) *timedTeam {
	t := &timedTeam{Team: team, rounds: make([]float64, layout.Rounds)}
	for _, b := range layout.Blocks {
		t.blocks = append(t.blocks, &pb.BlockTime{Name: b.Name, Round: int32(b.Round)})
	}
	return t
}

func (t *timedTeam) Run(ctx context.Context, calls []*blocks.Call) error {
	start := time.Now()
	if err := t.Team.Run(ctx, calls); err != nil {
		return err
	}
	if first := &calls[0].Request; first.GetOp() == pb.BlockOp_BLOCK_OP_STEP {
		t.rounds[t.blocks[first.GetBlock()].GetRound()] += time.Since(start).Seconds()
	}
	for _, call := range calls {
		switch call.Request.GetOp() {
		case pb.BlockOp_BLOCK_OP_MOVE, pb.BlockOp_BLOCK_OP_STEP, pb.BlockOp_BLOCK_OP_SETTLE:
			t.blocks[call.Request.GetBlock()].Seconds += call.Report.GetSeconds()
		}
	}
	return nil
}
