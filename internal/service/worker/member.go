package worker

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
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

	// The batch being built.
	calls  []*blocks.Call
	batch  pb.Batch
	arrays [][]float64
	places map[arrayKey]int32
	bytes  int
}

// arrayKey is the same for two views of the same entries, and for all empty arrays.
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
	return &member{share: s, team: t, owed: make(chan []*blocks.Call, 1), places: map[arrayKey]int32{}}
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
	i := len(m.calls)
	m.calls, m.batch.Calls = append(m.calls, call), extend(m.batch.Calls, i+1)
	entry := m.batch.Calls[i]
	if err := encode(&entry.Request, &call.Request); err != nil {
		m.team.abort(err)
	}
	entry.Stage, entry.Reads, entry.Writes = call.Stage, m.own(entry.Reads[:0], call.Reads), m.own(entry.Writes[:0], call.Writes)
	entry.Arrays = entry.Arrays[:0]
	for k, v := range call.In {
		if k < len(entry.Reads) && entry.Reads[k] != 0 {
			v = nil
		}
		key := arrayKey{length: len(v)}
		if len(v) > 0 {
			key.first = &v[0]
		}
		place, known := m.places[key]
		if !known {
			place = int32(len(m.arrays))
			m.places[key] = place
			m.arrays, m.batch.Lengths = append(m.arrays, v), append(m.batch.Lengths, int64(len(v)))
			m.bytes += 8 * len(v)
		}
		entry.Arrays = append(entry.Arrays, place)
	}
}

// own appends the slots that lie on this worker, and 0 for the others, whose arrays
// have to travel.
func (m *member) own(dst []int64, slots []blocks.Slot) []int64 {
	for _, slot := range slots {
		if slot != 0 && m.team.holder[slot.Owner()] != m {
			slot = 0
		}
		dst = append(dst, int64(slot))
	}
	return dst
}

func (m *member) reset() {
	clear(m.places)
	clear(m.arrays)
	m.calls, m.arrays, m.batch.Lengths, m.bytes = m.calls[:0], m.arrays[:0], m.batch.Lengths[:0], 0
}

func (m *member) sendBatch() {
	m.out.begin(&pb.HostRequest{Head: &pb.HostRequest_Batch{Batch: &m.batch}})
	for _, v := range m.arrays {
		if !m.sent(m.out.write(array.Bytes(v))) {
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
				err = receiveReports(&in, response.GetReports().GetCalls(), calls)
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
		m.team.answered <- struct{}{}
	}
}

func receiveReports(in *receiver, reports []*pb.CallReport, calls []*blocks.Call) error {
	if len(reports) != len(calls) {
		return fmt.Errorf("it answered %d calls with %d reports", len(calls), len(reports))
	}
	for i, call := range calls {
		if err := proto.Unmarshal(reports[i].GetReport(), &call.Report); err != nil {
			return err
		}
		call.Out = resize(call.Out, len(reports[i].GetLengths()))
		for j, n := range reports[i].GetLengths() {
			if n < 0 || n > array.MaxEntries {
				return fmt.Errorf("it announced an array of %d entries", n)
			}
			call.Out[j] = resize(call.Out[j], int(n))
			if err := in.read(array.Bytes(call.Out[j])); err != nil {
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
