package worker

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/padmm/padmm/internal/blocks"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// farewell is how long Close waits for the workers to let go of a job.
const farewell = time.Second

var errClosed = errors.New("the team is closed")

// A team is the coordinator's end of one job's streams.
//
// Each member listens to its stream all the time, not only while it owes an
// answer. So the loss of any worker aborts the whole team at once, even in the
// middle of another worker's long step.
type team struct {
	site    *site
	members []*member
	holder  []*member // by index; nil for what is elsewhere
	called  []*member

	ctx       context.Context // of all streams; its cause is the first failure
	abort     context.CancelCauseFunc
	answered  chan *member
	senders   sync.WaitGroup
	listeners sync.WaitGroup

	trips atomic.Int64 // that have ended
}

func newTeam(ctx context.Context, s *site, shares []*share) *team {
	t := &team{site: s, answered: make(chan *member, len(shares))}
	t.ctx, t.abort = context.WithCancelCause(context.WithoutCancel(ctx))
	for _, share := range shares {
		if len(share.needs) == 0 {
			_ = share.worker.conn.Close()
			continue
		}
		m := newMember(t, share)
		t.members = append(t.members, m)
		for _, n := range share.needs {
			index := int(n.setup.GetIndex())
			t.holder = append(t.holder, make([]*member, max(0, index+1-len(t.holder)))...)
			t.holder[index] = m
		}
		s.log.Info("blocks placed", zap.String("worker", share.worker.name), zap.Int("blocks", len(share.needs)), zap.Int64("memory", share.memory))
	}
	return t
}

func (t *team) holderOf(index int32) *member {
	if index < 0 || int(index) >= len(t.holder) {
		return nil
	}
	return t.holder[index]
}

// openTeam builds everything where it was placed.
func openTeam(ctx context.Context, s *site, placed *placement) (whole blocks.Team, err error) {
	t := newTeam(ctx, s, placed.shares)
	layout := s.layoutOf(t, placed)
	var joining []*pb.BlockSetup
	for _, n := range placed.joining {
		joining = append(joining, n.setup)
	}
	if err = t.exchange(ctx, t.members, func(m *member) { t.senders.Go(m.open) }); err == nil {
		whole, err = blocks.NewHub(ctx, joining, t)
	}
	if err != nil {
		t.abort(err)
		return nil, errors.Join(err, t.Close())
	}
	s.pool.track(layout)
	return whole, nil
}

// Run implements blocks.Team.
func (t *team) Run(ctx context.Context, calls []*blocks.Call) error {
	if len(calls) == 0 {
		return nil
	}
	t.called = t.called[:0]
	for _, call := range calls {
		m := t.holderOf(call.Request.GetBlock())
		if m == nil {
			t.abort(fmt.Errorf("block %d is not in this job", call.Request.GetBlock()))
			return context.Cause(t.ctx)
		}
		if len(m.calls) == 0 {
			t.called = append(t.called, m)
		}
		m.add(call)
	}
	t.site.pool.count.roundTrips.Add(1)
	t.site.pool.count.batches.Add(int64(len(t.called)))
	err := t.exchange(ctx, t.called, func(m *member) {
		// One chunk is queued without waiting, and so needs no goroutine.
		if len(m.packed)+m.bytes <= chunkBytes {
			m.sendBatch()
		} else {
			t.senders.Go(m.sendBatch)
		}
	})
	for _, m := range t.called {
		m.reset()
	}
	return err
}

// exchange has each member send, and waits for all their answers. When it
// returns, no goroutine of ours touches the calls.
func (t *team) exchange(ctx context.Context, members []*member, send func(*member)) error {
	if ctx.Err() != nil {
		t.abort(ctx.Err())
	}
	if t.ctx.Err() != nil {
		return context.Cause(t.ctx)
	}
	defer context.AfterFunc(ctx, func() { t.abort(ctx.Err()) })()
	for _, m := range members {
		m.owed <- m.calls
		send(m)
	}
	for owing := len(members); owing > 0; owing-- {
		since := time.Now()
		select {
		case m := <-t.answered:
			if owing == 1 {
				m.heldUp.Add(int64(time.Since(since)))
			}
		case <-t.ctx.Done():
			t.senders.Wait()
			t.listeners.Wait()
			return context.Cause(t.ctx)
		}
	}
	t.senders.Wait()
	t.trips.Add(1)
	if exchanged := t.site.pool.options.Exchanged; exchanged != nil {
		exchanged()
	}
	return nil
}

// Close implements blocks.Team. It waits a moment for the workers, so that the
// next job finds their limits free.
func (t *team) Close() error {
	defer time.AfterFunc(farewell, func() { t.abort(errClosed) }).Stop()
	for _, m := range t.members {
		m.closing.Store(true)
		if m.stream != nil {
			_ = m.stream.CloseSend()
		}
	}
	t.listeners.Wait()
	t.abort(errClosed)
	for _, m := range t.members {
		_ = m.worker.conn.Close()
	}
	t.members = nil
	return nil
}
