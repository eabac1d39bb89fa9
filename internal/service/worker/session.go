package worker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// maxPayloadBytes keeps sums of announced sizes from overflowing.
	maxPayloadBytes = 1 << 46
	// largeJobBytes is the size from which a job's memory is worth a collection.
	largeJobBytes = 64 << 20
)

// A session is the worker's end of one stream.
type session struct {
	server *Server
	log    *zap.Logger
	in     receiver
	out    sender
	team   blocks.Team

	batches, stages int64
	latest          map[int32]int64 // the last stage that called each block

	// These are reused from batch to batch.
	calls []*blocks.Call
	// A request that has paused still has its arrays in the first arena, so those
	// that resume it go to the second.
	arenas  [2][]float64
	arrays  [][]float64
	reports pb.Reports
}

func newSession(server *Server, s stream) *session {
	return &session{
		server: server, log: server.config.Log, latest: map[int32]int64{},
		in: receiver{stream: s, count: &server.count}, out: sender{stream: s, count: &server.count},
	}
}

func (s *session) run(ctx context.Context, cancel context.CancelCauseFunc) error {
	var request pb.HostRequest
	if err := s.in.begin(&request); err != nil {
		return err
	}
	opening := request.GetOpening()
	if opening.GetJobId() == "" {
		return fault.Inputf("the stream must begin with an opening that names a job")
	}
	size, err := s.checkSizes(opening.GetSizes(), 1)
	if err != nil {
		return err
	}
	s.log = s.log.With(zap.String("job", opening.GetJobId()), zap.Int64("attempt", opening.GetAttempt()))
	claim := &job{id: opening.GetJobId(), attempt: opening.GetAttempt(), memory: max(opening.GetMemory(), size), movable: opening.GetMovable(), cancel: cancel}
	if err := s.server.admit(claim); err != nil {
		s.server.metrics.ended.WithLabelValues("refused").Inc()
		s.log.Warn("job refused", zap.Error(err))
		return err
	}
	s.log.Info("job opened", zap.Int("blocks", len(opening.GetSizes())), zap.Int64("memory", claim.memory))
	err = s.serve(ctx, opening.GetSizes())
	s.record(ctx, err)
	if idle := s.server.release(claim); idle && claim.memory >= largeJobBytes {
		// An idle process allocates nothing, so nothing else would start a collection.
		*s = session{}
		go debug.FreeOSMemory()
	}
	return err
}

func (s *session) record(ctx context.Context, err error) {
	outcome := "finished"
	switch {
	case err != nil && ctx.Err() != nil:
		if outcome, err = "abandoned", context.Cause(ctx); errors.Is(err, context.Canceled) {
			err = errors.New("its coordinator hung up or fell silent")
		}
	case err != nil:
		outcome = "failed"
	}
	s.server.metrics.ended.WithLabelValues(outcome).Inc()
	s.log.Info("job "+outcome, zap.Int64("batches", s.batches), zap.Error(err))
}

// serve holds the blocks until the stream ends.
func (s *session) serve(ctx context.Context, sizes []int64) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("panic in a job", zap.Any("cause", cause), zap.Stack("stack"))
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	if err := s.open(ctx, sizes); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.team.Close()); s.team = nil }()
	var request pb.HostRequest
	for {
		if err := s.answer(); err != nil {
			return err
		}
		if err := s.in.begin(&request); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := s.receive(request.GetBatch()); err != nil {
			return err
		}
		start := time.Now()
		if err := s.team.Run(ctx, s.calls); err != nil {
			return err
		}
		s.server.metrics.batchSeconds.Observe(time.Since(start).Seconds())
	}
}

func (s *session) open(ctx context.Context, sizes []int64) error {
	setups := make([]*pb.BlockSetup, len(sizes))
	var wire []byte
	for i, size := range sizes {
		wire, setups[i] = resize(wire, int(size)), new(pb.BlockSetup)
		if err := s.in.read(wire); err != nil {
			return err
		}
		if err := proto.Unmarshal(wire, setups[i]); err != nil {
			return fault.Inputf("setup %d: %w", i, err)
		}
		s.latest[setups[i].GetIndex()] = 0
	}
	err := s.in.end()
	if err == nil {
		s.team, err = s.server.site().Open(ctx, setups)
	}
	return err
}

// checkSizes returns the bytes that a head announces, before any are allocated.
func (s *session) checkSizes(sizes []int64, unit int64) (total int64, err error) {
	limit := min(s.server.config.MaxMemory, maxPayloadBytes)
	for _, size := range sizes {
		if size < 0 {
			return 0, fault.Inputf("a head announces a size of %d", size)
		}
		if size > (limit-total)/unit {
			return 0, fault.Limitf("the data sent to it would pass its --max-memory of %s", daemon.Size(limit))
		}
		total += size * unit
	}
	return total, nil
}

// receive turns a batch and its payload into s.calls.
func (s *session) receive(batch *pb.Batch) error {
	if batch == nil {
		return fault.Inputf("only batches may follow the opening")
	}
	arena := &s.arenas[0]
	if slices.ContainsFunc(s.calls, func(call *blocks.Call) bool { return call.Report.Pause != nil }) {
		arena = &s.arenas[1]
	}
	if err := s.receiveArrays(arena, batch.GetLengths()); err != nil {
		return err
	}
	s.batches++
	s.calls = extend(s.calls, len(batch.GetCalls()))
	for i, c := range batch.GetCalls() {
		if i == 0 || c.GetStage() != s.calls[i-1].Stage {
			s.stages++
		}
		if err := s.decode(s.calls[i], c); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) decode(call *blocks.Call, c *pb.BatchCall) error {
	if err := proto.Unmarshal(c.GetRequest(), &call.Request); err != nil {
		return fault.Inputf("a call is malformed: %w", err)
	}
	block := call.Request.GetBlock()
	if latest, held := s.latest[block]; !held || latest == s.stages {
		return fault.Inputf("block %d is not held here, or is called twice in one stage", block)
	}
	s.latest[block] = s.stages
	// The last call in this place may have gone to another block, which owns its Out.
	clear(call.Out)
	call.Report.Reset()
	call.Stage, call.In, call.Out = c.GetStage(), call.In[:0], call.Out[:0]
	call.Reads, call.Writes = slots(call.Reads[:0], c.GetReads()), slots(call.Writes[:0], c.GetWrites())
	for _, i := range c.GetArrays() {
		if i < 0 || int(i) >= len(s.arrays) {
			return fault.Inputf("block %d is given array %d of a batch that has %d", block, i, len(s.arrays))
		}
		call.In = append(call.In, s.arrays[i])
	}
	return nil
}

func slots(dst []blocks.Slot, numbers []int64) []blocks.Slot {
	for _, n := range numbers {
		dst = append(dst, blocks.Slot(n))
	}
	return dst
}

// receiveArrays lays a batch's arrays in one arena, so that a worker keeps room
// for its largest batch only.
func (s *session) receiveArrays(arena *[]float64, lengths []int64) error {
	const line = 8 // entries in a cache line, at the start of which each array begins
	size, err := s.checkSizes(lengths, 8)
	if err != nil {
		return err
	}
	*arena, s.arrays = resize(*arena, int(size/8)+line*len(lengths)), s.arrays[:0]
	free := *arena
	for _, n := range lengths {
		var v []float64
		if n > 0 {
			v, free = free[:n:n], free[(n+line-1)/line*line:]
		}
		if err := s.in.read(array.Bytes(v)); err != nil {
			return err
		}
		s.arrays = append(s.arrays, v)
	}
	return s.in.end()
}

// answer sends the results of s.calls.
func (s *session) answer() error {
	s.reports.Calls = extend(s.reports.Calls, len(s.calls))
	for i, call := range s.calls {
		answer := s.reports.Calls[i]
		if err := encode(&answer.Report, &call.Report); err != nil {
			return err
		}
		answer.Lengths = answer.Lengths[:0]
		for k := range call.Out {
			if call.Keeps(k) {
				call.Out[k] = nil
			}
			answer.Lengths = append(answer.Lengths, int64(len(call.Out[k])))
		}
	}
	s.reports.Draining = s.server.draining.Load()
	s.out.begin(&pb.HostResponse{Reports: &s.reports})
	for _, call := range s.calls {
		for _, v := range call.Out {
			if err := s.out.write(array.Bytes(v)); err != nil {
				return err
			}
		}
	}
	return s.out.flush()
}
