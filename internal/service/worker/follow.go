package worker

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// The workers are measured after so many ticks, and at once when one holds up a job,
	// but for that reason only once in the smaller number.
	measureTicks, alarmTicks = 50, 5
	// leastGain is the share of an iteration's time that a move must promise to
	// save. The estimate is no better than that.
	leastGain = 0.15

	forever = time.Duration(math.MaxInt64)
)

// OnAdvice makes the site's job movable. See coordinator.Movable.
func (s *site) OnAdvice(advise func(reason string, wasted time.Duration) bool) { s.advise = advise }

// A layout is where a running job's blocks are, without their data. Once it is
// tracked, only Follow uses it.
type layout struct {
	team   *team
	needs  []need
	holder map[int32]string   // the id of each vertex's worker
	paces  map[string]float64 // of all workers that it could have been placed on

	members []*member

	looked time.Time // when trips last rose
	trips  int64
	// The seconds of an exchange: lately, and at best since the workers were measured for this job.
	period, usual float64
	heldSince     time.Time // zero while no worker holds up the job
	gainSince     time.Time // zero while no move would pay
}

// layoutOf returns nil for a job that cannot move.
func (s *site) layoutOf(t *team, placed *placement) *layout {
	if s.advise == nil {
		return nil
	}
	l := &layout{team: t, members: t.members, looked: time.Now(), holder: map[int32]string{}, paces: map[string]float64{}, needs: slices.Clone(placed.joining)}
	for _, share := range placed.shares {
		l.needs, l.paces[share.worker.GetWorkerId()] = append(l.needs, share.needs...), share.worker.pace
		for _, n := range share.needs {
			l.holder[n.setup.GetIndex()] = share.worker.GetWorkerId()
		}
	}
	for i, n := range l.needs {
		l.needs[i].setup = &pb.BlockSetup{Index: n.setup.GetIndex(), Round: n.setup.GetRound(), Cost: n.setup.GetCost(), Home: n.setup.GetHome()}
		if multiplier := n.setup.GetMultiplier(); multiplier != nil {
			l.needs[i].setup.Multiplier = &pb.MultiplierSetup{Blocks: multiplier.GetBlocks()}
		}
	}
	slices.SortFunc(l.needs, func(a, b need) int { return int(a.setup.GetIndex() - b.setup.GetIndex()) })
	return l
}

func (p *Pool) track(l *layout) {
	if l != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.layouts = append(p.running(), l)
		p.used = true
	}
}

// running is called with mu held.
func (p *Pool) running() []*layout {
	p.layouts = slices.DeleteFunc(p.layouts, func(l *layout) bool { return l.team.ctx.Err() != nil })
	return p.layouts
}

// Follow measures the workers while there are jobs, so that slow ones get less
// work, and advises running jobs to move when the workers have changed. It returns
// when ctx ends.
func (p *Pool) Follow(ctx context.Context) {
	for {
		select {
		case <-time.After(p.options.Tick):
			p.tick(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (p *Pool) tick(ctx context.Context) {
	p.mu.Lock()
	layouts, used := slices.Clone(p.running()), p.used
	p.used = false
	p.mu.Unlock()
	alarm := false
	for _, l := range layouts {
		alarm = l.isHeldUp() || alarm
	}
	if alarm = alarm && time.Since(p.alarmed) > alarmTicks*p.options.Tick; alarm {
		p.alarmed = time.Now()
		for _, l := range layouts {
			l.usual = l.period
		}
	}
	measured := true
	switch age, unconfirmed := p.paces.state(); {
	case len(unconfirmed) > 0:
		p.confirm(ctx, unconfirmed)
	case alarm || age > measureTicks*p.options.Tick && (used || len(layouts) > 0):
		p.poll(ctx, true)
	default:
		measured = false
	}
	for _, l := range layouts {
		// One move at a time, lest all make for the same idle worker.
		if (measured || !l.gainSince.IsZero()) && l.review(ctx) {
			return
		}
	}
}

// isHeldUp reports whether the job has spent most of its time since the last look waiting
// for one worker alone, and that is news: a job may also just be uneven.
func (l *layout) isHeldUp() bool {
	trips := l.team.trips.Load() - l.trips
	if trips == 0 {
		return false
	}
	var longest time.Duration
	for _, m := range l.members {
		longest = max(longest, time.Duration(m.heldUp.Swap(0)))
	}
	since, span := l.looked, time.Since(l.looked)
	l.looked, l.trips, l.period = since.Add(span), l.trips+trips, span.Seconds()/float64(trips)
	l.usual = min(l.usual, l.period)
	switch {
	case 2*longest < span:
		l.heldSince = time.Time{}
		return false
	case l.heldSince.IsZero():
		l.heldSince = since
	}
	return len(l.paces) > 1 && l.period > 2*l.usual
}

// review tells the job how much time it has lost by staying where it is, and reports
// whether it moves.
func (l *layout) review(ctx context.Context) bool {
	s := l.team.site
	workers, _, _ := s.pool.survey(ctx, &pb.DescribeRequest{JobId: s.job, Files: fileNames(l.needs)}, nil)
	hangUp(workers)
	reason, gain := l.change(workers), 0.0
	if reason != "" {
		gain = l.gain(workers)
	}
	if gain < leastGain {
		l.gainSince = time.Time{}
		return false
	}
	l.gainSince = cmp.Or(l.gainSince, l.heldSince, time.Now())
	return s.advise(reason, time.Duration(gain*float64(time.Since(l.gainSince))))
}

// change says how the workers differ from those that the job was placed on. While
// they do not, it stays, and its iterates are those of an embedded solve.
func (l *layout) change(workers []*remote) string {
	for _, w := range workers {
		switch was, known := l.paces[w.GetWorkerId()]; {
		case !known:
			return fmt.Sprintf("worker %s has become available", w.name)
		case max(w.pace/was, was/w.pace) >= slowFactor:
			return fmt.Sprintf("the pace of worker %s went from %.2f to %.2f", w.name, was, w.pace)
		}
	}
	return ""
}

// gain returns the share of an iteration's time that placing the job anew would save.
func (l *layout) gain(workers []*remote) float64 {
	g, shares := newGraph(l.needs), newShares(workers, (*remote).GetMaxMemory)
	byID := map[string]*share{}
	for _, s := range shares {
		byID[s.worker.GetWorkerId()] = s
	}
	for _, n := range g.vertices {
		s := byID[l.holder[n.setup.GetIndex()]]
		if s == nil {
			return 0 // its stream will tell what became of it
		}
		s.take(n)
	}
	best, err := place(l.needs, workers)
	if err != nil {
		return 0
	}
	return 1 - best.time/g.complete(shares).time
}
