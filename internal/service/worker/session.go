package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/padmm/padmm/internal/array/spill"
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
	arrays  [][]float64 // the first is empty
	wire    wireCall
	packed  []byte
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
	for i, size := range sizes {
		setups[i] = new(pb.BlockSetup)
		payload := payloadReader{in: &s.in}
		if err := spill.Memory.UnmarshalSized(&payload, size, setups[i]); err != nil {
			return cmp.Or(payload.err, fault.Inputf("setup %d: %w", i, err))
		}
		s.latest[setups[i].GetIndex()] = 0
	}
	err := s.in.end()
	if err == nil {
		s.team, err = s.server.site().Open(ctx, setups)
	}
	return err
}

// payloadReader is a receiver as an io.Reader, which keeps the stream's error.
type payloadReader struct {
	in  *receiver
	err error
}

func (r *payloadReader) Read(p []byte) (int, error) {
	if r.err = r.in.read(p); r.err != nil {
		return 0, r.err
	}
	return len(p), nil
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
	packed, err := s.in.readPacked(batch.GetPackedBytes())
	if err == nil {
		err = s.receiveArrays(arena, batch.GetLengths())
	}
	s.batches, s.stages, s.calls = s.batches+1, s.stages+1, s.calls[:0]
	for err == nil && len(packed.rest) > 0 {
		err = s.decode(&packed)
	}
	return err
}

// decode appends the next call to s.calls.
func (s *session) decode(packed *unpacker) error {
	i := len(s.calls)
	if s.calls = slices.Grow(s.calls, 1)[:i+1]; s.calls[i] == nil {
		s.calls[i] = new(blocks.Call)
	}
	call := s.calls[i]
	if packed.call(call, &s.wire); packed.failed {
		return fault.Inputf("a call is malformed")
	}
	if i > 0 && call.Stage != s.calls[i-1].Stage {
		s.stages++
	}
	block := call.Request.GetBlock()
	if latest, held := s.latest[block]; !held || latest == s.stages {
		return fault.Inputf("block %d is not held here, or is called twice in one stage", block)
	}
	s.latest[block] = s.stages
	// The last call in this place may have gone to another block, which owns its Out.
	clear(call.Out)
	call.Report.Reset()
	call.In, call.Out = call.In[:0], call.Out[:0]
	call.Reads, call.Writes = append(call.Reads[:0], s.wire.reads...), append(call.Writes[:0], s.wire.writes...)
	for _, place := range s.wire.arrays {
		if place >= len(s.arrays) {
			return fault.Inputf("block %d is given array %d of a batch that has %d", block, place, len(s.arrays)-1)
		}
		call.In = append(call.In, s.arrays[place])
	}
	return nil
}

// receiveArrays lays a batch's arrays in one arena, so that a worker keeps room
// for its largest batch only.
func (s *session) receiveArrays(arena *[]float64, lengths []int64) error {
	const line = 8 // entries in a cache line, at the start of which each array begins
	size, err := s.checkSizes(lengths, 8)
	if err != nil {
		return err
	}
	*arena, s.arrays = resize(*arena, int(size/8)+line*len(lengths)), append(s.arrays[:0], nil)
	free := *arena
	for _, n := range lengths {
		var v []float64
		if n > 0 {
			v, free = free[:n:n], free[(n+line-1)/line*line:]
		}
		if err := s.in.readArray(v); err != nil {
			return err
		}
		s.arrays = append(s.arrays, v)
	}
	return s.in.end()
}

// answer sends the results of s.calls.
func (s *session) answer() error {
	s.packed = s.packed[:0]
	for _, call := range s.calls {
		for k := range call.Out {
			if call.Keeps(k) {
				call.Out[k] = nil
			}
		}
		s.packed = packReport(s.packed, call)
	}
	s.reports.PackedBytes, s.reports.Draining = int64(len(s.packed)), s.server.draining.Load()
	s.out.begin(&pb.HostResponse{Reports: &s.reports})
	if err := s.out.write(s.packed); err != nil {
		return err
	}
	for _, call := range s.calls {
		for _, v := range call.Out {
			if err := s.out.writeArray(v); err != nil {
				return err
			}
		}
	}
	return s.out.flush()
}
