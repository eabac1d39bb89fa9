package coordinator

import (
	"cmp"
	"context"
	"errors"
	"runtime/debug"
	"slices"
	"time"
)

// suspectAfter is the number of crashes, or of lost workers, after which a job
// runs alone, so that the jobs that ran beside it are not blamed for its next one.
const suspectAfter = 2

// noSlot is the slot of a job that leaves the queue only to be ended.
const noSlot = -1

// largeJob is the size from which a job's memory is handed back to the system at
// once. An idle process would otherwise hold it for minutes.
const largeJob = 256 << 20

// claimIsolation reports whether a running job may go on: it is no suspect, or it
// has the coordinator to itself, which it then keeps.
func (c *Coordinator) claimIsolation(j *job) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !j.mustRunAlone() || len(c.running()) == 1
}

// Everything below but the goroutines runs with mu held.

func (j *job) mustRunAlone() bool {
	record := j.describe()
	return j.crowded || max(record.GetCrashes(), record.GetLosses()) >= suspectAfter
}

func (c *Coordinator) running() []*job {
	return slices.DeleteFunc(slices.Clone(c.slots), func(j *job) bool { return j == nil })
}

// schedule starts jobs strictly in order, so that a large one never starves. It
// passes over only those that have stepped aside.
func (c *Coordinator) schedule() {
	for c.closing.Err() == nil {
		i := slices.IndexFunc(c.queue, func(j *job) bool { return !j.aside && !j.unattended })
		slot := slices.Index(c.slots, nil)
		if i < 0 || slot < 0 || !c.fits(c.queue[i]) {
			return
		}
		c.slots[slot] = c.queue[i]
		c.start(c.dequeue(c.queue[i], slot))
	}
}

func (c *Coordinator) fits(next *job) bool {
	memory := next.bytes
	for _, j := range c.running() {
		if memory += j.bytes; memory > c.config.Memory || j.mustRunAlone() || next.mustRunAlone() {
			return false
		}
	}
	return true
}

func (c *Coordinator) dequeue(j *job, slot int) *runner {
	c.queue = slices.DeleteFunc(c.queue, func(other *job) bool { return other == j })
	r := &runner{Coordinator: c, job: j, slot: slot, retryAfter: j.retryAfter}
	r.ctx, j.abort = context.WithCancelCause(c.closed)
	r.stopping, j.stop = context.WithCancel(c.closing)
	return r
}

func (c *Coordinator) start(r *runner) {
	c.runners.Go(func() {
		again := r.run()
		if cause := context.Cause(r.ctx); r.job.bytes > largeJob || errors.Is(cause, errCrowded) || errors.Is(cause, errOutgrown) {
			debug.FreeOSMemory()
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		r.job.signal(context.Canceled)
		r.job.stop, r.job.abort, r.job.shed = nil, nil, false
		if r.slot != noSlot {
			c.slots[r.slot] = nil
		}
		if again {
			c.requeue(r.job, r.retryAfter)
		}
		c.schedule()
	})
}

// requeue gives a job its old place, where it is passed over for a time.
func (c *Coordinator) requeue(j *job, retryAfter time.Duration) {
	c.queue = slices.Insert(c.queue, olderThan(c.queue, j.created), j)
	j.retryAfter, j.aside = retryAfter, retryAfter > 0
	switch {
	case j.interrupted: // too late for the runner to see
		c.interrupt(j, nil)
	case j.aside:
		time.AfterFunc(retryAfter, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			j.aside = false
			c.schedule()
		})
	}
}

// interrupt ends a queued or running job: after its iteration, or at once and
// as failed if there is a cause.
func (c *Coordinator) interrupt(j *job, cause error) {
	j.interrupted, j.cause = true, cmp.Or(j.cause, cause)
	if !slices.Contains(c.queue, j) || c.closing.Err() != nil {
		j.signal(j.cause)
		return
	}
	r := c.dequeue(j, noSlot)
	j.signal(j.cause)
	c.start(r)
	c.schedule()
}

func (j *job) signal(cause error) {
	if j.stop == nil {
		return
	}
	if cause != nil {
		j.abort(cause)
	}
	j.stop()
}
