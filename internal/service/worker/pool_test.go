package worker_test

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func deadAddress(t *testing.T) string {
	w := startEcho(t, new(echo))
	w.Kill()
	return w.Address
}

func TestBadAddressesAreRefused(t *testing.T) {
	for _, addresses := range [][]string{nil, {""}, {"localhost"}, {"127.0.0.1:1", "http://localhost:2"}, {"localhost:port"}, {"localhost:70000"}} {
		_, err := worker.NewPool(addresses, worker.Options{})
		wantError(t, err, fault.ErrInput, "--workers", "HOST:PORT")
	}
}

func TestAnUnreachableWorker(t *testing.T) {
	site := new(echo)
	live, dead := startEcho(t, site).Address, deadAddress(t)

	_, err := newPool(t, worker.Options{}, live, dead).Site("", 0).Open(t.Context(), setups(4))
	wantError(t, err, fault.ErrLost, dead, "unreachable", "refused")

	open(t, newPool(t, worker.Options{Tolerant: true}, dead, live).Site("", 0), setups(4))
	if site.held.Load() != 4 {
		t.Errorf("the live worker holds %d of 4 blocks", site.held.Load())
	}

	_, err = newPool(t, worker.Options{Tolerant: true}, dead).Site("", 0).Open(t.Context(), setups(4))
	wantError(t, err, fault.ErrLost, "no worker is available", dead)
}

func TestASilentWorkerGetsLessTimeOnceKnown(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0") // never accepts
	must(t, err)
	defer listener.Close()
	pool := newPool(t, worker.Options{Tolerant: true, ConnectTimeout: 200 * time.Millisecond}, listener.Addr().String())
	for _, within := range []string{"within 200ms", "within 20ms"} {
		_, err := pool.Site("", 0).Open(t.Context(), setups(1))
		wantError(t, err, fault.ErrLost, listener.Addr().String(), within)
	}
}

func TestAWorkerLostWhileOpeningIsLeftOut(t *testing.T) {
	sound := new(echo)
	failing := &echo{onOpen: func([]*pb.BlockSetup) error { return fault.Lostf("going down") }}
	pool := newPool(t, worker.Options{Tolerant: true}, startEcho(t, failing).Address, startEcho(t, sound).Address)
	must(t, open(t, pool.Site("", 0), setups(4)).Run(t.Context(), callsTo(4)))
	eventually(t, "the sound worker holds each block once", func() bool { return sound.held.Load() == 4 })
}

func TestANameIsResolvedAgainForEachJob(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs more than one loopback address")
	}
	sites := [2]echo{}
	_, port, _ := net.SplitHostPort(startEcho(t, &sites[0]).Address)
	workertest.Start(t, workertest.Options{Config: worker.Config{Site: &sites[1]}, Listen: "127.0.0.2:" + port})
	var ips []string
	lookup := func(_ context.Context, host string) ([]string, error) {
		if host != "workers.test" || ips == nil {
			return nil, errors.New("no such host")
		}
		return ips, nil
	}
	pool := newPool(t, worker.Options{Lookup: lookup}, "workers.test:"+port)
	_, err := pool.Site("", 0).Open(t.Context(), setups(4))
	wantError(t, err, fault.ErrLost, "workers.test", "no such host")

	for _, step := range []struct {
		ips  []string
		want [2]int64
	}{
		{[]string{"127.0.0.1"}, [2]int64{4, 0}},
		{[]string{"127.0.0.2", "127.0.0.1"}, [2]int64{2, 2}},
		{[]string{"::1", "127.0.0.2"}, [2]int64{0, 4}}, // it listens in one family only
	} {
		ips = step.ips
		team := open(t, pool.Site("", 0), setups(4))
		if got := [2]int64{sites[0].held.Load(), sites[1].held.Load()}; got != step.want {
			t.Errorf("with %v the workers hold %v blocks; want %v", ips, got, step.want)
		}
		must(t, team.Close())
		eventually(t, "the blocks are freed", func() bool { return sites[0].held.Load()+sites[1].held.Load() == 0 })
	}
}

func TestTwoAddressesOfOneWorkerCountOnce(t *testing.T) {
	twice, once := new(echo), new(echo)
	address := startEcho(t, twice).Address
	open(t, newPool(t, worker.Options{}, address, address, startEcho(t, once).Address).Site("", 0), setups(6))
	if twice.held.Load() != 3 || once.held.Load() != 3 {
		t.Errorf("the workers hold %d and %d blocks; want 3 each", twice.held.Load(), once.held.Load())
	}
}

func TestLimits(t *testing.T) {
	sized := func(entries int64) []*pb.BlockSetup {
		all := setups(1)
		all[0].Block.Shape = []int64{entries}
		return all
	}
	w := workertest.Start(t, workertest.Options{Config: worker.Config{Site: new(echo), MaxJobs: 2, MaxMemory: 1 << 20}})
	pool := newPool(t, worker.Options{Tolerant: true}, w.Address)

	_, err := pool.Site("", 0).Open(t.Context(), sized(1<<20))
	wantError(t, err, fault.ErrLimit, `"x0"`, "--max-memory")

	first := open(t, pool.Site("", 0), sized(16000))
	_, err = pool.Site("", 0).Open(t.Context(), sized(16000))
	wantError(t, err, fault.ErrLost, "other jobs", "--max-memory")

	second := open(t, pool.Site("", 0), sized(1))
	_, err = pool.Site("", 0).Open(t.Context(), sized(1))
	wantError(t, err, fault.ErrLost, w.Address, "--max-jobs")

	must(t, first.Close())
	open(t, pool.Site("", 0), sized(16000))
	wantError(t, second.Run(t.Context(), callsTo(1, make([]float64, 1<<18))), fault.ErrLimit, w.Address, "--max-memory")
}

func TestMutualTLS(t *testing.T) {
	ours, theirs := t.TempDir(), t.TempDir()
	must(t, errors.Join(transport.WriteCredentials(ours, nil, time.Hour), transport.WriteCredentials(theirs, nil, time.Hour)))
	config := worker.Config{Site: new(echo)}
	guarded := workertest.Start(t, workertest.Options{Config: config, TLSDir: filepath.Join(ours, "worker")}).Address
	plain := workertest.Start(t, workertest.Options{Config: config}).Address
	site := func(dir, address string) error {
		team, err := newPool(t, worker.Options{TLSDir: dir}, address).Site("", 0).Open(t.Context(), setups(1))
		if err != nil {
			return err
		}
		calls := callsTo(1, make([]float64, 100_000))
		return errors.Join(team.Run(t.Context(), calls), checkEcho(calls), team.Close())
	}
	must(t, site(filepath.Join(ours, "coordinator"), guarded))
	wantError(t, site(filepath.Join(theirs, "coordinator"), guarded), fault.ErrLost, guarded, "unknown authority")
	wantError(t, site("", guarded), fault.ErrLost, guarded, "give --tls-dir")
	wantError(t, site(filepath.Join(ours, "coordinator"), plain), fault.ErrLost, plain, "runs without TLS")
	for _, folder := range []string{"client", "worker"} {
		_, err := worker.NewPool([]string{guarded}, worker.Options{TLSDir: filepath.Join(ours, folder)})
		wantError(t, err, fault.ErrInput, "coordinator")
	}
}
