package coordinator_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/grpc/codes"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Each round copies the folder while the deadly job runs, as if it had just
// killed the coordinator.
func TestDeadlyJobFailsAndSparesItsNeighbour(t *testing.T) {
	const crashes = 4
	var release atomic.Bool
	entered := make(chan float64, 2)
	config := coordinator.Config{Limits: coordinator.Limits{Crashes: crashes}, Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		if !release.Load() {
			entered <- task.GetModel().GetData().GetValues()[0]
			<-config.Stop
			return nil, context.Canceled
		}
		return echo(ctx, task, config)
	}}
	r := newRig(t, config)
	deadly, neighbour := r.submit(echoTask(1, 13)), r.submit(echoTask(1, 7))
	for crash := 1; crash <= crashes; crash++ {
		if <-entered; crash <= 2 {
			<-entered
		}
		config.Dir = copyOf(t, r.config.Dir)
		r.stop()
		release.Store(crash == crashes)
		r = newRig(t, config)
	}
	expectCode(t, errorOf(r.Watch(t.Context(), deadly, nil)), codes.Aborted, "died 4 times")
	r.expectEcho(neighbour, solved, 7)
}

// crash returns the rig that follows if this one dies now.
func (r *rig) crash() *rig {
	config := r.config
	config.Dir = copyOf(r.t, config.Dir)
	r.stop()
	return newRig(r.t, config)
}

func TestOnlyAStepForwardForgivesCrashes(t *testing.T) {
	for step, forgiven := range []bool{false, true} {
		saved := make(chan struct{}, 10)
		r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Crashes: 3}, Run: func(_ context.Context, _ *pb.Task, config solve.Config) (*pb.Result, error) {
			err := config.Save(&pb.Checkpoint{State: &pb.State{Iteration: max(1, config.Resume.GetState().GetIteration()+int64(step))}})
			saved <- struct{}{}
			<-config.Stop
			return nil, errors.Join(err, context.Canceled)
		}})
		id := r.submit(echoTask(forever, 7))
		for range 3 {
			<-saved
			r = r.crash()
		}
		if forgiven {
			<-saved
			r.until(id, func(job *pb.Job) bool { return in(running)(job) && job.GetCrashes() == 0 })
		} else {
			expectCode(t, errorOf(r.Watch(t.Context(), id, nil)), codes.Aborted, "died 3 times")
		}
	}
}

func TestJobThatLosesAWorkerAfterItsLastIterationFails(t *testing.T) {
	r := newRig(t, coordinator.Config{Check: solve.Check, Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		if _, err := solve.Run(ctx, task, config); err != nil {
			return nil, err
		}
		return nil, fault.Lostf("connection reset")
	}})
	task := client.Model("rpca", mat.NewDense(6, 5, testkit.Normal(testkit.Rand(1), 30)))
	task.Options.MaxIter = 3
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	job, err := r.Watch(ctx, r.submit(task), nil)
	if expectCode(t, err, codes.Aborted, "no progress"); job.GetCheckpointIteration() == 0 {
		t.Errorf("it never saved: %v", job)
	}
}

// cluster is a site whose workers can all be away.
type cluster struct {
	blocks.Team
	away atomic.Bool
}

func (c *cluster) Close() error { return nil }

func (c *cluster) site(string, int) blocks.Site { return c }

func (c *cluster) Open(context.Context, []*pb.BlockSetup) (blocks.Team, error) {
	if c.away.Load() {
		return nil, fault.Lostf("no worker answers")
	}
	return c, nil
}

// losing runs echo, but the first attempt loses all workers after iteration 3.
func (c *cluster) losing(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
	if config.Resume != nil {
		return echo(ctx, task, config)
	}
	_, _ = echo(ctx, echoTask(3), config)
	c.away.Store(true)
	return nil, fault.Lostf("connection reset")
}

func TestJobWaitsForWorkersAndGoesOnFromItsCheckpoint(t *testing.T) {
	var c cluster
	r := newRig(t, coordinator.Config{Site: c.site, Run: c.losing})
	id := r.submit(echoTask(6, 7))
	if job := r.until(id, in(waiting)); !strings.Contains(job.GetMessage(), "no worker answers") || job.GetRecoveries() != 1 {
		t.Errorf("waiting as %v", job)
	}
	c.away.Store(false)
	if from := r.expectEcho(id, solved, 7).GetSummary().GetObjective(); from != 2 {
		t.Errorf("went on from iteration %v", from)
	}
}

func TestCancelWithoutWorkersKeepsTheCheckpoint(t *testing.T) {
	for bytes, blocks := range map[int64]int{1 << 20: 1, 8 << 30: 0} {
		var c cluster
		r := newRig(t, coordinator.Config{Site: c.site, Run: c.losing})
		id := r.submit(needing(bytes))
		r.until(id, in(waiting))
		must(r.Cancel(t.Context(), id))
		if result := r.result(id); result.GetSummary().GetStatus() != cancelled || result.GetState().GetIteration() < 2 || len(result.GetBlocks()) != blocks {
			t.Errorf("a job of %d bytes gave %v", bytes, result.Result)
		}
	}
}

// siteFunc is a site that opens unless its function fails.
type siteFunc func() error

func (f siteFunc) Open(context.Context, []*pb.BlockSetup) (blocks.Team, error) {
	return &cluster{}, f()
}

func TestJobThatKillsWorkersAtSetupFails(t *testing.T) {
	r := newRig(t, coordinator.Config{Site: func(string, int) blocks.Site {
		return siteFunc(func() error { return fault.Died(fault.Lostf("connection reset")) })
	}})
	expectCode(t, errorOf(r.Watch(t.Context(), r.submit(echoTask(1, 7)), nil)), codes.Aborted, "no progress")
}

// The deadly job takes down the worker that it shares with its neighbour.
func TestJobThatKillsWorkersRunsAloneAndSparesItsNeighbour(t *testing.T) {
	var deadlyLives, otherLives, inside atomic.Int64
	kill := make(chan struct{})
	r := newRig(t, coordinator.Config{Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		company := inside.Add(1) > 1
		defer inside.Add(-1)
		switch deadly := task.GetModel().GetData().GetValues()[0] == 13; {
		case deadly && deadlyLives.Add(1) <= 2:
			kill <- struct{}{}
		case !deadly && otherLives.Add(1) <= 2:
			<-kill
		case company:
			t.Error("a suspect has company")
		case deadly:
			time.Sleep(2 * time.Millisecond)
		default:
			return echo(ctx, task, config)
		}
		return nil, fault.Lostf("connection reset")
	}})
	deadly, neighbour := r.submit(echoTask(1, 13)), r.submit(echoTask(20, 7))
	expectCode(t, errorOf(r.Watch(t.Context(), deadly, nil)), codes.Aborted, "no progress")
	if r.expectEcho(neighbour, solved, 7); must(r.Get(t.Context(), neighbour)).GetRecoveries() != 2 {
		t.Errorf("the neighbour ended as %v", r.list()[0])
	}
}

func TestSuspectThatGetsFurtherIsAloneNoMore(t *testing.T) {
	var lives atomic.Int64
	proceed := make(chan struct{})
	r := newRig(t, coordinator.Config{Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		switch lives.Add(1) {
		case 1, 2:
			return nil, fault.Lostf("connection reset")
		case 3:
			<-proceed
		}
		return echo(ctx, task, config)
	}})
	suspect := r.submit(echoTask(forever, 7))
	r.until(suspect, func(*pb.Job) bool { return lives.Load() == 3 })
	next := r.submit(echoTask(1, 8))
	time.Sleep(20 * time.Millisecond)
	if job := must(r.Get(t.Context(), next)); job.GetState() != queued {
		t.Errorf("beside a suspect: %v", job)
	}
	close(proceed)
	r.expectEcho(next, solved, 8)
}

func TestJobsThatLackAFileLetOthersPass(t *testing.T) {
	const noFile = "no worker has a\n\x1b[31mfake"
	var lacking sync.Map
	var mended atomic.Bool
	r := newRig(t, coordinator.Config{Site: func(id string, _ int) blocks.Site {
		return siteFunc(func() error {
			if _, lacks := lacking.Load(id); !mended.Load() && lacks {
				return fault.Lostf("%w", fault.Inputf(noFile))
			}
			return nil
		})
	}})
	first, second := r.submit(echoTask(forever, 1)), r.submit(echoTask(forever, 2))
	var mistyped []string
	for range 4 {
		mistyped = append(mistyped, r.submit(echoTask(3, 7)))
		lacking.Store(mistyped[len(mistyped)-1], true)
	}
	sound := r.submit(echoTask(1, 8))
	must(r.Cancel(t.Context(), first))
	must(r.Cancel(t.Context(), second))
	r.expectEcho(sound, solved, 8)
	if job := r.until(mistyped[0], in(waiting)); !strings.HasSuffix(job.GetMessage(), `a\n\u001b[31mfake`) {
		t.Errorf("it waits with %q", job.GetMessage())
	}
	if job := must(r.Cancel(t.Context(), mistyped[0])); job.GetSummary().GetStatus() != cancelled {
		t.Errorf("cancelled, it is %v", job)
	}
	expectCode(t, r.Delete(t.Context(), mistyped[1], true), codes.OK, "")
	mended.Store(true)
	r.expectEcho(mistyped[2], solved, 7)
	r.expectEcho(mistyped[3], solved, 7)
}

func TestShortageOfMemoryFailsAJobOnlyOnceItIsAlone(t *testing.T) {
	r, shortage := newRig(t, coordinator.Config{}), fault.Limitf("too much")
	large, small := r.submit(echoTask(forever, 13)), r.submit(echoTask(forever, 7))
	r.until(large, past(3))
	r.until(small, past(3))
	r.server.Solver.Shed(shortage)
	r.until(large, func(job *pb.Job) bool { return in(running)(job) && job.GetRecoveries() == 1 })
	r.until(small, in(queued))
	r.server.Solver.Shed(shortage)
	expectCode(t, errorOf(r.Watch(t.Context(), large, nil)), codes.ResourceExhausted, "--memory-limit")
	r.until(small, in(running))
	must(r.Cancel(t.Context(), small))
	if from := r.expectEcho(small, cancelled, 7).GetSummary().GetObjective(); from != 2 {
		t.Errorf("went on from iteration %v", from)
	}
}

func TestJobIsNotRunAgainIfTheKernelStrikesAfterTheVerdict(t *testing.T) {
	entered, stepDone := make(chan struct{}), make(chan struct{})
	r := newRig(t, coordinator.Config{Run: func(context.Context, *pb.Task, solve.Config) (*pb.Result, error) {
		close(entered)
		<-stepDone
		return nil, context.Canceled
	}})
	id := r.submit(echoTask(1, 13))
	<-entered
	r.server.Solver.Shed(fault.Limitf("too much"))
	next := newRig(t, coordinator.Config{Dir: copyOf(t, r.config.Dir)})
	close(stepDone)
	expectCode(t, errorOf(next.Watch(t.Context(), id, nil)), codes.ResourceExhausted, "--memory-limit")
}
