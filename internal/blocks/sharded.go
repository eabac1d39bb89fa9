package blocks

import (
	"context"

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
	shards   *Shards // nil if the pieces are independent
	proxOnly bool    // as it has described itself
}

func (p *cutPart) mayPause(op pb.BlockOp) bool {
	return p.shards != nil && !(p.proxOnly && op == pb.BlockOp_BLOCK_OP_MOVE)
}

// Shards returns those of a joint block.
func (t *Sharded) Shards(block string) *Shards { return t.joint[block] }

// Run implements Team. The pieces get as many stages at once as they can: up to one
// in which they may pause.
func (t *Sharded) Run(ctx context.Context, calls []*Call) error {
	if len(calls) > 0 && (calls[0].Copy || calls[0].Request.GetOp() == pb.BlockOp_BLOCK_OP_SET_STATE) {
		return t.transfer(ctx, calls)
	}
	t.batch = t.batch[:0]
	for rest := calls; len(rest) > 0; {
		var stage []*Call
		stage, rest = firstStage(rest)
		mayPause := false
		for _, call := range stage {
			t.batch = append(t.batch, t.spread(call)...)
			mayPause = mayPause || t.parts[call.Request.GetBlock()].mayPause(call.Request.GetOp())
		}
		for len(t.batch) > 0 && (mayPause || len(rest) == 0) {
			if err := t.Team.Run(ctx, t.batch); err != nil {
				return err
			}
			if err := t.answer(stage); err != nil {
				return err
			}
		}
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

// answer makes the next batch of those calls that have paused.
func (t *Sharded) answer(stage []*Call) error {
	t.batch = t.batch[:0]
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

// spread returns a call's counterparts, one for each piece.
func (t *Sharded) spread(call *Call) []*Call {
	for len(call.pieces) < int(t.count) {
		call.pieces = append(call.pieces, new(Call))
	}
	for k, piece := range call.pieces {
		t.address(piece, call, k)
	}
	return call.pieces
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
