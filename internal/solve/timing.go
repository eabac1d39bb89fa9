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
	// The rounds of one batch share its time as their steps do.
	elapsed, stepping := time.Since(start).Seconds(), 0.0
	for _, call := range calls {
		if call.Request.GetOp() == pb.BlockOp_BLOCK_OP_STEP && int(call.Request.GetBlock()) < len(t.blocks) {
			stepping += call.Report.GetSeconds()
		}
	}
	for _, call := range calls {
		op, index := call.Request.GetOp(), int(call.Request.GetBlock())
		if index >= len(t.blocks) { // a multiplier
			continue
		}
		switch op {
		case pb.BlockOp_BLOCK_OP_STEP:
			if stepping > 0 {
				t.rounds[t.blocks[index].GetRound()] += elapsed * call.Report.GetSeconds() / stepping
			}
			fallthrough
		case pb.BlockOp_BLOCK_OP_MOVE, pb.BlockOp_BLOCK_OP_SETTLE:
			t.blocks[index].Seconds += call.Report.GetSeconds()
		}
	}
	return nil
}
