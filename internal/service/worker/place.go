package worker

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
)

// A share is the blocks that one worker is to hold, perhaps none.
type share struct {
	worker *remote
	needs  []need
	memory int64

	room   int64
	speed  float64
	rounds map[int32]float64 // the cost placed here, by round
	cost   float64
}

// place gives each block a worker that has its files and room for it.
//
// A round lasts as long as its slowest worker. So the blocks are taken costliest
// first and each goes where its own round would end soonest, which for equal
// workers is within 4/3 of the best (Graham's rule). Ties go to the worker with
// the least to do in all, which spreads the rounds too.
func place(needs []need, workers []*remote) ([]*share, error) {
	free := func(w *remote) int64 { return w.GetMaxMemory() - w.GetMemory() }
	shares, err := pack(needs, workers, free)
	if !errors.Is(err, fault.ErrLimit) {
		return shares, err
	}
	if _, err := pack(needs, workers, (*remote).GetMaxMemory); err != nil {
		return nil, err
	}
	return nil, fault.Lostf("other jobs leave the workers too little of their --max-memory")
}

// pack tries the order that is best for time, and then the one best for memory.
func pack(needs []need, workers []*remote, room func(*remote) int64) (shares []*share, err error) {
	holders := make(map[int32]int, len(needs))
	for _, n := range needs {
		for _, w := range workers {
			if _, ok := n.memoryOn(w); ok {
				holders[n.setup.GetIndex()]++
			}
		}
		if holders[n.setup.GetIndex()] == 0 {
			return nil, fault.Inputf("%s: no worker has %s under its --data-root", blocks.Describe(n.setup), strings.Join(n.files, " and "))
		}
	}
	for _, weight := range []func(need) float64{need.cost, func(n need) float64 { return float64(n.memory) }} {
		order := slices.Clone(needs)
		slices.SortStableFunc(order, func(a, b need) int {
			// Blocks with little choice go first, and the others fill in around them.
			return cmp.Or(cmp.Compare(holders[a.setup.GetIndex()], holders[b.setup.GetIndex()]), cmp.Compare(weight(b), weight(a)))
		})
		if shares, err = deal(order, workers, room); err == nil {
			break
		}
	}
	return shares, err
}

func deal(order []need, workers []*remote, room func(*remote) int64) ([]*share, error) {
	shares := make([]*share, len(workers))
	for i, w := range workers {
		speed := float64(max(w.GetCores(), 1)) / float64(1+w.GetJobs())
		shares[i] = &share{worker: w, room: room(w), speed: speed, rounds: map[int32]float64{}}
	}
	for _, n := range order {
		round, cost := n.setup.GetRound(), n.cost()
		var best *share
		var bestMemory int64
		for _, s := range shares {
			memory, ok := n.memoryOn(s.worker)
			if !ok || memory > s.room-s.memory {
				continue
			}
			if best == nil || cmp.Or(
				cmp.Compare((s.rounds[round]+cost)/s.speed, (best.rounds[round]+cost)/best.speed),
				cmp.Compare(s.cost, best.cost)) < 0 {
				best, bestMemory = s, memory
			}
		}
		if best == nil {
			return nil, fault.Limitf("%s needs at least %s, and no worker has that much left of its --max-memory; add workers or raise it",
				blocks.Describe(n.setup), daemon.Size(n.memory))
		}
		best.needs = append(best.needs, n)
		best.memory += bestMemory
		best.rounds[round] += cost
		best.cost += cost
	}
	for _, s := range shares {
		slices.SortFunc(s.needs, func(a, b need) int { return cmp.Compare(a.setup.GetIndex(), b.setup.GetIndex()) })
	}
	return shares, nil
}
