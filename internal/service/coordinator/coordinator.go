// Package coordinator is the Solver service: jobs, their store, their queue and
// their recovery from lost workers and from its own death.
package coordinator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/durable"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Coordinator implements pb.SolverServer.
type Coordinator struct {
	pb.UnimplementedSolverServer

	config   Config
	store    *store
	metrics  *metrics
	refusals *zap.Logger
	uploads  chan struct{} // a token for each upload in progress

	// closing ends when solves must stop after their iteration, and closed when
	// they must stop at once.
	closing, closed           context.Context
	beginClosing, finishClose context.CancelFunc
	runners                   sync.WaitGroup

	// admitting is held from the last look at the queue and the request ids until
	// the new job is among them. It comes before mu.
	admitting sync.Mutex

	mu       sync.Mutex
	jobs     map[string]*job
	requests map[request]*job
	order    []*job // oldest first
	queue    []*job
	slots    []*job // the running jobs, nil where there is room
}

// New opens the data folder and takes up the jobs that had not ended.
func New(config Config) (*Coordinator, error) {
	config.setDefaults()
	memory := daemon.Memory()
	if config.Site != nil {
		memory = spill.RelayMemory(memory)
	}
	store, err := openStore(config.Disk, config.Dir, memory)
	if err != nil {
		return nil, err
	}
	c := &Coordinator{
		config: config, store: store, refusals: daemon.Sampled(config.Log), uploads: make(chan struct{}, config.Uploads),
		jobs: map[string]*job{}, requests: map[request]*job{}, slots: make([]*job, config.Jobs),
	}
	c.metrics = newMetrics(c)
	records, err := c.readRecords()
	if err != nil {
		return nil, errors.Join(err, store.unlock())
	}
	c.closed, c.finishClose = context.WithCancel(context.Background())
	c.closing, c.beginClosing = context.WithCancel(c.closed)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, record := range records {
		c.restore(record)
	}
	c.schedule()
	if config.ResultAge > 0 || config.ResultBytes > 0 {
		c.runners.Go(c.expireResults)
	}
	return c, nil
}

// readRecords returns the stored jobs, oldest first. One that cannot be read
// shows as failed, and its files stay as they are until it is deleted.
func (c *Coordinator) readRecords() ([]*pb.Job, error) {
	ids, err := c.store.scan()
	if err != nil {
		return nil, err
	}
	records := make([]*pb.Job, len(ids))
	for i, id := range ids {
		record := &pb.Job{}
		switch err := c.store.read(id, recordFile, record); {
		case errors.Is(err, durable.ErrFormat):
			return nil, fmt.Errorf("%w; run the version that wrote it", err)
		case err != nil:
			c.config.Log.Error("cannot read the job's record", zap.String("job", id), zap.Error(err))
			record = &pb.Job{
				State: pb.JobState_JOB_STATE_FAILED, ErrorCode: int32(codes.DataLoss), Message: clip(err.Error()),
				CreateTime: timestamppb.New(time.Unix(0, int64(i+1))),
			}
		case hasEnded(record):
			_ = c.store.trim(id) // in case a crash came just before; it only saves space
		}
		record.Id = id
		records[i] = record
	}
	slices.SortFunc(records, func(a, b *pb.Job) int { return a.GetCreateTime().AsTime().Compare(b.GetCreateTime().AsTime()) })
	return records, nil
}

func (c *Coordinator) restore(record *pb.Job) {
	switch record.GetState() {
	case pb.JobState_JOB_STATE_RUNNING:
		record.Crashes++
		fallthrough
	case pb.JobState_JOB_STATE_WAITING:
		record.State, record.Message = pb.JobState_JOB_STATE_QUEUED, ""
		record.Recoveries++
		c.metrics.recoveries.WithLabelValues("restart").Inc()
		c.config.Log.Info("taking the job up again", zap.String("job", record.GetId()), zap.Int32("crashes", record.GetCrashes()))
	}
	if j := c.add(record); !hasEnded(record) && record.GetCancelRequested() {
		c.interrupt(j, nil)
	}
}

// add indexes a job that is newer than all others, and queues it if need be.
// Like forget, it is called with mu held.
func (c *Coordinator) add(record *pb.Job) *job {
	j := newJob(record, c.config.Log)
	c.jobs[j.id] = j
	if j.request.id != "" {
		c.requests[j.request] = j
	}
	c.order = append(c.order, j)
	if !hasEnded(record) {
		c.queue = append(c.queue, j)
	}
	return j
}

func (c *Coordinator) forget(j *job) {
	delete(c.jobs, j.id)
	if c.requests[j.request] == j {
		delete(c.requests, j.request)
	}
	c.order = slices.DeleteFunc(c.order, func(other *job) bool { return other == j })
}

// olderThan counts those of the jobs, oldest first, that were created before a time.
func olderThan(jobs []*job, created int64) int {
	n, _ := slices.BinarySearchFunc(jobs, created, func(j *job, t int64) int { return cmp.Compare(j.created, t) })
	return n
}

// Health returns an error if the data folder cannot be written. A full disk is
// no such error, for it is cleared through this service.
func (c *Coordinator) Health() error { return durable.CheckWritable(c.store.jobs) }

// Close has the running jobs save a checkpoint, from which the next coordinator
// on the folder goes on, and gives up the folder. A solve that is deep in a long
// iteration is left behind, and will go on from its checkpoint before.
func (c *Coordinator) Close() error {
	c.mu.Lock()
	c.beginClosing()
	running := c.running()
	c.mu.Unlock()
	for _, j := range running {
		_ = c.note(j, func(*pb.Job) {})
	}
	idle := make(chan struct{})
	go func() { c.runners.Wait(); close(idle) }()
	for range 2 {
		select {
		case <-idle:
		case <-time.After(c.config.StopGrace):
		}
		c.finishClose()
	}
	c.admitting.Lock()
	defer c.admitting.Unlock()
	return c.store.unlock()
}
