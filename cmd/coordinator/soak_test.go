package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
)

const (
	soakClients = 20
	soakJobs    = 200
	soakSide    = 64 // a task or a block that leaks is 32 kB
)

type soak struct {
	t           *testing.T
	rng         *rand.Rand
	flags       []string
	workers     []*workertest.Worker
	coordinator *process
	clients     []*client.Client
	jobs        int
}

// The first round kills workers and the coordinator. The next two spare the
// coordinator, for only one that lives on can show whether its memory grows.
func TestSoak(t *testing.T) {
	testkit.Long(t)
	s := &soak{t: t, rng: testkit.Rand(1)}
	var addresses []string
	for i := range 3 {
		s.workers = append(s.workers, workertest.Start(t, workertest.Options{}))
		addresses = append(addresses, s.workers[i].Address)
	}
	s.flags = []string{
		"--data-dir", t.TempDir(), "--workers", strings.Join(addresses, ","), "--metrics-listen", "127.0.0.1:0",
		"--max-jobs", "4", "--checkpoint-every", "10ms",
	}
	s.coordinator = start(t, s.flags...)
	for range soakClients {
		c := connect(t, s.coordinator.Address)
		for job, err := range c.List(t.Context()) { // a client is patient only with a coordinator that it has met
			t.Fatalf("a new coordinator lists %v, %v", job, err)
		}
		s.clients = append(s.clients, c)
	}

	s.round(s.killWorker, s.killWorker, s.killCoordinator)
	s.round(s.killWorker)
	heap, goroutines := s.idleUse()
	s.round(s.killWorker)
	laterHeap, laterGoroutines := s.idleUse()
	t.Logf("the heap went from %.1f to %.1f MB, and the goroutines from %v to %v", heap/1e6, laterHeap/1e6, goroutines, laterGoroutines)
	if laterHeap-heap > soakJobs*8*soakSide*soakSide/2 || laterGoroutines-goroutines > 10 {
		t.Error("the coordinator grows")
	}

	listed, recoveries := 0, int32(0)
	for job, err := range s.clients[0].List(t.Context()) {
		listed, recoveries = listed+1, recoveries+must(job, err).GetRecoveries()
	}
	if t.Logf("%d jobs, %d recoveries", listed, recoveries); listed != s.jobs || recoveries == 0 {
		t.Errorf("%d jobs were submitted, and some must have been hit", s.jobs)
	}
}

// round has the clients solve their jobs. Every few that end, a random kill comes:
// counted so, there are as many on a slow machine as on a fast one.
func (s *soak) round(kills ...func()) {
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Minute)
	defer cancel()
	var taken atomic.Int64
	var clients sync.WaitGroup
	ended := make(chan struct{}, soakJobs)
	for _, c := range s.clients {
		clients.Go(func() {
			for n := taken.Add(1); n <= soakJobs; n = taken.Add(1) {
				task, truth := planted(uint64(s.jobs)+uint64(n), soakSide)
				if result, err := c.Solve(ctx, task); err != nil {
					s.t.Errorf("job %d was lost: %v", n, err)
				} else if d := distance(result, truth); !result.Solved() || d > 1e-6 {
					s.t.Errorf("job %d is off by %v: %v", n, d, result.Summary)
				}
				ended <- struct{}{}
			}
		})
	}
	for range soakJobs {
		if <-ended; s.rng.IntN(6) == 0 {
			time.Sleep(time.Duration(s.rng.IntN(20)) * time.Millisecond)
			kills[s.rng.IntN(len(kills))]()
		}
	}
	clients.Wait()
	s.jobs += soakJobs
}

func (s *soak) killWorker() {
	i := s.rng.IntN(len(s.workers))
	s.workers[i].Kill()
	time.Sleep(time.Duration(s.rng.IntN(50)) * time.Millisecond)
	s.workers[i] = workertest.Start(s.t, workertest.Options{Listen: s.workers[i].Address})
}

func (s *soak) killCoordinator() {
	s.coordinator.end(os.Kill)
	s.coordinator = start(s.t, append(s.flags, "--listen", s.coordinator.Address)...)
}

// idleUse returns the coordinator's least heap and goroutines over some garbage
// collections, which the scrapes themselves bring about.
func (s *soak) idleUse() (heap, goroutines float64) {
	heap, goroutines = math.Inf(1), math.Inf(1)
	for range 300 {
		response, err := http.Get("http://" + s.coordinator.Metrics + "/metrics")
		if err != nil {
			s.t.Fatal(err)
		}
		page := must(io.ReadAll(response.Body))
		response.Body.Close()
		read := func(name string) float64 {
			return must(strconv.ParseFloat(string(regexp.MustCompile(fmt.Sprintf(`\n%s (\S+)`, name)).FindSubmatch(page)[1]), 64))
		}
		heap, goroutines = min(heap, read("go_memstats_heap_alloc_bytes")), min(goroutines, read("go_goroutines"))
	}
	return heap, goroutines
}
