package coordinator

import (
	"context"
	"runtime/debug"
	"slices"
)

// suspectAfter is the number of crashes after which a job runs alone, so that
// the jobs that ran beside it are not blamed for its next one.
const suspectAfter = 2

// noSlot is the slot of a job that leaves the queue only to be ended.
const noSlot = -1

// largeJob is the size from which a job's memory is handed back to the system at
// once. An idle process would otherwise hold it for minutes.
const largeJob = 256 << 20

// Everything in this file but the goroutine in start runs with mu held.

// schedule starts jobs strictly in order, so that a large one never starves.
func (c *Coordinator) schedule() {
	for len(c.queue) > 0 && c.alone == nil && c.closing.Err() == nil {
		next := c.queue[0]
		suspect := next.describe().GetCrashes() >= suspectAfter
		running, memory := 0, next.bytes
		for _, j := range c.slots {
			if j != nil {
				running++
				memory += j.bytes
			}
		}
		if running == len(c.slots) || running > 0 && (suspect || memory > c.config.Memory) {
			return
		}
		slot := slices.Index(c.slots, nil)
		c.slots[slot] = next
		if suspect {
			c.alone = next
		}
		c.start(c.dequeue(next, slot))
	}
}

func (c *Coordinator) dequeue(j *job, slot int) *runner {
	c.queue = slices.DeleteFunc(c.queue, func(other *job) bool { return other == j })
	r := &runner{Coordinator: c, job: j, slot: slot}
	r.ctx, j.abort = context.WithCancelCause(c.closed)
	r.stopping, j.stop = context.WithCancel(c.closing)
	return r
}

func (c *Coordinator) start(r *runner) {
	c.runners.Go(func() {
		r.run()
		if r.job.bytes > largeJob {
			debug.FreeOSMemory()
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		r.job.signal(context.Canceled)
		r.job.stop, r.job.abort = nil, nil
		if r.slot != noSlot {
			c.slots[r.slot] = nil
		}
		if c.alone == r.job {
			c.alone = nil
		}
		c.schedule()
	})
}

// interrupt ends a queued or running job: after its iteration, or at once and
// as failed if there is a cause.
func (c *Coordinator) interrupt(j *job, cause error) {
	if !slices.Contains(c.queue, j) || c.closing.Err() != nil {
		j.signal(cause)
		return
	}
	r := c.dequeue(j, noSlot)
	j.signal(cause)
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
