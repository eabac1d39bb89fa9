package coordinator

import (
	"slices"
	"time"

	"go.uber.org/zap"
)

// expireResults returns when the coordinator closes. Its first pass waits too, so
// that after a restart clients can fetch what they were waiting for.
func (c *Coordinator) expireResults() {
	for {
		select {
		case <-time.After(c.config.ExpireEvery):
			c.expire()
		case <-c.closing.Done():
			return
		}
	}
}

// expire keeps the jobs that ended last, as far as the limits allow.
func (c *Coordinator) expire() {
	type ending struct {
		*job
		at time.Time
	}
	c.mu.Lock()
	jobs := slices.Clone(c.order)
	c.mu.Unlock()
	var endings []ending
	for _, j := range jobs {
		// A job whose record is damaged has no end, and is left for a person to see.
		if end := j.describe().GetEndTime(); end != nil {
			endings = append(endings, ending{j, end.AsTime()})
		}
	}
	slices.SortFunc(endings, func(a, b ending) int { return b.at.Compare(a.at) })
	var total int64
	for _, e := range endings {
		if e.stored == 0 {
			e.stored = c.store.size(e.id)
		}
		age := time.Since(e.at)
		tooOld := c.config.ResultAge > 0 && age > c.config.ResultAge
		tooMuch := c.config.ResultBytes > 0 && total+e.stored > c.config.ResultBytes
		if total += e.stored; age < c.config.ExpireEvery || !tooOld && !tooMuch || c.closing.Err() != nil {
			continue
		}
		if err := c.remove(e.job); err != nil {
			e.log.Error("cannot remove an expired job", zap.Error(err))
			continue
		}
		c.metrics.expired.Inc()
		e.log.Info("expired", zap.Duration("age", age), zap.Int64("bytes", e.stored))
	}
}
