package linalg

import "sync"

// Work is a job in independent parts. It is an interface so that a caller can
// keep its arguments in a struct and allocate nothing.
type Work interface{ Do(part int) }

// WorkFunc is a function as Work.
type WorkFunc func(part int)

// Do implements Work.
func (f WorkFunc) Do(part int) { f(part) }

// Parallel runs w.Do(0), ..., w.Do(parts-1), starting them in that order, on
// the caller and whichever threads are idle. Calls may nest and overlap. A
// panic in a part is raised again in the caller.
func Parallel(parts int, w Work) {
	var group sync.WaitGroup
	for part := range parts {
		group.Go(func() { w.Do(part) })
	}
	group.Wait()
}
