package worker_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A machine is an echo worker whose measured speed the test sets.
type machine struct {
	*workertest.Worker
	echo
	flops, stall, measured atomic.Int64
}

func startMachine(t *testing.T, listen string) *machine {
	m := new(machine)
	m.flops.Store(100)
	m.Worker = workertest.Start(t, workertest.Options{Listen: listen, Config: worker.Config{Site: &m.echo, Measure: func() worker.Speed {
		m.measured.Add(1)
		return worker.Speed{Flops: float64(m.flops.Load()), Stall: time.Duration(m.stall.Load())}
	}}})
	return m
}

func follow(t *testing.T, addresses ...string) *worker.Pool {
	pool := newPool(t, worker.Options{Tolerant: true, Tick: time.Millisecond}, addresses...)
	var following sync.WaitGroup
	following.Go(func() { pool.Follow(t.Context()) })
	t.Cleanup(following.Wait)
	return pool
}

// A movable job keeps the latest advice, and never takes it.
type movable struct {
	blocks.Team
	reason atomic.Pointer[string]
	wasted atomic.Int64
}

func openMovable(t *testing.T, pool *worker.Pool, n int) *movable {
	job, site := new(movable), pool.Site("", 0)
	site.(coordinator.Movable).OnAdvice(func(reason string, wasted time.Duration) bool {
		job.wasted.Store(int64(wasted))
		job.reason.Store(&reason)
		return false
	})
	job.Team = open(t, site, setups(n))
	return job
}

func (j *movable) awaitAdvice(t *testing.T, about string) {
	t.Helper()
	eventually(t, "advice comes about "+about, func() bool { return j.reason.Load() != nil && strings.Contains(*j.reason.Load(), about) })
}

// expectNoAdvice lets some rounds of measuring pass.
func (j *movable) expectNoAdvice(t *testing.T, m *machine) {
	t.Helper()
	before := m.measured.Load()
	eventually(t, "the workers are measured", func() bool { return m.measured.Load() > before+2 })
	if reason := j.reason.Load(); reason != nil {
		t.Errorf("advised to move, since %s", *reason)
	}
}

func TestASlowWorkerIsLeftAndLaterTakenBack(t *testing.T) {
	quick, slow := startMachine(t, ""), startMachine(t, "")
	pool := follow(t, quick.Address, slow.Address)
	first := openMovable(t, pool, 12)
	slow.flops.Store(70)
	first.expectNoAdvice(t, slow)

	slow.flops.Store(20)
	first.awaitAdvice(t, slow.Address+" went from 1.00 to 0.20")
	must(t, first.Close())
	eventually(t, "the blocks are freed", func() bool { return quick.held.Load()+slow.held.Load() == 0 })
	later := openMovable(t, pool, 12)
	if quick.held.Load() != 10 || slow.held.Load() != 2 {
		t.Errorf("a later job has %d and %d blocks on workers of paces 1 and 0.2", quick.held.Load(), slow.held.Load())
	}
	later.expectNoAdvice(t, slow)

	slow.flops.Store(100)
	later.awaitAdvice(t, "from 0.20 to 1.00")
}

func TestAWorkerThatStallsGetsNothingUntilItRecovers(t *testing.T) {
	quick, slow := startMachine(t, ""), startMachine(t, "")
	quick.stall.Store(int64(time.Millisecond)) // which counts for nothing at a full pace
	pool := follow(t, quick.Address, slow.Address)
	first := openMovable(t, pool, 12)
	slow.stall.Store(int64(16 * time.Millisecond))
	slow.flops.Store(50)
	first.awaitAdvice(t, slow.Address+" went from 1.00 to 0.50")
	must(t, first.Close())
	eventually(t, "the blocks are freed", func() bool { return quick.held.Load()+slow.held.Load() == 0 })
	later := openMovable(t, pool, 12)
	if status := pool.Workers(t.Context())[1]; slow.held.Load() != 0 || !strings.Contains(status.GetMessage(), "16 ms") {
		t.Errorf("a later job has %d blocks on %v", slow.held.Load(), status)
	}
	later.expectNoAdvice(t, slow)

	slow.flops.Store(100)
	later.awaitAdvice(t, "from 0.50 to 1.00")
}

func TestOneLowReadingIsNoSlowWorker(t *testing.T) {
	var readings atomic.Int64
	steady := startMachine(t, "")
	unsteady := workertest.Start(t, workertest.Options{Config: worker.Config{Site: new(echo), Measure: func() worker.Speed {
		return worker.Speed{Flops: float64(10 + 90*(readings.Add(1)%2))}
	}}})
	openMovable(t, follow(t, steady.Address, unsteady.Address), 12).expectNoAdvice(t, steady)
}

func TestALowReadingIsConfirmedWhileTheOthersRest(t *testing.T) {
	quick, slow := startMachine(t, ""), startMachine(t, "")
	slow.flops.Store(20)
	workers := newPool(t, worker.Options{}, quick.Address, slow.Address).Workers(t.Context())
	if workers[1].GetPace() != 0.2 || quick.measured.Load() != 1 || slow.measured.Load() != 2 {
		t.Errorf("%v after %d and %d readings", workers, quick.measured.Load(), slow.measured.Load())
	}
}

func TestANewWorkerIsAdvisedOnlyWhereItHelps(t *testing.T) {
	for n, helps := range map[int]bool{1: false, 12: true} {
		old, address := startMachine(t, ""), deadAddress(t)
		job := openMovable(t, follow(t, old.Address, address), n)
		if joined := startMachine(t, address); helps {
			job.awaitAdvice(t, address+" has become available")
		} else {
			job.expectNoAdvice(t, joined)
		}
	}
}

func TestIdleWorkersAreNotMeasured(t *testing.T) {
	m := startMachine(t, "")
	follow(t, m.Address)
	if time.Sleep(50 * time.Millisecond); m.measured.Load() != 0 {
		t.Errorf("measured %d times", m.measured.Load())
	}
}

func TestMeasuringGivesAPlausibleSpeed(t *testing.T) {
	w := newPool(t, worker.Options{}, startEcho(t, new(echo)).Address).Workers(t.Context())[0]
	if perCore := w.GetFlops() / float64(w.GetCores()); !(perCore > 1e5 && perCore < 1e12) || w.GetPace() != 1 {
		t.Errorf("measured %v", w)
	}
}

func TestDrainWaitsOnlyForJobsThatCanMove(t *testing.T) {
	m := startMachine(t, "")
	pool := newPool(t, worker.Options{Tolerant: true}, m.Address)
	job, fixed := openMovable(t, pool, 1), open(t, pool.Site("", 0), setups(1))
	drained := make(chan struct{})
	go func() { defer close(drained); m.Service.Drain(time.Hour) }()
	eventually(t, "the fixed job is given up", func() bool { return m.held.Load() == 1 })
	wantError(t, fixed.Run(t.Context(), callsTo(1)), fault.ErrLost, "shutting down")

	must(t, job.Run(t.Context(), callsTo(1)))
	if job.awaitAdvice(t, "is stopping"); job.wasted.Load() != math.MaxInt64 {
		t.Errorf("staying is said to cost only %v", time.Duration(job.wasted.Load()))
	}
	_, err := pool.Site("", 0).Open(t.Context(), setups(1))
	wantError(t, err, fault.ErrLost, "is stopping")
	if state := pool.Workers(t.Context())[0].GetState(); state != pb.WorkerState_WORKER_STATE_DRAINING {
		t.Errorf("the worker is %v", state)
	}
	must(t, job.Close())
	<-drained
}

func TestShortageOfMemoryFailsAJobOnlyIfItIsAlone(t *testing.T) {
	begun, stepDone := make(chan struct{}), make(chan struct{})
	site := &echo{onRun: func(context.Context, []*blocks.Call) error { begun <- struct{}{}; <-stepDone; return nil }}
	w := startEcho(t, site)
	pool := newPool(t, worker.Options{Tolerant: true}, w.Address)
	for _, kind := range []error{fault.ErrLost, fault.ErrLimit} {
		var team blocks.Team
		eventually(t, "the worker takes a job", func() bool { team, _ = pool.Site("", 0).Open(t.Context(), setups(1)); return team != nil })
		if errors.Is(kind, fault.ErrLost) {
			open(t, pool.Site("", 0), setups(1))
		}
		go func() { <-begun; w.Service.Shed(fault.Limitf("too much")) }()
		wantError(t, team.Run(t.Context(), callsTo(1)), kind, "too much")
		must(t, team.Close())
		_, err := pool.Site("", 0).Open(t.Context(), setups(1))
		wantError(t, err, fault.ErrLost, "short of memory")
		stepDone <- struct{}{}
	}
}

func TestAWorkerThatDiesOfItsBlocksIsNotJustLeftOut(t *testing.T) {
	opening, dead := make(chan struct{}), make(chan struct{})
	victim := startEcho(t, &echo{onOpen: func([]*pb.BlockSetup) error { close(opening); <-dead; return nil }})
	go func() { <-opening; victim.Kill(); close(dead) }()
	_, err := newPool(t, worker.Options{Tolerant: true}, victim.Address, startEcho(t, new(echo)).Address).Site("", 0).Open(t.Context(), setups(4))
	if wantError(t, err, fault.ErrLost, victim.Address); !errors.Is(err, fault.ErrDied) {
		t.Errorf("%v is no death", err)
	}
}
