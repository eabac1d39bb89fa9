//go:build linux

package scaling

import (
	"fmt"
	"os"
	"strconv"
	"strings"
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

// pin keeps a process to the nth of the cores that this one may use.
func pin(tb testing.TB, pid, n int) {
	var allowed, one unix.CPUSet
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	if err == nil {
		err = unix.SchedGetaffinity(0, &allowed)
	}
	for core := 0; err == nil && one.Count() == 0; core++ {
		if allowed.IsSet(core) {
			if n--; n < 0 {
				one.Set(core)
			}
		}
	}
	for i := 0; i < len(threads) && err == nil; i++ {
		id, _ := strconv.Atoi(threads[i].Name())
		err = unix.SchedSetaffinity(id, &one)
	}
	if err != nil {
		tb.Fatal(err)
	}
}
