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
	elapsed := time.Since(start).Seconds()
	for _, call := range calls {
		op, index := call.Request.GetOp(), int(call.Request.GetBlock())
		if index >= len(t.blocks) { // a multiplier
			continue
		}
		switch op {
		case pb.BlockOp_BLOCK_OP_STEP:
			t.rounds[t.blocks[index].GetRound()] += elapsed
			elapsed = 0
			fallthrough
		case pb.BlockOp_BLOCK_OP_MOVE, pb.BlockOp_BLOCK_OP_SETTLE:
			t.blocks[index].Seconds += call.Report.GetSeconds()
		}
	}
	return nil
}
