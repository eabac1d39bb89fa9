package coordinator_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/durable"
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

func TestCancelOnAFullDiskAnswersAndKeepsTheResult(t *testing.T) {
	var full atomic.Bool
	r := newRig(t, coordinator.Config{Disk: durable.Disk{Fault: func(string) error {
		if full.Load() {
			return syscall.ENOSPC
		}
		return nil
	}}})
	id := r.submit(echoTask(forever, 7))
	r.until(id, past(3))
	full.Store(true)
	for range 2 { // while it runs, and while it waits
		expectCode(t, errorOf(r.Cancel(t.Context(), id)), codes.ResourceExhausted, syscall.ENOSPC.Error())
	}
	full.Store(false)
	r.expectEcho(id, cancelled, 7)
}

func TestHealthFollowsTheDataFolder(t *testing.T) {
	r := newRig(t, coordinator.Config{})
	check := func() error { return daemon.CheckHealth(t.Context(), daemon.Config{Listen: r.address}) }
	expectCode(t, check(), codes.OK, "")
	// Root may write to a folder whatever its mode.
	expectCode(t, os.Remove(filepath.Join(r.config.Dir, "jobs")), codes.OK, "")
	for start := time.Now(); check() == nil; time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal("it stays healthy")
		}
	}
}

func TestDamagedStateLeavesTheResult(t *testing.T) {
	r := newRig(t, coordinator.Config{})
	id := r.submit(echoTask(3, 7))
	if result := r.result(id); result.GetState() == nil || result.Warning != "" {
		t.Fatalf("undamaged: %v", result)
	}
	state := filepath.Join(r.config.Dir, "jobs", id, "state")
	for _, damage := range []func() error{func() error { return os.Truncate(state, 10) }, func() error { return os.Remove(state) }} {
		expectCode(t, damage(), codes.OK, "")
		if result := r.expectEcho(id, solved, 7); result.GetState() != nil || !strings.Contains(result.Warning, "damaged") {
			t.Errorf("state %v, warning %q", result.GetState(), result.Warning)
		}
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
