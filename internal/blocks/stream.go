package blocks

import (
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/array/spill"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// windowEntries bounds what is in flight while a whole array travels.
const windowEntries = 1 << 20

// stream makes a call to each piece of a cut, a few at a time, and returns their
// outputs joined. The calls must not pause.
func stream(ctx context.Context, team Team, cut Cut, address func(call *Call, k int)) (wholes [][]float64, err error) {
	window := make([]*Call, min(cut.Len(), 1+windowEntries*cut.Len()/cut.Whole.Len()))
	for i := range window {
		window[i] = new(Call)
	}
	for first := 0; first < cut.Len(); first += len(window) {
		calls := window[:min(len(window), cut.Len()-first)]
		for i, call := range calls {
			address(call, first+i)
		}
		if err := team.Run(ctx, calls); err != nil {
			return nil, err
		}
		for i, call := range calls {
			for j, piece := range call.Out {
				if len(piece) != cut.Shape(first+i).Len() || call.Report.Pause != nil {
					return nil, fmt.Errorf("internal error: shard %d sent %d entries for a %v piece", first+i, len(piece), cut.Shape(first+i))
				}
				if j == len(wholes) {
					wholes = append(wholes, spill.From(ctx).Floats(cut.Whole.Len()))
				}
				cut.Put(wholes[j], piece, first+i)
			}
		}
	}
	return wholes, nil
}

// Gather has every shard do an operation that does not pause and whose results are
// pieces of a cut. It returns the whole arrays, which are the caller's to keep.
func (s *Shards) Gather(ctx context.Context, op int, cut Cut) ([][]float64, error) {
	return stream(ctx, s.team, cut, func(call *Call, k int) {
		call.Request.Block, call.Request.Op, call.Request.Operation = s.calls[k].Request.GetBlock(), pb.BlockOp_BLOCK_OP_SHARD, int32(op)
	})
}
