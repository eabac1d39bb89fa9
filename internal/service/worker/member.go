package worker

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A member is the coordinator's end of one stream.
type member struct {
	*share
	team    *team
	stream  pb.BlockWorker_HostClient
	out     sender
	owed    chan []*blocks.Call // the calls whose reports come next
	closing atomic.Bool
	// heldUp is the nanoseconds that the team has waited for this member alone.
	heldUp atomic.Int64

	// The batch being built.
	calls  []*blocks.Call
	packed []byte
	batch  pb.Batch
	arrays [][]float64
	places map[arrayKey]int
	bytes  int
	wire   wireCall
}

// arrayKey is the same for two views of the same entries.
type arrayKey struct {
	first  *float64
	length int
}

// A workerError is a failure at one worker.
type workerError struct {
	error
	worker *remote
}

func (e *workerError) Unwrap() error { return e.error }

func newMember(t *team, s *share) *member {
	return &member{share: s, team: t, owed: make(chan []*blocks.Call, 1), places: map[arrayKey]int{}}
}

// open starts the stream and its listener, and sends the setups.
func (m *member) open() {
	stream, err := pb.NewBlockWorkerClient(m.worker.conn).Host(m.team.ctx)
	if err != nil {
		m.lose(err)
		return
	}
	m.stream, m.out = stream, sender{stream: stream, count: &m.team.site.pool.count}
	m.team.listeners.Go(m.listen)

	opening := &pb.Opening{JobId: m.team.site.job, Attempt: m.team.site.attempt, Memory: m.memory, Movable: m.team.site.advise != nil}
	for _, n := range m.needs {
		opening.Sizes = append(opening.Sizes, int64(n.size))
	}
	m.out.begin(&pb.HostRequest{Head: &pb.HostRequest_Opening{Opening: opening}})
	for _, n := range m.needs {
		parts, err := spill.Marshal(n.setup)
		if err != nil {
			m.team.abort(fault.Inputf("%s: %w", blocks.Describe(n.setup), err))
			return
		}
		for _, part := range parts {
			if !m.sent(m.out.write(part)) {
				return
			}
		}
	}
	m.needs = nil
	m.sent(m.out.flush())
}

// add puts a call in the batch, and those of its arrays that are not there yet.
func (m *member) add(call *blocks.Call) {
	w := &m.wire
	w.reads, w.writes, w.arrays = m.own(w.reads[:0], call.Reads), m.own(w.writes[:0], call.Writes), w.arrays[:0]
	for k, v := range call.In {
		if len(v) == 0 || k < len(w.reads) && w.reads[k] != 0 {
			w.arrays = append(w.arrays, 0)
			continue
		}
		key := arrayKey{&v[0], len(v)}
		place, known := m.places[key]
		if !known {
			m.arrays, m.batch.Lengths = append(m.arrays, v), append(m.batch.Lengths, int64(len(v)))
			place, m.bytes = len(m.arrays), m.bytes+8*len(v)
			m.places[key] = place
		}
		w.arrays = append(w.arrays, place)
	}
	m.calls, m.packed = append(m.calls, call), packCall(m.packed, call, w)
}

// own appends the slots that lie on this worker, and 0 for the others, whose arrays
// have to travel.
func (m *member) own(dst, slots []blocks.Slot) []blocks.Slot {
	for _, slot := range slots {
		if slot != 0 && m.team.holderOf(slot.Owner()) != m {
			slot = 0
		}
		dst = append(dst, slot)
	}
	return dst
}

func (m *member) reset() {
	clear(m.places)
	clear(m.arrays)
	m.calls, m.packed, m.arrays, m.batch.Lengths, m.bytes = m.calls[:0], m.packed[:0], m.arrays[:0], m.batch.Lengths[:0], 0
}

func (m *member) sendBatch() {
	m.batch.PackedBytes = int64(len(m.packed))
	m.out.begin(&pb.HostRequest{Head: &pb.HostRequest_Batch{Batch: &m.batch}})
	if !m.sent(m.out.write(m.packed)) {
		return
	}
	for _, v := range m.arrays {
		if !m.sent(m.out.writeArray(v)) {
			return
		}
	}
	m.sent(m.out.flush())
}

// sent reports whether a send went well. After io.EOF it is the listener that
// learns why not.
func (m *member) sent(err error) bool {
	if err != nil && !errors.Is(err, io.EOF) {
		m.lose(err)
	}
	return err == nil
}

// listen reads answers until the stream ends.
func (m *member) listen() {
	in := receiver{stream: m.stream, count: &m.team.site.pool.count}
	var response pb.HostResponse
	for {
		err := in.begin(&response)
		if err == nil {
			select {
			case calls := <-m.owed:
				err = receiveReports(&in, response.GetReports().GetPackedBytes(), calls)
			default:
				err = errors.New("it answered out of turn")
			}
		}
		if err != nil {
			m.ended(err)
			return
		}
		if response.GetReports().GetDraining() && m.team.site.advise != nil {
			m.team.site.advise(fmt.Sprintf("worker %s is stopping", m.worker.name), forever)
		}
		m.team.answered <- m
	}
}

// receiveReports puts the arrays in those that the calls' Out already has, where they fit.
func receiveReports(in *receiver, size int64, calls []*blocks.Call) error {
	packed, err := in.readPacked(size)
	if err != nil {
		return err
	}
	for _, call := range calls {
		packed.report(call)
	}
	if packed.failed || len(packed.rest) > 0 {
		return fmt.Errorf("its answer is not %d reports", len(calls))
	}
	for _, call := range calls {
		for _, v := range call.Out {
			if err := in.readArray(v); err != nil {
				return err
			}
		}
	}
	return in.end()
}

// ended aborts the team with the reason why the stream is of no more use.
func (m *member) ended(err error) {
	if m.closing.Load() {
		return
	}
	answer, isStatus := status.FromError(err)
	if isStatus && len(m.stream.Trailer().Get(declinedTrailer)) > 0 {
		m.team.abort(m.lost(answer.Message()))
		return
	}
	if !isStatus || len(m.stream.Trailer().Get(finalTrailer)) == 0 {
		m.lose(err)
		return
	}
	errorf := fmt.Errorf
	switch answer.Code() {
	case codes.InvalidArgument:
		errorf = fault.Inputf
	case codes.ResourceExhausted:
		errorf = fault.Limitf
	}
	m.team.abort(errorf("worker %s: %s", m.worker.name, answer.Message()))
}

func (m *member) lose(err error) {
	if m.team.ctx.Err() != nil {
		return // the stream was ended from this side
	}
	m.team.site.pool.suspect(m.worker.address)
	cause := transport.Describe(err)
	switch {
	case strings.Contains(cause, "keepalive"), strings.Contains(cause, "connection timed out"):
		cause = fmt.Sprintf("it is frozen or cut off (%s)", cause)
	case strings.HasSuffix(cause, "EOF"), strings.Contains(cause, "connection reset"):
		cause = fmt.Sprintf("its connection closed (%s)", cause)
	}
	m.team.abort(fault.Died(m.lost(cause)))
}

func (m *member) lost(cause string) error {
	return &workerError{fault.Lostf("worker %s was lost: %s", m.worker.name, cause), m.worker}
}
