package worker

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// measureFor spans a period of Linux's limit on processor time.
	measureFor = 100 * time.Millisecond
	// A turn is so short that few are interrupted, and stays in the cache.
	turnEntries, turnProducts = 1024, 256
)

// A Speed is what a worker measures of its machine.
type Speed struct {
	// Flops is what all cores do in a second.
	Flops float64
	// Stall is how long the process takes to run at all, on average, from a random moment.
	Stall time.Duration
}

// measure keeps all cores busy for a moment: the median turn tells the speed of a core, the
// processor time that the process gets tells how many it really has, and the gaps in which
// it gets none tell the stall. The worker's own jobs change none of these.
func measure() Speed {
	turns, gaps := make([][]time.Duration, runtime.GOMAXPROCS(0)), make([][]time.Duration, runtime.GOMAXPROCS(0))
	start := time.Now()
	before, known := processorTime()
	var group sync.WaitGroup
	for i := range turns {
		group.Go(func() {
			x := make([]float64, turnEntries)
			for last, used := start, before; last.Sub(start) < measureFor; {
				began := time.Now()
				for range turnProducts {
					linalg.Dot(x, x)
				}
				now := time.Now()
				nowUsed, _ := processorTime()
				turns[i], gaps[i] = append(turns[i], now.Sub(began)), append(gaps[i], now.Sub(last)-(nowUsed-used))
				last, used = now, nowUsed
			}
		})
	}
	group.Wait()
	all, elapsed := slices.Concat(turns...), time.Since(start)
	if !known { // as on Windows, whose clock is also too coarse for one turn
		return Speed{Flops: 2 * turnEntries * turnProducts * float64(len(all)) / elapsed.Seconds()}
	}
	after, _ := processorTime()
	cores := (after - before).Seconds() / elapsed.Seconds()
	slices.Sort(all)
	return Speed{
		Flops: 2 * turnEntries * turnProducts * cores / max(all[len(all)/2], 1).Seconds(),
		Stall: meanWait(slices.Concat(gaps...), elapsed*time.Duration(len(gaps))),
	}
}

// meanWait returns the mean time from a random moment of a span to the end of its gap.
func meanWait(gaps []time.Duration, span time.Duration) (wait time.Duration) {
	for _, gap := range gaps {
		if gap > 0 {
			wait += time.Duration(float64(gap) / float64(span) * float64(gap) / 2)
		}
	}
	return wait
}
