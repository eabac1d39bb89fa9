package worker

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"math"
	"runtime"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"
	"golang.org/x/sync/singleflight"
	"google.golang.org/grpc"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/metadata"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/transport"
	_ "github.com/padmm/padmm/internal/task/models"  // its kinds of shard
	_ "github.com/padmm/padmm/internal/task/program" // likewise
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// DefaultMaxJobs is the default of Config.MaxJobs.
const DefaultMaxJobs = 64

// Config describes a worker. Every zero value is a default.
type Config struct {
	// Site holds the blocks. The default is this process.
	Site blocks.Site
	// Data supplies worker_file arrays. Without it the worker has no files.
	Data *DataRoot
	// MaxJobs and MaxMemory bound the jobs held at once and the sum of their
	// estimated bytes. By default the memory is unbounded.
	MaxJobs   int
	MaxMemory int64
	// Measure returns the speed of this machine. The default measures it.
	Measure func() Speed
	Log     *zap.Logger
}

// Server is the BlockWorker service. Its gRPC server needs ServerOptions.
type Server struct {
	pb.UnimplementedBlockWorkerServer

	config  Config
	id      string
	life    context.Context
	count   counters
	metrics *metrics

	draining  atomic.Bool
	measuring singleflight.Group

	mu   sync.Mutex
	jobs map[*job]struct{}
	// held also counts attempts that have been replaced, until their step ends.
	held int
}

// A job is one stream's claim on the worker.
type job struct {
	id      string
	attempt int64
	memory  int64
	movable bool
	shed    bool // given up for lack of memory, but perhaps still in its step
	cancel  context.CancelCauseFunc
}

// NewServer returns a worker that gives up its jobs when ctx ends, so that their
// coordinators can move them at once.
func NewServer(ctx context.Context, config Config) *Server {
	config.MaxJobs = cmp.Or(config.MaxJobs, DefaultMaxJobs)
	config.MaxMemory = cmp.Or(config.MaxMemory, math.MaxInt64)
	config.Log = cmp.Or(config.Log, zap.NewNop())
	if config.Measure == nil {
		config.Measure = measure
	}
	s := &Server{config: config, id: rand.Text(), life: ctx, jobs: map[*job]struct{}{}}
	s.metrics = newMetrics(s)
	return s
}

// ServerOptions are the options that a worker's gRPC server must have.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.ForceServerCodecV2(newCodec()), experimental.BufferPool(buffers), grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.StaticStreamWindowSize(windowBytes), grpc.StaticConnWindowSize(windowBytes),
		grpc.ReadBufferSize(socketBytes), grpc.WriteBufferSize(socketBytes),
	}
}

// Describe implements the service.
func (s *Server) Describe(_ context.Context, request *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	files := s.config.Data.sizes(request.GetFiles())
	jobs, memory := s.load(request.GetJobId())
	var speed Speed
	if request.GetMeasure() {
		shared, _, _ := s.measuring.Do("", func() (any, error) { return s.config.Measure(), nil })
		speed = shared.(Speed)
	}
	return &pb.DescribeResponse{
		WorkerId: s.id, Protocol: protocol, Cores: int32(runtime.GOMAXPROCS(0)), Files: files,
		Jobs: int32(jobs), MaxJobs: int32(min(s.config.MaxJobs, math.MaxInt32)),
		Memory: memory, MaxMemory: s.config.MaxMemory, Flops: speed.Flops, Stall: speed.Stall.Seconds(), Draining: s.draining.Load(),
	}, nil
}

// Host implements the service.
func (s *Server) Host(stream pb.BlockWorker_HostServer) error {
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	defer context.AfterFunc(s.life, func() { cancel(errStopping) })()

	// Only returning from here unblocks a receive, and a step in progress cannot
	// be interrupted: so the session runs aside and cleans up after itself.
	done := make(chan error, 1)
	go func() { done <- newSession(s, stream).run(ctx, cancel) }()
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	switch {
	case err == nil, errors.Is(err, fault.ErrDied):
	case errors.Is(err, fault.ErrLost):
		stream.SetTrailer(metadata.Pairs(declinedTrailer, "true"))
	case ctx.Err() == nil, errors.Is(err, fault.ErrLimit):
		stream.SetTrailer(metadata.Pairs(finalTrailer, "true"))
	}
	return transport.Status(err)
}

// site returns the place for one job's blocks.
func (s *Server) site() blocks.Site {
	if s.config.Site != nil {
		return s.config.Site
	}
	return blocks.Local{Resolve: s.config.Data.resolver()}
}

// load returns what is held for jobs other than the named one.
func (s *Server) load(except string) (jobs int, memory int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loadLocked(except)
}

func (s *Server) loadLocked(except string) (jobs int, memory int64) {
	for j := range s.jobs {
		if except == "" || j.id != except {
			jobs, memory = jobs+1, memory+j.memory
		}
	}
	return jobs, memory
}

// admit makes room for a job. A worker that is only busy says ErrLost, for the
// job may be tried again.
func (s *Server) admit(next *job) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for j := range s.jobs {
		switch {
		case j.shed:
			return fault.Lostf("it is short of memory")
		case j.id != next.id || j.attempt == next.attempt:
		case j.attempt > next.attempt:
			return fenced(next, j)
		default:
			j.cancel(fenced(j, next))
			delete(s.jobs, j)
		}
	}
	jobs, memory := s.loadLocked("")
	switch limit := s.config.MaxMemory; {
	case s.draining.Load():
		return errStopping
	case next.memory > limit:
		return fault.Limitf("the blocks need about %s, and its --max-memory is %s", daemon.Size(next.memory), daemon.Size(limit))
	case next.memory > limit-memory:
		return fault.Lostf("the blocks need about %s, and other jobs leave %s of its --max-memory", daemon.Size(next.memory), daemon.Size(limit-memory))
	case jobs >= s.config.MaxJobs:
		return errFull(jobs)
	}
	s.jobs[next] = struct{}{}
	s.held++
	return nil
}

// release reports whether the worker is now idle.
func (s *Server) release(j *job) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.jobs, j)
	s.held--
	return len(s.jobs) == 0
}

func fenced(earlier, later *job) error {
	return fault.Lostf("attempt %d at job %s has been replaced by attempt %d", earlier.attempt, earlier.id, later.attempt)
}

func errFull(jobs int) error { return fault.Lostf("it is at its --max-jobs of %d", jobs) }
