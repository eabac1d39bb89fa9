package linalg

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestParallelRunsEveryPartOnceWhenNestedAndOverlapping(t *testing.T) {
	for _, n := range []int{1, 2, 5} {
		withThreads(n, func() {
			const callers, rounds, outer, inner = 3, 200, 4, 7
			var counts [callers][outer][inner]int
			var group sync.WaitGroup
			for c := range callers {
				group.Go(func() {
					for range rounds {
						Parallel(outer, WorkFunc(func(i int) {
							Parallel(inner, WorkFunc(func(j int) { counts[c][i][j]++ }))
						}))
					}
				})
			}
			group.Wait()
			for k := range callers * outer * inner {
				if got := counts[k/inner/outer][k/inner%outer][k%inner]; got != rounds {
					t.Fatalf("%d threads: part %d ran %d times, want %d", n, k, got, rounds)
				}
			}
		})
	}
}

// meeting returns a function that blocks until n goroutines have called it.
func meeting(t *testing.T, n int32) func() {
	var arrived atomic.Int32
	all := make(chan struct{})
	return func() {
		if arrived.Add(1) == n {
			close(all)
		}
		select {
		case <-all:
		case <-time.After(20 * time.Second):
			t.Error("the parts did not run at the same time")
		}
	}
}

func TestAThreadThatEndsItsPartHelpsTheOther(t *testing.T) {
	withThreads(2, func() {
		for long := range 2 {
			outer, inner := meeting(t, 2), meeting(t, 2)
			Parallel(2, WorkFunc(func(part int) {
				if outer(); part == long {
					Parallel(2, WorkFunc(func(int) { inner() }))
				}
			}))
		}
	})
}

func TestAPanicReachesTheCallerAfterTheOtherPartsEnd(t *testing.T) {
	withThreads(2, func() {
		for bad := range 2 {
			meet, ended := meeting(t, 2), false
			cause := recovered(func() {
				Parallel(2, WorkFunc(func(part int) {
					if meet(); part == bad {
						panic("broken")
					}
					time.Sleep(time.Millisecond)
					ended = true
				}))
			})
			if cause != "broken" || !ended {
				t.Errorf("part %d: recovered %v; the other part ended: %t", bad, cause, ended)
			}
		}
	})
}
