//go:build linux

package deploy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/testkit"
)

const (
	soakUsers   = 6
	mostWorkers = 6
	// A fault comes, and a fault lasts, for this long on average. One freeze or
	// partition in longOneIn lasts until it has been noticed.
	faultEvery, faultLasts = 600 * time.Millisecond, 400 * time.Millisecond
	longOneIn              = 50
	diskBytes              = 16 << 20
)

// A soak does random harm to hosts, to several at a time.
type soak struct {
	*hosts
	rng         *rand.Rand
	coordinator string
	harmed      map[string]injury // by server, or the disk
	counts      map[string]int
}

type injury struct {
	until time.Time
	heal  func()
}

// PADMM_FAULTS is the number of faults, and PADMM_SEED chooses them.
func TestSoak(t *testing.T) {
	testkit.Long(t)
	faults, seed := setting(t, "PADMM_FAULTS", 100), setting(t, "PADMM_SEED", 1)
	h := startHosts(t, map[string]string{"PADMM_CHECKPOINT_EVERY": "10ms", "PADMM_MAX_JOBS": "3"})
	s := &soak{hosts: h, rng: testkit.Rand(uint64(seed)), coordinator: h.replicas["coordinator"][0], harmed: map[string]injury{}, counts: map[string]int{}}
	s.prepare()
	u := &users{cluster: h.cluster(), t: t, kinds: everyKind(t)}
	u.expectNoJobs() // a client is patient only with a coordinator that it has met

	ctx, cancel := context.WithTimeout(t.Context(), time.Duration(faults)*10*faultEvery+10*time.Minute)
	var working sync.WaitGroup
	defer func() { cancel(); working.Wait() }()
	for range soakUsers {
		working.Go(func() { u.work(ctx) })
	}
	for done := 0; done < faults && !t.Failed(); {
		s.pass(time.Duration(s.rng.ExpFloat64() * float64(faultEvery)))
		if kind := s.harm(); kind != "" {
			s.counts[kind]++
			done++
		}
	}
	for len(s.harmed) > 0 {
		s.pass(faultEvery)
	}
	u.enough.Store(true)
	working.Wait()
	u.expectNoJobs()
	t.Logf("%d faults: %v", faults, s.counts)
	t.Logf("%d jobs of %d kinds, of which %d were hit: %d recoveries and %d moves", u.taken.Load(), len(u.kinds), u.hit.Load(), u.recoveries.Load(), u.moves.Load())
	if u.hit.Load() == 0 {
		t.Error("no fault hit a job")
	}
}

func setting(t *testing.T, variable string, fallback int) int {
	n, err := strconv.Atoi(cmp.Or(os.Getenv(variable), strconv.Itoa(fallback)))
	must(t, err)
	return n
}

// prepare gives the coordinator a disk small enough to fill. It dies every few
// seconds here, often while its jobs wait for a frozen worker, so they are allowed
// more crashes. Workers drain briefly, since nothing heals meanwhile.
func (s *soak) prepare() {
	s.services["worker"].Environment["PADMM_DRAIN_TIME"] = "2s"
	s.services["coordinator"].Environment["PADMM_MAX_CRASHES"] = "20"
	s.kill(s.t, s.coordinator)
	must(s.t, s.named[s.coordinator].do(func() error {
		return unix.Mount("tmpfs", s.data(), "tmpfs", 0, fmt.Sprintf("size=%d,uid=%d", diskBytes, imageUser))
	}))
	s.start(s.t, s.coordinator)
	for _, worker := range s.replicas["worker"] {
		s.kill(s.t, worker)
		s.start(s.t, worker)
	}
	awaitHealth(s.t, s, s.coordinator)
}

// pass lets time pass, and heals what is due.
func (s *soak) pass(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(5 * time.Millisecond) {
		for name, i := range s.harmed {
			if time.Now().After(i.until) {
				i.heal()
				delete(s.harmed, name)
			}
		}
	}
}

// harm returns the kind of fault, or nothing if its victim has one already.
func (s *soak) harm() (kind string) {
	victim, role := s.coordinator, "coordinator"
	if workers := s.replicas["worker"]; s.rng.IntN(5) > 0 {
		victim, role = workers[s.rng.IntN(len(workers))], "worker"
	}
	lasts := time.Duration(s.rng.ExpFloat64() * float64(faultLasts))
	kind = []string{"kill", "kill", "kill", "stop", "freeze", "freeze", "partition", "partition", "join", "full disk"}[s.rng.IntN(10)]
	harm, heal := s.kill, s.start
	switch kind {
	case "stop":
		harm = s.stop
	case "freeze":
		harm, heal = s.pause, s.unpause
	case "partition":
		harm, heal = s.disconnect, s.connect
	case "join":
		return s.join()
	case "full disk":
		victim, role, harm, heal = "disk", "coordinator", s.fillDisk, s.clearDisk
	}
	if slices.Contains([]string{"freeze", "partition"}, kind) && s.rng.IntN(longOneIn) == 0 {
		kind, lasts = "long "+kind, transport.LostAfter+lasts
	}
	if _, already := s.harmed[victim]; already {
		return ""
	}
	harm(s.t, victim)
	s.harmed[victim] = injury{time.Now().Add(lasts), func() { heal(s.t, victim) }}
	return role + " " + kind
}

// join adds a worker. Once there are enough, the last leaves, to join later.
func (s *soak) join() string {
	workers := s.replicas["worker"]
	last := workers[len(workers)-1]
	switch _, harmed := s.harmed[last]; {
	case len(workers) < mostWorkers:
		s.addWorker(s.t)
	case harmed:
		return ""
	default:
		s.stop(s.t, last)
		s.harmed[last] = injury{time.Now().Add(5 * faultEvery), func() { s.start(s.t, last) }}
	}
	return "worker join"
}

func (s *soak) fillDisk(t testing.TB, _ string) {
	err := s.named[s.coordinator].do(func() error { return os.WriteFile(filepath.Join(s.data(), "ballast"), make([]byte, diskBytes), 0o600) })
	if !errors.Is(err, unix.ENOSPC) {
		t.Errorf("filling the disk gave %v", err)
	}
}

func (s *soak) clearDisk(t testing.TB, _ string) {
	must(t, s.named[s.coordinator].do(func() error { return os.Remove(filepath.Join(s.data(), "ballast")) }))
}

// users submit the kinds of task in turn, and check and delete each result.
type users struct {
	*cluster
	t      *testing.T
	kinds  []known
	enough atomic.Bool

	taken, hit, recoveries, moves atomic.Int64
}

func (u *users) work(ctx context.Context) {
	for !u.enough.Load() || int(u.taken.Load()) < len(u.kinds) {
		n := u.taken.Add(1)
		kind := u.kinds[int(n)%len(u.kinds)]
		if err := u.solve(ctx, kind, fmt.Sprint(n)); err != nil {
			u.t.Errorf("job %d, %s: %v", n, kind.name, err)
			return
		}
	}
}

func (u *users) solve(ctx context.Context, kind known, requestID string) error {
	job, err := u.client.Submit(ctx, kind.task, requestID)
	for status.Code(err) == codes.ResourceExhausted { // the disk is full
		time.Sleep(100 * time.Millisecond)
		job, err = u.client.Submit(ctx, kind.task, requestID)
	}
	if err != nil {
		return err
	}
	id := job.GetId()
	if job, err = u.client.Watch(ctx, id, nil); err != nil {
		return fmt.Errorf("%s was lost: %w", id, err)
	}
	if job.GetRecoveries()+job.GetMoves() > 0 {
		u.hit.Add(1)
	}
	u.recoveries.Add(int64(job.GetRecoveries()))
	u.moves.Add(int64(job.GetMoves()))
	result, err := u.client.FetchWithState(ctx, id)
	if err == nil {
		err = kind.check(result)
	}
	if err != nil {
		return fmt.Errorf("%s, after %d recoveries and %d moves: %w", id, job.GetRecoveries(), job.GetMoves(), err)
	}
	return u.client.Delete(ctx, id, false)
}

// expectNoJobs also finds a job that a repeated submission has made twice.
func (u *users) expectNoJobs() {
	for job, err := range u.client.List(u.t.Context()) {
		u.t.Errorf("the coordinator lists %v, %v", job, err)
	}
}
