package blocks

import (
	"context"
	"slices"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Sharded is the Team of a whole problem, over that of its pieces. A call goes to
// every piece, and comes back as the sum of their reports.
type Sharded struct {
	Team
	count int32
	parts []cutPart // by index in the whole problem
	joint map[string]*Shards

	batch []*Call
}

type cutPart struct {
	Cut
	shards *Shards // nil if the pieces are independent
	// proxOnly, from its traits, says that it pauses only once or twice in a step.
	proxOnly bool
}

// Shards returns those of a joint block.
func (t *Sharded) Shards(block string) *Shards { return t.joint[block] }

// Run implements Team.
func (t *Sharded) Run(ctx context.Context, calls []*Call) error {
	if len(calls) > 0 && (calls[0].Copy || calls[0].Request.GetOp() == pb.BlockOp_BLOCK_OP_SET_STATE) {
		return t.transfer(ctx, calls)
	}
	for _, call := range calls {
		t.spread(call)
	}
	for rest := calls; len(rest) > 0; {
		batch := rest[:t.reach(rest)]
		if err := t.complete(ctx, batch); err != nil {
			return err
		}
		rest = rest[len(batch):]
	}
	for _, call := range calls {
		call.Report.Reset()
		call.Report.Reach = call.pieces[0].Report.GetReach()
		for _, piece := range call.pieces {
			addReport(&call.Report, &piece.Report)
		}
		if call.Report.GetTraits().GetProxOnly() {
			t.parts[call.Request.GetBlock()].proxOnly = true
		}
	}
	return nil
}

// reach returns how many calls make one batch: up to a stage that may pause often, since
// those behind it would be sent again each time.
func (t *Sharded) reach(calls []*Call) (n int) {
	for n < len(calls) {
		stage, _ := firstStage(calls[n:])
		if n += len(stage); slices.ContainsFunc(stage, func(call *Call) bool {
			part := &t.parts[call.Request.GetBlock()]
			return part.shards != nil && !part.proxOnly
		}) {
			break
		}
	}
	return n
}

// complete runs calls until none is paused. The stages that a pause has held up go with
// the answer, so that they find each panel in the cache.
func (t *Sharded) complete(ctx context.Context, calls []*Call) error {
	t.batch = t.batch[:0]
	for stage := []*Call(nil); ; {
		for _, call := range calls {
			t.batch = append(t.batch, call.pieces...)
		}
		if err := t.Team.Run(ctx, t.batch); err != nil {
			return err
		}
		for t.batch = t.batch[:0]; ; stage, calls = firstStage(calls) {
			if err := t.answer(stage); err != nil {
				return err
			}
			if len(t.batch) > 0 {
				break
			}
			if len(calls) == 0 {
				return nil
			}
		}
	}
}

// answer adds to the batch those calls of a stage that have paused, turned to resume.
func (t *Sharded) answer(stage []*Call) error {
	for _, call := range stage {
		if shards := t.parts[call.Request.GetBlock()].shards; shards != nil {
			if paused, err := shards.answer(call.pieces); err != nil {
				return err
			} else if paused {
				t.batch = append(t.batch, call.pieces...)
			}
		}
	}
	return nil
}

// spread makes a call's counterparts, one for each piece.
func (t *Sharded) spread(call *Call) {
	for len(call.pieces) < int(t.count) {
		call.pieces = append(call.pieces, new(Call))
	}
	for k, piece := range call.pieces {
		t.address(piece, call, k)
	}
}

// address makes piece the counterpart of a call in shard k.
func (t *Sharded) address(piece, call *Call, k int) {
	to, from := &piece.Request, &call.Request
	to.Block, to.Op, to.Probe, to.Move = from.GetBlock()*t.count+int32(k), from.GetOp(), from.GetProbe(), from.GetMove()
	to.Metric, to.Penalties, to.Caution, to.Scales = from.GetMetric(), from.GetPenalties(), from.GetCaution(), from.GetScales()
	to.Conjugate, to.Keep = from.GetConjugate(), from.GetKeep()
	piece.Stage, piece.Reads, piece.Writes = call.Stage, t.slots(piece.Reads[:0], call.Reads, k), t.slots(piece.Writes[:0], call.Writes, k)
	piece.In = piece.In[:0]
	for _, whole := range call.In {
		piece.In = append(piece.In, t.parts[from.GetBlock()].Piece(whole, k))
	}
}

func (t *Sharded) slots(dst, slots []Slot, k int) []Slot {
	for _, slot := range slots {
		if slot != 0 {
			slot = SlotAt(slot.Owner()*t.count+int32(k), int(int32(slot)))
		}
		dst = append(dst, slot)
	}
	return dst
}

// transfer makes calls that send or fetch a whole array.
func (t *Sharded) transfer(ctx context.Context, calls []*Call) (err error) {
	for _, call := range calls {
		address := func(piece *Call, k int) { t.address(piece, call, k) }
		if call.Out, err = stream(ctx, t.Team, t.parts[call.Request.GetBlock()].Cut, address); err != nil {
			return err
		}
	}
	return nil
}
