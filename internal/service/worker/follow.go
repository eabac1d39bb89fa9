package worker

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// The workers are measured after so many ticks, or after the smaller number if
	// a job has slowed down.
	measureTicks, remeasureTicks = 20, 6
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

	trips, lastTrips int64     // in all, and in the last tick
	gainSince        time.Time // zero while no move would pay
}

// layoutOf returns nil for a job that cannot move.
func (s *site) layoutOf(t *team, placed *placement) *layout {
	if s.advise == nil {
		return nil
	}
	l := &layout{team: t, holder: map[int32]string{}, paces: map[string]float64{}, needs: slices.Clone(placed.joining)}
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
	patience := measureTicks * p.options.Tick
	for _, l := range layouts {
		if l.hasSlowed() {
			patience = remeasureTicks * p.options.Tick
		}
	}
	age, unconfirmed := p.paces.state()
	measured := unconfirmed || age > patience && (used || len(layouts) > 0)
	if measured {
		p.poll(ctx, true)
	}
	for _, l := range layouts {
		// One move at a time, lest all make for the same idle worker.
		if (measured || !l.gainSince.IsZero()) && l.review(ctx) {
			return
		}
	}
}

// hasSlowed reports whether the job has made under half as many round trips as in
// the tick before, of a number that is not just chance.
func (l *layout) hasSlowed() bool {
	const enough = 4
	total, before := l.team.trips.Load(), l.lastTrips
	l.trips, l.lastTrips = total, total-l.trips
	return before >= enough && 2*l.lastTrips < before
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
	switch {
	case gain < leastGain:
		l.gainSince = time.Time{}
	case l.gainSince.IsZero():
		l.gainSince = time.Now()
	default:
		return s.advise(reason, time.Duration(gain*float64(time.Since(l.gainSince))))
	}
	return false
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
