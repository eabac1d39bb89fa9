package coordinator_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/durable"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestRestartResumesAndTheWatcherFollows(t *testing.T) {
	r := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1, Crashes: 1}})
	first, second := r.submit(echoTask(forever, 7)), r.submit(echoTask(1, 8))
	watched := make(chan *pb.Job)
	go func() { watched <- must(r.Watch(t.Context(), first, nil)) }()
	before := r.until(first, past(5)).GetProgress().GetIteration()
	r.restart()
	r.until(first, past(before+5))
	r.until(second, in(queued))
	must(r.Cancel(t.Context(), first))
	if job := <-watched; job.GetRecoveries() != 1 || job.GetSummary().GetObjective() < float64(before) {
		t.Errorf("stopped after iteration %d, and ended as %v", before, job)
	}
	r.expectEcho(second, solved, 8)
}

func TestCrashAtAnyWriteLosesNoAcknowledgedJob(t *testing.T) {
	dir := t.TempDir()
	var crashes []string
	r := newRig(t, coordinator.Config{Dir: dir, Disk: durable.Disk{Fault: func(string) error {
		crashes = append(crashes, copyOf(t, dir))
		return nil
	}}})
	id := r.submit(echoTask(3, 7))
	r.expectEcho(id, solved, 7)
	r.stop()
	kept := 0
	for _, crash := range crashes {
		r := newRig(t, coordinator.Config{Dir: crash})
		folders := must(os.ReadDir(filepath.Join(crash, "jobs")))
		if jobs := r.list(); len(jobs) != len(folders) {
			t.Fatalf("%v are kept for %v", folders, jobs)
		}
		if kept > 0 || len(folders) > 0 {
			r.expectEcho(id, solved, 7)
			kept++
		}
		r.stop()
	}
	// The job's own five files are written after it is acknowledged.
	if kept < 5 || kept == len(crashes) {
		t.Errorf("the job was there in %d of %d crashes", kept, len(crashes))
	}
}

func TestDiskThatFillsAtAnyWriteLosesNothing(t *testing.T) {
	const plenty = 1 << 40
	var room atomic.Int64
	room.Store(plenty)
	r := newRig(t, coordinator.Config{Disk: durable.Disk{Fault: func(string) error {
		if room.Add(-1) < 0 {
			return syscall.ENOSPC
		}
		return nil
	}}})
	want := map[string]float64{}
	refused, waited := 0, 0
	for n, filled := int64(0), true; filled; n++ {
		room.Store(n)
		job, err := r.Submit(t.Context(), echoTask(3, float64(n)), "")
		if err != nil {
			expectCode(t, err, codes.ResourceExhausted, syscall.ENOSPC.Error())
			refused++
			continue
		}
		job = r.until(job.GetId(), func(job *pb.Job) bool { return job.GetState() > running })
		if filled = job.GetState() == waiting && strings.Contains(job.GetMessage(), syscall.ENOSPC.Error()); filled {
			waited++
		}
		room.Store(plenty)
		r.expectEcho(job.GetId(), solved, float64(n))
		want[job.GetId()] = float64(n)
	}
	r.restart()
	for id, value := range want {
		r.expectEcho(id, solved, value)
	}
	if len(r.list()) != len(want) || refused == 0 || waited == 0 {
		t.Errorf("%d jobs are stored of %d acknowledged; %d were refused and %d waited", len(r.list()), len(want), refused, waited)
	}
}

func TestFullDiskCanBeClearedThroughTheService(t *testing.T) {
	var full atomic.Bool
	r := newRig(t, coordinator.Config{Disk: durable.Disk{Fault: func(string) error {
		if full.Load() {
			return syscall.ENOSPC
		}
		return nil
	}}})
	old, current := r.submit(echoTask(1, 7)), r.submit(echoTask(forever, 8))
	r.result(old)
	full.Store(true)
	r.restart()
	r.expectEcho(old, solved, 7)
	expectCode(t, errors.Join(r.Delete(t.Context(), old, false), r.Delete(t.Context(), current, true)), codes.OK, "")
	if left := must(os.ReadDir(filepath.Join(r.config.Dir, "jobs"))); len(left) != 0 {
		t.Errorf("left: %v", left)
	}
}

func TestDamagedJobDoesNotStopTheRest(t *testing.T) {
	r, ctx := newRig(t, coordinator.Config{Limits: coordinator.Limits{Jobs: 1}}), t.Context()
	ids := map[string]string{"job": r.submit(echoTask(1, 1)), "result": r.submit(echoTask(1, 2)), "task": r.submit(echoTask(forever, 3))}
	sound := r.submit(echoTask(1, 4))
	r.until(ids["task"], past(0))
	r.stop()
	for file, id := range ids {
		if err := os.Truncate(filepath.Join(r.config.Dir, "jobs", id, file), 20); err != nil {
			t.Fatal(err)
		}
	}
	r.start()
	r.expectEcho(sound, solved, 4)
	expectCode(t, errorOf(r.Watch(ctx, ids["job"], nil)), codes.DataLoss, "damaged")
	expectCode(t, errorOf(r.Watch(ctx, ids["task"], nil)), codes.DataLoss, "damaged")
	expectCode(t, errorOf(r.Fetch(ctx, ids["result"])), codes.DataLoss, "damaged")
	for _, id := range ids {
		expectCode(t, r.Delete(ctx, id, false), codes.OK, "")
	}
}

func TestFolderInUseOrFromALaterVersionIsRefused(t *testing.T) {
	r := newRig(t, coordinator.Config{})
	id := r.submit(echoTask(1, 1))
	if _, err := coordinator.New(r.config); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second coordinator got %v", err)
	}
	r.stop()
	if err := (durable.Disk{}).Write(filepath.Join(r.config.Dir, "jobs", id, "job"), durable.Format{Kind: "job", Version: 2}); err != nil {
		t.Fatal(err)
	}
	if _, err := coordinator.New(r.config); !errors.Is(err, durable.ErrFormat) {
		t.Errorf("a later version gave %v", err)
	}
}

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

func TestCheckpointForgivesEarlierCrashes(t *testing.T) {
	config := coordinator.Config{Limits: coordinator.Limits{Crashes: 2}, Run: func(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
		config.Resume = nil // so that every life saves
		return echo(ctx, task, config)
	}}
	r := newRig(t, config)
	id := r.submit(echoTask(forever, 7))
	for range 3 {
		r.until(id, func(job *pb.Job) bool { return job.GetCrashes() == 0 && past(3)(job) })
		config.Dir = copyOf(t, r.config.Dir)
		r.stop()
		r = newRig(t, config)
	}
	r.until(id, in(running))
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

func TestJobThatKillsEveryWorkerFails(t *testing.T) {
	r := newRig(t, coordinator.Config{Run: func(context.Context, *pb.Task, solve.Config) (*pb.Result, error) {
		return nil, fault.Lostf("connection reset")
	}})
	expectCode(t, errorOf(r.Watch(t.Context(), r.submit(echoTask(1, 7)), nil)), codes.Aborted, "no progress")
}

// The sample holds a solved job, and one that was running at a crash.
func TestOpensVersion1(t *testing.T) {
	r := newRig(t, coordinator.Config{Dir: copyOf(t, "testdata/v1")})
	r.expectEcho(must(r.Submit(t.Context(), echoTask(3, 7), "done")).GetId(), solved, 7)
	id := must(r.Submit(t.Context(), echoTask(forever, 8), "running")).GetId()
	r.until(id, past(0))
	must(r.Cancel(t.Context(), id))
	if from := r.expectEcho(id, cancelled, 8).GetSummary().GetObjective(); from != 2 || len(r.list()) != 2 {
		t.Errorf("went on from iteration %v, among %v", from, r.list())
	}
}
