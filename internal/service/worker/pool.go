package worker

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/experimental"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Options says how a Pool reaches its workers. Every zero value is a default.
type Options struct {
	// TLSDir is the coordinator's folder of credentials; empty for plain text.
	TLSDir string
	// Tolerant makes Open use whichever workers answer. Otherwise it needs all.
	Tolerant bool
	// ConnectTimeout is how long a worker gets to answer at first; 5 s by default.
	ConnectTimeout time.Duration
	// Tick is how often Follow looks at the jobs; 0.2 s by default.
	Tick time.Duration
	// Lookup returns a name's addresses; by default from DNS.
	Lookup func(ctx context.Context, host string) ([]string, error)
	// DialOptions are added to the pool's own. Every message of a job passes
	// through their stream interceptors, and an error from one is an ErrLost.
	DialOptions []grpc.DialOption
	// Exchanged, if set, is called whenever all workers have answered a job.
	Exchanged func()
	Log       *zap.Logger
}

// Pool is a set of workers, which may change.
//
// Every Open resolves the names and connects afresh. That costs a handshake per
// job, and in return no job queues behind another's arrays, no reconnection
// waits out a back-off, and a Pool has nothing to close.
type Pool struct {
	targets []string
	options Options
	dial    []grpc.DialOption
	count   counters

	mu       sync.Mutex
	suspects map[string]time.Time // by address, since when
	layouts  []*layout            // of the jobs that Follow may move
	used     bool                 // a job has opened since Follow last looked

	paces   paces
	alarmed time.Time // when Follow last measured because a job was held up
}

// NewPool takes addresses of the form HOST:PORT, where a HOST may have many IP
// addresses, each a worker. It does not connect.
func NewPool(addresses []string, options Options) (*Pool, error) {
	if len(addresses) == 0 {
		return nil, fault.Inputf("--workers needs at least one HOST:PORT")
	}
	p := &Pool{suspects: map[string]time.Time{}}
	for _, address := range addresses {
		address = strings.TrimSpace(address)
		host, port, err := transport.SplitAddress(address)
		if err != nil {
			return nil, fault.Inputf("--workers: %w", err)
		}
		p.targets = append(p.targets, net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	}
	dial, err := transport.DialOptions(transport.Worker, options.TLSDir)
	if err != nil {
		return nil, err
	}
	p.dial = slices.Concat(dial, []grpc.DialOption{
		grpc.WithNoProxy(), grpc.WithDisableRetry(), experimental.WithBufferPool(buffers),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(newCodec()), grpc.MaxCallRecvMsgSize(maxMessageBytes)),
		grpc.WithStaticStreamWindowSize(windowBytes), grpc.WithStaticConnWindowSize(windowBytes),
		grpc.WithReadBufferSize(socketBytes), grpc.WithWriteBufferSize(socketBytes),
	}, options.DialOptions)
	options.ConnectTimeout = cmp.Or(options.ConnectTimeout, 5*time.Second)
	options.Tick = cmp.Or(options.Tick, 200*time.Millisecond)
	options.Log = cmp.Or(options.Log, zap.NewNop())
	if options.Lookup == nil {
		options.Lookup = net.DefaultResolver.LookupHost
	}
	p.options = options
	return p, nil
}

// Traffic returns the totals over all jobs so far.
func (p *Pool) Traffic() Traffic {
	return Traffic{
		SentBytes: p.count.sent.Load(), ReceivedBytes: p.count.received.Load(),
		RoundTrips: p.count.roundTrips.Load(), Batches: p.count.batches.Load(),
	}
}

// Site returns the place for one attempt at a job. Opening it ends the job's
// earlier attempts on the workers that it uses. An empty id gets a random one.
func (p *Pool) Site(jobID string, attempt int) blocks.Site {
	jobID = cmp.Or(jobID, strings.ToLower(rand.Text()[:12]))
	return &site{pool: p, job: jobID, attempt: int64(attempt), log: p.options.Log.With(zap.String("job", jobID), zap.Int("attempt", attempt))}
}

type site struct {
	pool    *Pool
	job     string
	attempt int64
	log     *zap.Logger
	advise  func(reason string, wasted time.Duration) bool
}

// Open implements blocks.Site.
func (s *site) Open(ctx context.Context, setups []*pb.BlockSetup) (blocks.Team, error) {
	needs, err := assess(setups)
	if err != nil {
		return nil, err
	}
	// A worker may decline what it had room for when it was described. It is then
	// left out, so this loop ends. One that dies may have been killed by the job.
	lost := map[string]error{}
	for {
		t, err := s.try(ctx, needs, lost)
		var failure *workerError
		switch {
		case err == nil:
			return t, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case !s.pool.options.Tolerant || errors.Is(err, fault.ErrDied) || !errors.As(err, &failure):
			return nil, err
		}
		lost[failure.worker.GetWorkerId()] = err
	}
}

func (s *site) try(ctx context.Context, needs []need, lost map[string]error) (blocks.Team, error) {
	workers, absent, err := s.pool.survey(ctx, &pb.DescribeRequest{JobId: s.job, Files: fileNames(needs)}, lost)
	if err != nil {
		return nil, err
	}
	for _, cause := range absent {
		s.log.Warn("going on without a worker", zap.Error(cause))
	}
	placed, err := place(needs, workers)
	if err != nil {
		hangUp(workers)
		return nil, s.explain(err, absent)
	}
	return openTeam(ctx, s, placed)
}

// explain says why blocks found no place. While more workers may come, a lack
// of files is no fault of the job; nor is a lack of memory while some are away.
// The error keeps its own kind too, since other jobs could run meanwhile.
func (s *site) explain(err error, absent []error) error {
	switch {
	case len(absent) > 0:
		return fault.Lostf("%w; %s", err, summarise(absent))
	case s.pool.options.Tolerant && errors.Is(err, fault.ErrInput):
		return fault.Lostf("%w", err)
	}
	return err
}
