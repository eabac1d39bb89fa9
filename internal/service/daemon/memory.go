package daemon

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/padmm/padmm/internal/fault"
)

const (
	// collectorShare of the limit is what Go's collector aims to stay under. The
	// rest is for the program's text, the sockets and the collector's lag.
	collectorShare = 0.9
	// liveShare of the limit is the most that may be in use. Closer to the
	// collector's aim, it would run without pause.
	liveShare = 0.8

	memoryPoll = 10 * time.Millisecond
)

// limitMemory leaves a lower GOMEMLIMIT as it is.
func limitMemory(limit Size) {
	if limit > 0 {
		debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), int64(collectorShare*float64(limit))))
	}
}

// WatchMemory calls shed with a fault.ErrLimit, again and again, while the memory
// in use is close to the limit. It returns when ctx ends, or at once if the limit
// is 0.
func WatchMemory(ctx context.Context, limit Size, shed func(shortage error)) {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	short := func() bool {
		metrics.Read(sample)
		return float64(sample[0].Value.Uint64()) > liveShare*float64(limit)
	}
	for pause := memoryPoll; limit > 0; {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
		if pause = memoryPoll; !short() {
			continue
		}
		// The figure is that of the last collection, and counts as live all that was
		// allocated during it.
		if runtime.GC(); short() {
			shed(fault.Limitf("%v of memory are in use, and the limit is %v (--memory-limit)", Size(sample[0].Value.Uint64()), limit))
			pause = 10 * memoryPoll
		}
	}
}
