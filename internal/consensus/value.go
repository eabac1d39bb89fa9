package consensus

import (
	"context"
	"slices"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Values implements formulation.Iterate. A twin gets its original's answer through their
// tie, so no array leaves the place where they are.
func (e *Engine) Values(ctx context.Context) (map[string]formulation.Value, error) {
	var calls []*blocks.Call
	ask := func(m *member, op pb.BlockOp, stage int32) *blocks.Call {
		call := m.call(op)
		call.Stage, calls = stage, append(calls, call)
		return call
	}
	own, tied := make([]*blocks.Call, len(e.members)), make([]*blocks.Call, len(e.members))
	twins := slices.DeleteFunc(slices.Clone(e.members), func(m *member) bool { return m.Tie < 0 })
	for _, m := range twins {
		tie := e.groups[m.Tie]
		original := tie.terms[slices.IndexFunc(tie.terms, func(t term) bool { return t.member != m })]
		ask(original.member, pb.BlockOp_BLOCK_OP_GET_ANSWER, beforeBlocks).Writes = []blocks.Slot{tie.slot(questionSlot, 0)}
	}
	for i, m := range e.members {
		own[i] = ask(m, pb.BlockOp_BLOCK_OP_VALUE, amongBlocks)
		tied[i] = own[i]
	}
	for _, m := range twins {
		tied[m.index] = ask(m, pb.BlockOp_BLOCK_OP_VALUE, afterBlocks)
		tied[m.index].Reads = []blocks.Slot{e.groups[m.Tie].slot(questionSlot, 0)}
	}
	if err := e.team.Run(ctx, calls); err != nil {
		return nil, err
	}
	values := make(map[string]formulation.Value, len(e.members))
	for i, m := range e.members {
		values[m.Name] = formulation.Value{Own: own[i].Report.GetValue(), Tied: tied[i].Report.GetValue()}
	}
	return values, nil
}
