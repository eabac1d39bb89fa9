package worker

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
)

const (
	// wireCost is the work that takes as long as the travel of one entry of a
	// constraint for one of its blocks: q goes out and two images come back.
	wireCost = 600
	// workEachSecond is the rate at which that is the time of 10 Gbit/s.
	workEachSecond = 30e9
	// A cluster may exceed its even share by this factor. So may a run of shards,
	// which adds its own sums, exceed the best other placement.
	allowance = 1.05
)

// A share is what one worker is to hold, perhaps nothing.
type share struct {
	worker *remote
	needs  []need
	memory int64

	room   int64
	rounds map[int32]float64 // the cost placed here, by round
	cost   float64
}

// A placement is a share for each worker, and the multipliers that join workers,
// which stay with the coordinator.
type placement struct {
	shares  []*share
	joining []need
	time    float64 // of an iteration, as work
}

// place gives each block and shard a worker that has its files and room for it.
func place(needs []need, workers []*remote) (*placement, error) {
	for _, n := range needs {
		if !slices.ContainsFunc(workers, func(w *remote) bool { _, ok := n.memoryOn(w); return ok }) {
			return nil, fault.Inputf("%s: no worker has %s under its --data-root", blocks.Describe(n.setup), strings.Join(n.files, " and "))
		}
	}
	g := newGraph(needs)
	best, err := g.choose(workers, func(w *remote) int64 { return w.GetMaxMemory() - w.GetMemory() })
	if !errors.Is(err, fault.ErrLimit) {
		return best, err
	}
	if _, err := g.cut(workers, (*remote).GetMaxMemory); err != nil {
		return nil, err
	}
	return nil, fault.Lostf("other jobs leave the workers too little of their --max-memory")
}

// choose also tries to do without the workers that stall, the worst first. A round waits
// for each of its workers, so those cost the same however little they hold.
func (g *graph) choose(workers []*remote, room func(*remote) int64) (*placement, error) {
	best, err := g.cut(workers, room)
	var idle []*remote
	for err == nil {
		worst := slices.MaxFunc(workers, func(a, b *remote) int { return cmp.Compare(a.GetStall(), b.GetStall()) }).GetStall()
		var kept []*remote
		for _, w := range workers {
			if w.GetStall() < worst/2 {
				kept = append(kept, w)
			} else {
				idle = append(idle, w)
			}
		}
		if workers = kept; len(workers) == 0 {
			break
		}
		if p, failure := g.cut(workers, room); failure == nil && p.time < best.time {
			best, p.shares = p, append(p.shares, newShares(idle, room)...)
		}
	}
	return best, err
}

// cut weighs work against bytes. Large clusters keep their constraints off the wire,
// and small ones balance the workers, so it deals out clusters of every size and
// keeps the quickest placement.
func (g *graph) cut(workers []*remote, room func(*remote) int64) (best *placement, err error) {
	limits := []float64{0}
	for limit := allowance * g.cost / float64(8*len(workers)); len(g.edges) > 0 && limit < g.cost; limit *= math.Sqrt2 {
		limits = append(limits, limit)
	}
	limits = append(limits, 0.999*g.cost, math.Inf(1))
	var last []*cluster
	for _, limit := range limits {
		clusters := g.contract(limit)
		if last != nil && slices.EqualFunc(clusters, last, func(a, b *cluster) bool { return a.cost == b.cost }) {
			continue
		}
		last = clusters
		p, failure := g.pack(clusters, workers, room)
		if failure != nil {
			err = cmp.Or(err, failure)
		} else if best == nil || p.time < best.time {
			best = p
		}
	}
	if best == nil {
		return nil, err
	}
	for _, s := range best.shares {
		slices.SortFunc(s.needs, func(a, b need) int { return cmp.Compare(a.setup.GetIndex(), b.setup.GetIndex()) })
	}
	return best, nil
}

// pack tries the order that is best for time, and then the one best for memory.
func (g *graph) pack(clusters []*cluster, workers []*remote, room func(*remote) int64) (p *placement, err error) {
	choices := make(map[*cluster]int, len(clusters))
	for _, c := range clusters {
		for _, w := range workers {
			if _, ok := c.memoryOn(w); ok {
				choices[c]++
			}
		}
	}
	for _, weight := range []func(*cluster) float64{func(c *cluster) float64 { return c.cost }, func(c *cluster) float64 { return float64(c.memory) }} {
		order := slices.Clone(clusters)
		// Those with little choice go first, and the others fill in around them.
		slices.SortStableFunc(order, func(a, b *cluster) int {
			return cmp.Or(cmp.Compare(choices[a], choices[b]), cmp.Compare(weight(b), weight(a)))
		})
		shares := newShares(workers, room)
		if err = deal(order, shares); err == nil {
			p = g.complete(shares)
			break
		}
	}
	if shares := newShares(workers, room); dealRuns(clusters, shares, g.cost) {
		if runs := g.complete(shares); p == nil || runs.time <= allowance*p.time {
			return runs, nil
		}
	}
	return p, err
}

func newShares(workers []*remote, room func(*remote) int64) []*share {
	shares := make([]*share, len(workers))
	for i, w := range workers {
		shares[i] = &share{worker: w, room: room(w), rounds: map[int32]float64{}}
	}
	return shares
}

func (s *share) fits(c *cluster) bool {
	memory, ok := c.memoryOn(s.worker)
	return ok && memory <= s.room-s.memory
}

func (s *share) take(needs ...need) {
	for _, n := range needs {
		memory, _ := n.memoryOn(s.worker)
		s.needs, s.memory, s.cost = append(s.needs, n), s.memory+memory, s.cost+n.cost()
		s.rounds[n.round()] += n.cost()
	}
}

// deal puts each cluster where its own rounds would end soonest, since a round lasts
// as long as its slowest worker. For single blocks, costliest first, on equal workers
// that is within 4/3 of the best (Graham's rule). Ties go to the worker with the
// least to do in all, which spreads the rounds too.
func deal(order []*cluster, shares []*share) error {
	for _, c := range order {
		var best *share
		var soonest float64
		for _, s := range shares {
			if !s.fits(c) {
				continue
			}
			var end float64
			for _, r := range c.rounds {
				end += r.cost * (s.rounds[r.round] + r.cost) / s.worker.speed()
			}
			if best == nil || cmp.Or(cmp.Compare(end, soonest), cmp.Compare(s.cost, best.cost)) < 0 {
				best, soonest = s, end
			}
		}
		if best == nil {
			return fault.Limitf("%s needs at least %s, and no worker has that much left of its --max-memory; add workers or raise it",
				blocks.Describe(c.needs[0].setup), daemon.Size(c.memory))
		}
		best.take(c.needs...)
	}
	return nil
}

// dealRuns gives each worker a run of neighbouring homes, in proportion to its speed.
// It reports whether all clusters are homes, and fit.
func dealRuns(clusters []*cluster, shares []*share, cost float64) bool {
	var speed, dealt, due float64
	for _, s := range shares {
		speed += s.worker.speed()
	}
	k := -1
	for _, c := range slices.SortedFunc(slices.Values(clusters), func(a, b *cluster) int { return cmp.Compare(a.home, b.home) }) {
		for dealt+c.cost/2 > due && k+1 < len(shares) {
			k++
			due += cost * shares[k].worker.speed() / speed
		}
		if c.home == 0 || !shares[k].fits(c) {
			return false
		}
		shares[k].take(c.needs...)
		dealt += c.cost
	}
	return true
}

// complete puts each multiplier with its blocks, if one worker has them all and room
// for it, and estimates the time.
func (g *graph) complete(shares []*share) *placement {
	p := &placement{shares: shares}
	holder := make(map[int32]*share, len(g.vertices))
	for _, s := range shares {
		for _, n := range s.needs {
			holder[n.setup.GetIndex()] = s
		}
	}
	for _, edge := range g.edges {
		ends := edge.setup.GetMultiplier().GetBlocks()
		s := holder[ends[0]]
		if edge.memory <= s.room-s.memory && !slices.ContainsFunc(ends, func(i int32) bool { return holder[i] != s }) {
			s.take(edge)
			continue
		}
		p.joining = append(p.joining, edge)
		p.time += edge.cost() + wireCost*edge.entries*float64(len(ends))
	}
	longest := map[int32]float64{}
	for _, s := range shares {
		for round, cost := range s.rounds {
			longest[round] = max(longest[round], cost/s.worker.speed()+workEachSecond*s.worker.GetStall())
		}
	}
	for _, round := range slices.Sorted(maps.Keys(longest)) {
		p.time += longest[round]
	}
	return p
}
