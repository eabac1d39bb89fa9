package worker

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// slowFactor is the least difference in pace that counts. Within it, equal
// machines get the same placement whatever the noise.
const slowFactor = 1.5

// paces is what a pool has measured of its workers.
type paces struct {
	mu       sync.Mutex
	readings map[string]reading // by worker id
	taken    time.Time
	fastest  float64 // flops of a core
}

type reading struct {
	address      string
	flops, stall float64
	// latest and earlier are the last two speeds of a core, against the fastest.
	latest, earlier float64
}

// pace is below 1 only for a worker that was slow twice in a row.
func (r reading) pace() float64 {
	if pace := max(r.latest, r.earlier); pace > 0 && pace < 1/slowFactor {
		return pace
	}
	return 1
}

func (w *remote) flopsOfACore() float64 { return w.GetFlops() / float64(max(w.GetCores(), 1)) }

// record takes the workers' answers to a request to measure, and forgets all others.
func (p *paces) record(workers []*remote) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fastest, p.taken = 0, time.Now()
	for _, w := range workers {
		p.fastest = max(p.fastest, w.flopsOfACore())
	}
	readings := make(map[string]reading, len(workers))
	for _, w := range workers {
		if r := p.next(w); r.latest > 0 {
			readings[w.GetWorkerId()] = r
		}
	}
	p.readings = readings
}

// next is called with mu held.
func (p *paces) next(w *remote) reading {
	return reading{
		address: w.address, flops: w.GetFlops(), stall: w.GetStall(),
		latest: w.flopsOfACore() / p.fastest, earlier: cmp.Or(p.readings[w.GetWorkerId()].latest, 1),
	}
}

// amend takes the second reading of one worker. It forgets one that gave none.
func (p *paces) amend(id string, w *remote) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if w != nil && w.GetWorkerId() == id && w.GetFlops() > 0 {
		p.readings[id] = p.next(w)
	} else {
		delete(p.readings, id)
	}
}

// apply gives workers their latest flops and pace, and the slow ones their stall.
func (p *paces) apply(workers []*remote) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, w := range workers {
		r := p.readings[w.GetWorkerId()]
		if w.Flops, w.pace, w.Stall = r.flops, r.pace(), 0; w.pace < 1 {
			w.Stall = r.stall
		}
	}
}

// state returns the age of the readings, and by id the addresses of the workers whose low
// one awaits a second.
func (p *paces) state() (age time.Duration, unconfirmed map[string]string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	unconfirmed = map[string]string{}
	for id, r := range p.readings {
		if r.latest*slowFactor < r.pace() {
			unconfirmed[id] = r.address
		}
	}
	return time.Since(p.taken), unconfirmed
}

// confirm measures some workers again and leaves the others alone, for workers on one
// machine take the cores from each other while they measure.
func (p *Pool) confirm(ctx context.Context, addresses map[string]string) {
	var group sync.WaitGroup
	for id, address := range addresses {
		group.Go(func() {
			w, err := p.contact(ctx, address, address, &pb.DescribeRequest{Measure: true})
			if err == nil {
				_ = w.conn.Close()
			}
			if ctx.Err() == nil {
				p.paces.amend(id, w)
			}
		})
	}
	group.Wait()
}

// poll describes every worker, and hangs up.
func (p *Pool) poll(ctx context.Context, measure bool) []contact {
	contacts := p.contacts(ctx, &pb.DescribeRequest{Measure: measure})
	var workers []*remote
	for _, c := range contacts {
		if c.err == nil {
			workers = append(workers, c.worker)
		}
	}
	if hangUp(workers); measure && ctx.Err() == nil {
		p.paces.record(workers)
	}
	p.paces.apply(workers)
	return contacts
}

// Workers describes the workers as they are now.
func (p *Pool) Workers(ctx context.Context) (workers []*pb.Worker) {
	age, _ := p.paces.state()
	contacts := p.poll(ctx, age > measureTicks*p.options.Tick)
	if slices.ContainsFunc(contacts, func(c contact) bool { return c.err == nil && c.worker.GetFlops() == 0 }) {
		contacts = p.poll(ctx, true)
	}
	_, unconfirmed := p.paces.state()
	p.confirm(ctx, unconfirmed)
	for _, c := range contacts {
		if c.err == nil {
			p.paces.apply([]*remote{c.worker})
		}
		workers = append(workers, c.status())
	}
	return workers
}

func (c contact) status() *pb.Worker {
	if c.err != nil {
		return &pb.Worker{Name: c.name, State: pb.WorkerState_WORKER_STATE_ABSENT, Message: strings.TrimPrefix(c.err.Error(), "worker "+c.name+" ")}
	}
	w := c.worker
	status := &pb.Worker{
		Name: c.name, State: pb.WorkerState_WORKER_STATE_READY, Cores: w.GetCores(), Jobs: w.GetJobs(), MaxJobs: w.GetMaxJobs(),
		Memory: w.GetMemory(), Flops: w.GetFlops(), Pace: w.pace,
	}
	if w.GetMaxMemory() < math.MaxInt64 {
		status.MaxMemory = w.GetMaxMemory()
	}
	switch {
	case w.GetDraining():
		status.State = pb.WorkerState_WORKER_STATE_DRAINING
	case w.unavailable() != nil:
		status.State = pb.WorkerState_WORKER_STATE_FULL
	case w.pace < 1:
		status.State = pb.WorkerState_WORKER_STATE_SLOW
		if milliseconds := 1e3 * w.GetStall(); milliseconds >= 1 {
			status.Message = fmt.Sprintf("it stalls: a call waits %.0f ms on average", milliseconds)
		}
	}
	return status
}
