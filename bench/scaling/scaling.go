//go:build linux

// Package scaling measures what workers gain, on a machine that has fewer cores than
// workers. Every process gets one thread. docs/scaling.md explains the critical path.
package scaling

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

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

// Cost is what one solve took, from the task in memory to the result in memory.
type Cost struct {
	Summary *pb.Summary
	// In seconds: by the clock; the processor time of this process, and of the slowest
	// worker in each exchange; and what the network would add.
	Clock, Coordinator, Workers, Network float64
	// Opening is the part of Workers that went into reading files and building blocks.
	Opening float64
	// Peak is the most resident bytes of any process.
	Peak int64
	// For each iteration after the first.
	Bytes, RoundTrips float64
}

// Path returns the critical path in seconds.
func (c Cost) Path() float64 { return c.Coordinator + c.Workers + c.Network }

// Measure solves a task on so many worker processes, or for 0 in this one. With no more
// workers than cores, each is pinned to its own.
func Measure(tb testing.TB, task *pb.Task, workers int, workerFlags ...string) Cost {
	tb.Helper()
	m, config := &meter{flags: workerFlags}, solve.Config{}
	traffic := func() worker.Traffic { return worker.Traffic{} }
	if workers > 0 {
		ctx, stop := context.WithCancel(tb.Context())
		defer stop()
		pool, err := worker.NewPool(m.start(ctx, tb, workers), worker.Options{ConnectTimeout: time.Minute})
		if err != nil {
			tb.Fatal(err)
		}
		m.Site, config.Site, traffic = pool.Site("", 0), m, pool.Traffic
	}
	var first, last worker.Traffic
	config.Progress = func(p *pb.Progress) {
		if last = traffic(); p.GetIteration() == 1 {
			first = last
		}
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	debug.FreeOSMemory()
	resetPeak()
	m.slowest()
	began, spent := time.Now(), processorSeconds(os.Getpid())
	result, err := solve.Run(tb.Context(), task, config)
	if err != nil {
		tb.Fatal(err)
	}
	total, iterations := traffic(), float64(max(result.GetSummary().GetIterations()-1, 1))
	cost := Cost{
		Summary: result.GetSummary(), Clock: time.Since(began).Seconds(), Peak: Peak(os.Getpid()),
		Coordinator: processorSeconds(os.Getpid()) - spent - m.overhead, Workers: m.seconds, Opening: m.opening,
		Network:    float64(total.SentBytes+total.ReceivedBytes)/bytesEachSecond + roundTrip*float64(total.RoundTrips),
		Bytes:      float64(last.SentBytes+last.ReceivedBytes-first.SentBytes-first.ReceivedBytes) / iterations,
		RoundTrips: float64(last.RoundTrips-first.RoundTrips) / iterations,
	}
	for _, pid := range m.pids {
		cost.Peak = max(cost.Peak, Peak(pid))
	}
	return cost
}

// Compare measures a task in this process, and then on each number of workers as a
// benchmark of its own. It returns the first, unless that was filtered out.
func Compare(b *testing.B, task *pb.Task, workers ...int) (embedded Cost) {
	b.Run("embedded", func(b *testing.B) {
		embedded = Measure(b, task, 0)
		report(b, embedded)
	})
	for _, n := range workers {
		b.Run(fmt.Sprint("workers=", n), func(b *testing.B) {
			cost := Measure(b, task, n)
			if report(b, cost); embedded.Summary != nil {
				if got, want := cost.Summary.GetObjective(), embedded.Summary.GetObjective(); got != want {
					b.Errorf("the objective is %v on workers and %v embedded", got, want)
				}
				b.ReportMetric(embedded.Path()/cost.Path(), "times-shorter")
			}
			b.ReportMetric(cost.Coordinator, "coordinator-s")
			b.ReportMetric(cost.Network, "network-s")
			b.ReportMetric(cost.Bytes/1e3, "kB/iter")
			b.ReportMetric(cost.RoundTrips, "round-trips/iter")
		})
	}
	return embedded
}

func report(b *testing.B, cost Cost) {
	if cost.Summary.GetStatus() != pb.Status_STATUS_SOLVED {
		b.Logf("it ended with %v", cost.Summary.GetStatus())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(cost.Summary.GetIterations()), "iterations")
	b.ReportMetric(cost.Path(), "path-s")
	b.ReportMetric(cost.Clock, "clock-s")
	b.ReportMetric(float64(cost.Peak)/1e6, "peak-MB")
}

// meter is a Site that reads the workers' processor time after every exchange.
type meter struct {
	blocks.Site
	flags    []string
	opening  float64
	pids     []int
	spent    []float64
	seconds  float64 // of the slowest in each exchange
	overhead float64 // of reading them
}

func (m *meter) start(ctx context.Context, tb testing.TB, workers int) (addresses []string) {
	program := workertest.Build(tb, "blockworker")
	for i := range workers {
		process := exec.CommandContext(ctx, program, append([]string{"--listen", "127.0.0.1:0"}, m.flags...)...)
		process.Env = append(os.Environ(), "GOMAXPROCS=1")
		addresses = append(addresses, workertest.Spawn(tb, process))
		if workers <= runtime.NumCPU() {
			pin(tb, process.Process.Pid, i)
		}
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
	m.read()
	m.opening += m.seconds - before
	return meteredTeam{team, m}, err
}

type meteredTeam struct {
	blocks.Team
	meter *meter
}

func (t meteredTeam) Run(ctx context.Context, calls []*blocks.Call) error {
	defer t.meter.read()
	return t.Team.Run(ctx, calls)
}
