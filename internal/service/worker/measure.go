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

// measure returns the flops of all cores. It keeps them busy for a moment: the
// median turn tells the speed of a core, and the processor time that the process
// gets tells how many it really has. The worker's own jobs change neither.
func measure() float64 {
	turns := make([][]time.Duration, runtime.GOMAXPROCS(0))
	start := time.Now()
	before, known := processorTime()
	var group sync.WaitGroup
	for i := range turns {
		group.Go(func() {
			x := make([]float64, turnEntries)
			for done := false; !done; done = time.Since(start) > measureFor {
				began := time.Now()
				for range turnProducts {
					linalg.Dot(x, x)
				}
				turns[i] = append(turns[i], time.Since(began))
			}
		})
	}
	group.Wait()
	all := slices.Concat(turns...)
	if !known { // as on Windows, whose clock is also too coarse for one turn
		return 2 * turnEntries * turnProducts * float64(len(all)) / time.Since(start).Seconds()
	}
	after, _ := processorTime()
	cores := (after - before).Seconds() / time.Since(start).Seconds()
	slices.Sort(all)
	return 2 * turnEntries * turnProducts * cores / max(all[len(all)/2], 1).Seconds()
}
