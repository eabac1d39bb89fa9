package blocks

import (
	"context"
	"slices"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Driver solves the small problem on the coordinator when the shards pause in
// Peers.Sum. It may change the sums, and may answer with them.
type Driver func(op int, sums [][]float64) (answer [][]float64, err error)

// Shards is the coordinator's end of a set of shards. After an error it can only be
// closed.
type Shards struct {
	team   Team
	driver Driver
	calls  []*Call // by position
	sums   [][]float64
}

// OpenShards builds shards that are no part of a block. Without a driver, the
// answer to a sum is that sum.
func OpenShards(ctx context.Context, site Site, setups []*pb.ShardSetup, driver Driver) (*Shards, error) {
	all := make([]*pb.BlockSetup, len(setups))
	for i, setup := range setups {
		setup.Position, setup.Count = int32(i), int32(len(setups))
		all[i] = &pb.BlockSetup{Index: int32(i), Home: int32(i + 1), Shard: setup, Cost: setup.GetCost()}
	}
	team, err := site.Open(ctx, all)
	if err != nil {
		return nil, err
	}
	return newShards(team, 0, len(setups), driver), nil
}

// newShards reaches the shards with the indices from first on.
func newShards(team Team, first int32, count int, driver Driver) *Shards {
	s := &Shards{team: team, driver: driver, calls: make([]*Call, count)}
	for i := range s.calls {
		s.calls[i] = new(Call)
		s.calls[i].Request.Block = first + int32(i)
	}
	return s
}

// Len returns the number of shards.
func (s *Shards) Len() int { return len(s.calls) }

// Close frees shards that OpenShards built.
func (s *Shards) Close() error { return s.team.Close() }

// Sum has every shard do an operation on the same arrays, and returns the sums of
// their results, which are the caller's to keep.
func (s *Shards) Sum(ctx context.Context, op int, in ...[]float64) ([][]float64, error) {
	if err := s.do(ctx, op, true, func(int) [][]float64 { return in }); err != nil {
		return nil, err
	}
	return total(nil, s.calls)
}

// Each has every shard do an operation on the arrays that in, if set, gives it. It
// returns their results, to be read until the next operation.
func (s *Shards) Each(ctx context.Context, op int, in func(shard int) [][]float64) ([][][]float64, error) {
	if err := s.do(ctx, op, false, in); err != nil {
		return nil, err
	}
	outs := make([][][]float64, len(s.calls))
	for i, call := range s.calls {
		outs[i] = call.Out
	}
	return outs, nil
}

func (s *Shards) do(ctx context.Context, op int, sum bool, in func(int) [][]float64) error {
	for i, call := range s.calls {
		call.Request.Op, call.Request.Operation, call.Request.Sum, call.In = pb.BlockOp_BLOCK_OP_SHARD, int32(op), sum, call.In[:0]
		if in != nil {
			call.In = append(call.In, in(i)...)
		}
	}
	for {
		if err := s.team.Run(ctx, s.calls); err != nil {
			return err
		}
		if paused, err := s.answer(s.calls); !paused || err != nil {
			return err
		}
	}
}

// answer reports whether the calls, one to each shard, have paused. If so it turns
// them into the calls that resume.
func (s *Shards) answer(calls []*Call) (paused bool, err error) {
	op := calls[0].Report.Pause
	for _, call := range calls {
		if (call.Report.Pause == nil) != (op == nil) || call.Report.GetPause() != calls[0].Report.GetPause() {
			return false, errOutOfStep
		}
	}
	if op == nil {
		return false, nil
	}
	if s.sums, err = total(s.sums, calls); err != nil {
		return false, err
	}
	answer := s.sums
	if s.driver != nil {
		answer, err = s.driver(int(*op), s.sums)
	}
	for _, call := range calls {
		index := call.Request.GetBlock()
		call.Request.Reset()
		call.Request.Block, call.Request.Op, call.In, call.Reads = index, pb.BlockOp_BLOCK_OP_RESUME, append(call.In[:0], answer...), call.Reads[:0]
	}
	return true, err
}

// total finishes the sums of the calls' arrays, and copies them into dst: they may
// lie in a shard's own memory.
func total(dst [][]float64, calls []*Call) ([][]float64, error) {
	var terms []term
	for i, call := range calls {
		if call.Report.GetSummed() > 0 {
			terms = append(terms, term{call, int32(i), int32(len(calls))})
		}
	}
	if err := addTerms(terms); err != nil {
		return nil, err
	}
	if int(calls[0].Report.GetSummed()) != len(calls) {
		return nil, errOutOfStep
	}
	sums := calls[0].Out
	dst = slices.Grow(dst[:0], len(sums))[:len(sums)]
	for k, v := range sums {
		dst[k] = append(dst[k][:0], v...)
	}
	return dst, nil
}
