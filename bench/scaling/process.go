//go:build linux

package scaling

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

// processorSeconds returns the user and system time of a process, to the nanosecond.
func processorSeconds(pid int) float64 {
	var t unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|2), &t); err != nil { // as clock_getcpuclockid numbers it
		panic(fmt.Sprintf("the processor time of process %d: %v", pid, err))
	}
	return float64(t.Nano()) / 1e9
}

// Peak returns the most bytes that a process has had resident.
func Peak(pid int) (bytes int64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(line, &bytes)
	return bytes << 10
}

// resetPeak starts this process's peak afresh. Where that is refused, peaks are too high.
func resetPeak() { _ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) }

// cores returns those that this process was given.
var cores = sync.OnceValue(func() (all unix.CPUSet) {
	if err := unix.SchedGetaffinity(0, &all); err != nil {
		panic(err)
	}
	return all
})

func nthCore(n int) (one unix.CPUSet) {
	all := cores()
	for core := 0; one.Count() == 0; core++ {
		if all.IsSet(core) {
			if n--; n < 0 {
				one.Set(core)
			}
		}
	}
	return one
}

// longestTurn, in nanoseconds, keeps a worker's caches its own through a step. Linux heeds it from 6.12 on.
const longestTurn = 100e6

// schedule gives all threads of a process their cores and their policy. Threads inherit both.
func schedule(tb testing.TB, pid int, on unix.CPUSet, policy uint32) {
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for i := 0; i < len(threads) && err == nil; i++ {
		id, _ := strconv.Atoi(threads[i].Name())
		var attributes *unix.SchedAttr
		if attributes, err = unix.SchedGetAttr(id, 0); err == nil {
			if attributes.Policy, attributes.Runtime = policy, 0; policy == unix.SCHED_BATCH {
				attributes.Runtime = longestTurn
			}
			err = errors.Join(unix.SchedSetaffinity(id, &on), unix.SchedSetAttr(id, attributes, 0))
		}
		if errors.Is(err, unix.ESRCH) { // the thread has ended
			err = nil
		}
	}
	if err != nil {
		tb.Fatal(err)
	}
}
