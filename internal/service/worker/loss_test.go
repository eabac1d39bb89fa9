package worker_test

import (
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
)

// patience is how long a test waits for what should happen at once.
const patience = time.Minute

func TestALostWorkerEndsAnothersLongStep(t *testing.T) {
	for cause, end := range map[string]func(*workertest.Worker){
		"was lost":      (*workertest.Worker).Kill,
		"shutting down": (*workertest.Worker).Stop,
	} {
		begun := make(chan struct{}, 1)
		slow := &echo{onRun: stall(begun)}
		busy, idle := startEcho(t, slow), startEcho(t, new(echo))
		team := open(t, newPool(t, worker.Options{}, busy.Address, idle.Address).Site("", 0), setups(2))
		go func() { <-begun; end(idle) }()
		wantError(t, team.Run(t.Context(), callsTo(1)), fault.ErrLost, idle.Address, cause)
		eventually(t, "the other worker frees its block", func() bool { return slow.held.Load() == 0 })
	}
}

func TestFailingTheNthMessageIsAlwaysALoss(t *testing.T) {
	site := new(echo)
	addresses := workertest.Addresses(t, 2, workertest.Options{Config: worker.Config{Site: site}})
	calls := callsTo(2, testkit.Normal(testkit.Rand(1), 70_000)) // three chunks each way
	job := func(injected *workertest.Fault) error {
		team, err := newPool(t, worker.Options{DialOptions: injected.DialOptions()}, addresses...).Site("", 0).Open(t.Context(), setups(2))
		if err != nil {
			return err
		}
		defer team.Close()
		return team.Run(t.Context(), calls)
	}
	var counted workertest.Fault
	must(t, job(&counted))
	if counted.Seen() != 2*(2+6) {
		t.Errorf("%d messages; want 16", counted.Seen())
	}
	for n := range counted.Seen() {
		wantError(t, job(&workertest.Fault{At: n + 1}), fault.ErrLost, "on purpose")
	}
	eventually(t, "the workers free every block", func() bool { return site.held.Load() == 0 })
}

func TestALaterAttemptFencesOffAnEarlierOne(t *testing.T) {
	site := new(echo)
	w := workertest.Start(t, workertest.Options{Config: worker.Config{Site: site, MaxJobs: 1}})
	pool := newPool(t, worker.Options{}, w.Address)
	earlier := open(t, pool.Site("job", 1), setups(3))
	later := open(t, pool.Site("job", 2), setups(1))
	eventually(t, "the earlier attempt's blocks are freed", func() bool { return site.held.Load() == 1 })
	wantError(t, earlier.Run(t.Context(), callsTo(1)), fault.ErrLost, "replaced by attempt 2")
	_, err := pool.Site("job", 1).Open(t.Context(), setups(1))
	wantError(t, err, fault.ErrLost, "replaced by attempt 2")
	must(t, later.Run(t.Context(), callsTo(1)))
}

// A cable passes connections on to a worker. Once cut, it swallows every byte
// and tells neither end.
type cable struct {
	address string
	cut     atomic.Bool
}

func newCable(t *testing.T, to string) *cable {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	c := &cable{address: listener.Addr().String()}
	var group sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); group.Wait() })
	carry := func(dst, src net.Conn) {
		context.AfterFunc(t.Context(), func() { _ = src.Close() })
		_, _ = io.Copy(cutWriter{dst, &c.cut}, src)
	}
	group.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				t.Error(err)
				return
			}
			group.Go(func() { carry(far, near) })
			group.Go(func() { carry(near, far) })
		}
	})
	return c
}

type cutWriter struct {
	io.Writer
	cut *atomic.Bool
}

func (w cutWriter) Write(p []byte) (int, error) {
	if w.cut.Load() {
		return len(p), nil
	}
	return w.Writer.Write(p)
}

// It takes transport.LostAfter, but no processor time.
func TestBothEndsNoticeACutCable(t *testing.T) {
	t.Parallel()
	site := new(echo)
	c := newCable(t, startEcho(t, site).Address)
	team := open(t, newPool(t, worker.Options{}, c.address).Site("", 0), setups(1))
	c.cut.Store(true)
	ctx, cancel := context.WithTimeout(t.Context(), transport.LostAfter+10*time.Second)
	defer cancel()
	// More than the windows hold, so that the sender is stuck too.
	wantError(t, team.Run(ctx, callsTo(1, slices.Repeat([]float64{1}, 3<<20))), fault.ErrLost, c.address, "frozen or cut off")
	eventually(t, "the worker frees the vanished coordinator's block", func() bool { return site.held.Load() == 0 })
}

func TestAStepMayOutlastTheTimeout(t *testing.T) {
	t.Parallel()
	site := &echo{onRun: func(context.Context, []*blocks.Call) error {
		time.Sleep(transport.LostAfter + 2*time.Second)
		return nil
	}}
	team := open(t, newPool(t, worker.Options{}, startEcho(t, site).Address).Site("", 0), setups(1))
	must(t, team.Run(t.Context(), callsTo(1)))
}
