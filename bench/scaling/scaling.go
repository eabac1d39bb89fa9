//go:build linux

// Package scaling measures what workers gain, on a machine that has fewer cores than
// workers. Every process gets one thread. docs/performance.md explains the critical path.
package scaling

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The network of the critical path.
const (
	bytesEachSecond = 10e9 / 8
	roundTrip       = 0.2e-3
)

// Cost is what one solve took, from the task in memory to the result.
type Cost struct {
	Summary *pb.Summary
	// In seconds: by the clock; the processor time of this process, and of the slowest
	// worker in each exchange; and what the network would add.
	Clock, Coordinator, Workers, Network float64
	// Opening is the part of Workers that went into reading files and building blocks.
	Opening float64
	// Iterating is the part of the path from the end of the first iteration to that of the last.
	Iterating float64
	// Peak is the most resident bytes of any process.
	Peak int64
	// For each iteration after the first.
	Bytes, RoundTrips float64
}

// Path returns the critical path in seconds.
func (c Cost) Path() float64 { return c.Coordinator + c.Workers + c.Network }

// Measure solves a task on so many worker processes, or for 0 in this one. All take turns on
// one core, and none that wakes interrupts another, so each has the machine as if it were alone.
func Measure(tb testing.TB, task *pb.Task, workers int, workerFlags ...string) Cost {
	tb.Helper()
	return measure(tb, task, workers, workerFlags, func(pids []int) {
		for _, pid := range append(pids, os.Getpid()) {
			schedule(tb, pid, nthCore(0), unix.SCHED_BATCH)
		}
	})
}

// Clock returns the seconds of a solve in which each worker has a core of its own, if there
// are enough. It shares them with the coordinator.
func Clock(tb testing.TB, task *pb.Task, workers int) float64 {
	tb.Helper()
	return measure(tb, task, workers, nil, func(pids []int) {
		for i := 0; i < len(pids) && len(pids) <= runtime.NumCPU(); i++ {
			schedule(tb, pids[i], nthCore(i), unix.SCHED_NORMAL)
		}
	}).Clock
}

func measure(tb testing.TB, task *pb.Task, workers int, workerFlags []string, place func(pids []int)) Cost {
	ctx, stop := context.WithCancel(tb.Context())
	defer stop()
	m, config := &meter{}, solve.Config{}
	traffic := func() worker.Traffic { return worker.Traffic{} }
	if workers > 0 {
		pool, err := worker.NewPool(m.start(ctx, tb, workers, workerFlags), worker.Options{ConnectTimeout: time.Minute, Exchanged: m.read})
		if err != nil {
			tb.Fatal(err)
		}
		m.Site, config.Site, traffic = pool.Site("", 0), m, pool.Traffic
		arrays := spill.New(tb.TempDir(), spill.RelayMemory(0)) // as padmm and the coordinator do
		defer arrays.Close()
		ctx = spill.With(ctx, arrays)
	}
	place(m.pids)
	defer schedule(tb, os.Getpid(), cores(), unix.SCHED_NORMAL)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	debug.FreeOSMemory()
	resetPeak()
	m.slowest()
	began, spent := time.Now(), processorSeconds(os.Getpid())
	soFar := func() Cost {
		t := traffic()
		bytes, trips := float64(t.SentBytes+t.ReceivedBytes), float64(t.RoundTrips)
		return Cost{
			Clock: time.Since(began).Seconds(), Coordinator: processorSeconds(os.Getpid()) - spent - m.overhead, Workers: m.seconds,
			Network: bytes/bytesEachSecond + roundTrip*trips, Opening: m.opening, Bytes: bytes, RoundTrips: trips,
		}
	}
	var first, last Cost
	config.Progress = func(p *pb.Progress) {
		if last = soFar(); p.GetIteration() == 1 {
			first = last
		}
	}
	result, err := solve.Run(ctx, task, config)
	if err != nil {
		tb.Fatal(err)
	}
	cost, iterations := soFar(), float64(max(result.GetSummary().GetIterations()-1, 1))
	cost.Summary, cost.Peak, cost.Iterating = result.GetSummary(), Peak(os.Getpid()), last.Path()-first.Path()
	cost.Bytes, cost.RoundTrips = (last.Bytes-first.Bytes)/iterations, (last.RoundTrips-first.RoundTrips)/iterations
	for _, pid := range m.pids {
		cost.Peak = max(cost.Peak, Peak(pid))
	}
	return cost
}

// meter reads the workers' processor time after every exchange. As a Site it tells that of opening.
type meter struct {
	blocks.Site
	opening  float64
	pids     []int
	spent    []float64
	seconds  float64 // of the slowest in each exchange
	overhead float64 // of reading them
}

func (m *meter) start(ctx context.Context, tb testing.TB, workers int, flags []string) (addresses []string) {
	program := workertest.Build(tb, "blockworker")
	for range workers {
		process := exec.CommandContext(ctx, program, append([]string{"--listen", "127.0.0.1:0"}, flags...)...)
		process.Env = append(os.Environ(), "GOMAXPROCS=1")
		addresses = append(addresses, workertest.Spawn(tb, process))
		m.pids, m.spent = append(m.pids, process.Process.Pid), append(m.spent, 0)
	}
	return addresses
}

// slowest returns the most that any worker has spent since the last call.
func (m *meter) slowest() (most float64) {
	for i, pid := range m.pids {
		now := processorSeconds(pid)
		most, m.spent[i] = max(most, now-m.spent[i]), now
	}
	return most
}

func (m *meter) read() {
	before := processorSeconds(os.Getpid())
	m.seconds += m.slowest()
	m.overhead += processorSeconds(os.Getpid()) - before
}

func (m *meter) Open(ctx context.Context, setups []*pb.BlockSetup) (blocks.Team, error) {
	before := m.seconds
	team, err := m.Site.Open(ctx, setups)
	m.opening += m.seconds - before
	return team, err
}
