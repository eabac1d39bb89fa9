package linalg

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Work is a job in independent parts. It is an interface so that a caller can
// keep its arguments in a struct and allocate nothing.
type Work interface{ Do(part int) }

// WorkFunc is a function as Work.
type WorkFunc func(part int)

// Do implements Work.
func (f WorkFunc) Do(part int) { f(part) }

const (
	// spinTime is about what it takes to wake a sleeping thread. Spinning for
	// longer would take time from other processes.
	spinTime = 50 * time.Microsecond
	// idleTime is how long a sleeping worker lives.
	idleTime = 50 * time.Millisecond
)

// A caller runs parts of its own job only, so it never gets stuck in the long
// part of a stranger. When it has to wait, it sleeps and lends its thread to
// one more worker: at most GOMAXPROCS - 1 + lent workers are awake.
var pool struct {
	sync.Mutex
	open     []*job          // oldest first
	sleepers []chan struct{} // of the workers that can be woken
	awake    int
	lent     int
	posted   atomic.Uint64 // counts jobs, for spinning workers to watch
	jobs     freeList[job]
}

type job struct {
	work     Work
	parts    int64
	next     atomic.Int64
	workers  atomic.Int32 // inside the job; changed under the pool's lock
	waiting  bool         // the caller sleeps on done
	done     chan struct{}
	panicked atomic.Pointer[any]
}

// Parallel runs w.Do(0), ..., w.Do(parts-1), starting them in that order, on
// the caller and whichever threads are idle, so a part must not wait for a
// later one. Calls may nest and overlap. A panic in a part is raised again in
// the caller, once the running parts have ended.
func Parallel(parts int, w Work) {
	if parts <= 1 || threads() == 1 {
		for part := range parts {
			w.Do(part)
		}
		return
	}
	j := pool.jobs.get()
	j.work, j.parts = w, int64(parts)
	j.next.Store(0)
	pool.Lock()
	pool.open = append(pool.open, j)
	recruit(parts - 1)
	pool.Unlock()
	pool.posted.Add(1)
	defer j.finish()
	j.run()
}

func threads() int { return runtime.GOMAXPROCS(0) }

// recruit wakes or starts up to n workers. The pool is locked.
func recruit(n int) {
	for n = min(n, threads()-1+pool.lent-pool.awake); n > 0; n-- {
		pool.awake++
		if last := len(pool.sleepers) - 1; last >= 0 {
			pool.sleepers[last] <- struct{}{}
			pool.sleepers = pool.sleepers[:last]
		} else {
			go serve()
		}
	}
}

func (j *job) run() {
	for part := j.next.Add(1) - 1; part < j.parts; part = j.next.Add(1) - 1 {
		j.work.Do(int(part))
	}
}

// finish waits for the workers to leave the job.
func (j *job) finish() {
	j.next.Store(j.parts) // after a panic, start nothing more
	if j.workers.Load() > 0 {
		spin(func() bool { return j.workers.Load() == 0 })
	}
	pool.Lock()
	at := slices.Index(pool.open, j)
	pool.open = slices.Delete(pool.open, at, at+1)
	wait := j.workers.Load() > 0
	if wait {
		if j.done == nil {
			j.done = make(chan struct{}, 1)
		}
		j.waiting = true
		pool.lent++
		if unclaimed() != nil {
			recruit(1)
		}
	}
	pool.Unlock()
	if wait {
		<-j.done
	}
	cause := j.panicked.Swap(nil)
	j.work = nil
	pool.jobs.put(j)
	if cause != nil {
		panic(*cause)
	}
}

// unclaimed returns the oldest job with parts left, which tend to be the
// largest. The pool is locked.
func unclaimed() *job {
	for _, j := range pool.open {
		if j.next.Load() < j.parts {
			return j
		}
	}
	return nil
}

func spin(ready func() bool) bool {
	for start := time.Now(); time.Since(start) < spinTime; {
		for range 64 {
			if ready() {
				return true
			}
		}
	}
	return false
}

// serve is the life of a worker. It holds the pool's lock except while it
// helps, spins or sleeps.
func serve() {
	wake, idle := make(chan struct{}, 1), time.NewTimer(idleTime)
	pool.Lock()
	defer pool.Unlock()
	for patient := true; ; {
		seen, wanted := pool.posted.Load(), pool.awake < threads()+pool.lent
		switch j := unclaimed(); {
		case wanted && j != nil:
			j.help()
			patient = true
		case wanted && patient:
			pool.Unlock()
			patient = spin(func() bool { return pool.posted.Load() != seen })
			pool.Lock()
		case !sleep(wake, idle):
			return
		default:
			patient = true
		}
	}
}

func (j *job) help() {
	j.workers.Add(1)
	pool.Unlock()
	defer func() {
		if cause := recover(); cause != nil {
			first := cause // only a panic allocates
			j.panicked.CompareAndSwap(nil, &first)
			j.next.Store(j.parts)
		}
		pool.Lock()
		if j.workers.Add(-1) == 0 && j.waiting {
			j.waiting = false
			pool.lent--
			j.done <- struct{}{}
		}
	}()
	j.run()
}

// sleep reports whether the worker was woken before its time ran out.
func sleep(wake chan struct{}, idle *time.Timer) bool {
	pool.awake--
	pool.sleepers = append(pool.sleepers, wake)
	pool.Unlock()
	idle.Reset(idleTime)
	select {
	case <-wake:
		pool.Lock()
		return true
	case <-idle.C:
	}
	pool.Lock()
	at := slices.Index(pool.sleepers, wake)
	if at < 0 { // recruited just now
		<-wake
		return true
	}
	pool.sleepers = slices.Delete(pool.sleepers, at, at+1)
	return false
}
