package blocks

import (
	"context"
	"fmt"

	"github.com/padmm/padmm/internal/array/spill"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// While a whole array travels, a window of pieces is in flight. It has enough of them to
// keep several workers busy, within these bounds on its entries. The lower one stays in the cache.
const (
	windowPieces            = 8
	leastWindow, mostWindow = 1 << 19, 1 << 22
)

// windows lists the pieces that travel together. The first goes alone, to show how many
// arrays there are. Neighbours share a worker, so the others come from all over the cut.
func windows(cut Cut) [][]int {
	entries := min(max(windowPieces*cut.Whole.Len()/cut.Len(), leastWindow), mostWindow)
	count := min(cut.Len()-1, (cut.Whole.Len()+entries-1)/entries)
	all := make([][]int, 1+count)
	all[0] = []int{0}
	for k := 1; k < cut.Len(); k++ {
		all[1+k%count] = append(all[1+k%count], k)
	}
	return all
}

// stream makes a call to each piece of a cut, a few at a time, and returns their
// outputs joined. The calls must not pause.
func stream(ctx context.Context, team Team, cut Cut, address func(call *Call, k int)) (wholes [][]float64, err error) {
	var calls []*Call
	var outputs []spill.Output
	defer func() {
		for _, out := range outputs {
			out.Close()
		}
	}()
	unbroken := cut.entries == nil && !cut.Wide
	spare := map[[2]int][]float64{} // by call and array
	for _, window := range windows(cut) {
		for i, k := range window {
			if i == len(calls) {
				calls = append(calls, new(Call))
			}
			address(calls[i], k)
			if unbroken { // workers answer into the room that they are given
				calls[i].Out = calls[i].Out[:0]
				for j, out := range outputs {
					spare[[2]int{i, j}] = out.Room(cut.Starts[k]*cut.Whole.Cols, cut.Shape(k).Len(), spare[[2]int{i, j}])
					calls[i].Out = append(calls[i].Out, spare[[2]int{i, j}])
				}
			}
		}
		if err := team.Run(ctx, calls[:len(window)]); err != nil {
			return nil, err
		}
		for i, k := range window {
			for j, piece := range calls[i].Out {
				if len(piece) != cut.Shape(k).Len() || calls[i].Report.Pause != nil {
					return nil, fmt.Errorf("internal error: shard %d sent %d entries for a %v piece", k, len(piece), cut.Shape(k))
				}
				if j == len(outputs) {
					outputs = append(outputs, spill.From(ctx).Output(cut.Whole.Len()))
					wholes = append(wholes, outputs[j].Data)
				}
				if unbroken {
					outputs[j].Put(cut.Starts[k]*cut.Whole.Cols, piece)
				} else {
					cut.Put(wholes[j], piece, k)
				}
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
