package coordinator

import (
	"context"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maxMessage keeps a full page of jobs within one gRPC message.
const maxMessage = 2000

// A request is who submitted a job, and under which request id, if any.
type request struct{ owner, id string }

func requestOf(record *pb.Job) request { return request{record.GetOwner(), record.GetRequestId()} }

type job struct {
	id      string
	request request
	created int64 // Unix nanoseconds, different for every job
	bytes   int64
	log     *zap.Logger

	// stop asks the solve to end after its iteration; abort ends it at once.
	// Both are set, under Coordinator.mu, when the job leaves the queue.
	stop  context.CancelFunc
	abort context.CancelCauseFunc
	// The rest of this group is also under Coordinator.mu.
	interrupted bool          // it is to end
	cause       error         // and to fail, if this is set
	aside       bool          // it is passed over in the queue
	retryAfter  time.Duration // for so long
	crowded     bool          // it was running when memory ran short
	shed        bool          // and has not yet let go of its own
	client      *attachment   // answers for its custom functions, or is nil
	attached    chan struct{} // closed and replaced whenever a client comes
	unattended  bool          // it is passed over until one does

	// stored is the size of its files once it has ended. Only expire uses it.
	stored int64

	// ended is closed once the record says finished or failed.
	ended chan struct{}
	// unstored tells whoever is listening of each failure to store the result.
	unstored chan error

	// writing is held from reading the record to storing it, so that the file
	// never goes back in time. The solve and the readers need only mu.
	writing sync.Mutex

	mu      sync.Mutex
	record  *pb.Job
	version uint64 // of the record, from 1
}

func newJob(record *pb.Job, log *zap.Logger) *job {
	j := &job{
		id: record.GetId(), request: requestOf(record),
		created: record.GetCreateTime().AsTime().UnixNano(), bytes: record.GetEstimatedBytes(),
		log: log.With(zap.String("job", record.GetId())), ended: make(chan struct{}), unstored: make(chan error), attached: make(chan struct{}),
		record: record, version: 1,
	}
	if hasEnded(record) {
		close(j.ended)
	}
	return j
}

func (j *job) shownTo(user transport.User) bool { return user.Operator || user.Name == j.request.owner }

func hasEnded(record *pb.Job) bool {
	return record.GetState() == pb.JobState_JOB_STATE_FINISHED || record.GetState() == pb.JobState_JOB_STATE_FAILED
}

// describe returns a copy of the record.
func (j *job) describe() *pb.Job {
	record, _ := j.describeAfter(0)
	return record
}

// describeAfter is describe, or nil if the record is still at the given version.
func (j *job) describeAfter(seen uint64) (*pb.Job, uint64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.version == seen {
		return nil, seen
	}
	return proto.CloneOf(j.record), j.version
}

func (j *job) state() pb.JobState {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.record.GetState()
}

// update changes the record in memory.
func (j *job) update(change func(*pb.Job)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	change(j.record)
	j.version++
}

// note changes the record of a job that has not ended, and tries to store it.
// If that fails the stored record, though stale, still gets the job run.
func (c *Coordinator) note(j *job, change func(*pb.Job)) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	if hasEnded(j.describe()) {
		return nil
	}
	j.update(change)
	record := j.describe()
	if c.closing.Err() != nil && record.GetState() == pb.JobState_JOB_STATE_RUNNING {
		record.State = pb.JobState_JOB_STATE_WAITING // running would count as a crash
	}
	err := c.store.write(j.id, recordFile, record)
	if err != nil {
		c.diskFailed(j.log, "the job's record", err)
	}
	return err
}

func (c *Coordinator) diskFailed(log *zap.Logger, what string, err error) {
	c.metrics.diskErrors.Inc()
	log.Error("cannot store "+what, zap.Error(err))
}

// clip makes text fit for a record, a log and a terminal.
func clip(text string) string {
	if text = fault.Printable(text); len(text) > maxMessage {
		text = strings.ToValidUTF8(text[:maxMessage], "") + "..."
	}
	return text
}
