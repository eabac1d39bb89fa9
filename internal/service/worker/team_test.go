package worker_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func echoTeamOn(tb testing.TB, workers, blocks int) (*worker.Pool, blocks.Team) {
	addresses := workertest.Addresses(tb, workers, workertest.Options{Config: worker.Config{Site: new(echo)}})
	pool := newPool(tb, worker.Options{}, addresses...)
	return pool, open(tb, pool.Site("", 0), setups(blocks))
}

func checkEcho(calls []*blocks.Call) error {
	for _, call := range calls {
		if len(call.Out) != len(call.In) {
			return fmt.Errorf("block %d: %d arrays came back for %d", call.Request.GetBlock(), len(call.Out), len(call.In))
		}
		for k, v := range call.In {
			if !sameBits(v, call.Out[len(call.In)-1-k]) {
				return fmt.Errorf("block %d: array %d of %d entries came back changed", call.Request.GetBlock(), k, len(v))
			}
		}
	}
	return nil
}

func TestArraysOfAnySizeArriveBitForBit(t *testing.T) {
	_, team := echoTeamOn(t, 3, 7)
	rng := testkit.Rand(1)
	// Random bits cover NaNs with payloads and subnormal numbers.
	source := make([]float64, 725*725+9) // over gRPC's 4 MiB
	for i := range source {
		source[i] = math.Float64frombits(rng.Uint64())
	}
	const chunk = 32 << 10
	lengths := []int{0, 0, 1, 3, 8, 2047, 2048, chunk - 1, chunk, chunk + 1, 2 * chunk}
	all := callsTo(7)
	for trial := range 40 {
		rng.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		calls := all[:1+rng.IntN(len(all))]
		for _, call := range calls {
			call.In = nil
			for range rng.IntN(4) {
				// Few offsets, so that views are often the same, or overlap.
				call.In = append(call.In, source[rng.IntN(2):][:lengths[rng.IntN(len(lengths))]])
			}
		}
		if trial == 20 {
			calls[0].In = append(calls[0].In, source)
		}
		must(t, team.Run(t.Context(), calls))
		must(t, checkEcho(calls))
	}
}

func TestZerosDoNotTravel(t *testing.T) {
	pool, team := echoTeamOn(t, 1, 1)
	rng, calls := testkit.Rand(1), callsTo(1)
	for _, n := range []int{4096, 4097, 100_031} {
		for _, share := range []float64{1, 0, 0.05, 0.5} {
			v := make([]float64, n)
			for i := range v {
				if rng.Float64() < share {
					v[i] = []float64{math.Copysign(0, -1), math.NaN(), rng.NormFloat64()}[rng.IntN(3)]
				}
			}
			v[n-1], calls[0].In = 1, [][]float64{v, {3}, v[1:]}
			before := pool.Traffic()
			must(t, team.Run(t.Context(), calls))
			must(t, checkEcho(calls))
			after := pool.Traffic()
			if bytes := max(after.SentBytes-before.SentBytes, after.ReceivedBytes-before.ReceivedBytes); n > 4096 && float64(bytes) > (share+0.04)*16*float64(n) {
				t.Errorf("%d bytes for twice %d entries, of which %v are not 0", bytes, n, share)
			}
		}
	}
}

func TestOutLastsUntilItsOwnCallRunsAgain(t *testing.T) {
	_, team := echoTeamOn(t, 1, 1)
	first, second := callsTo(1, []float64{1, 2}), callsTo(1, []float64{3, 4})
	must(t, team.Run(t.Context(), first))
	must(t, team.Run(t.Context(), second))
	must(t, checkEcho(append(first, second...)))
}

func TestAReportIsThatOfItsOwnRequest(t *testing.T) {
	_, team := echoTeamOn(t, 1, 1)
	calls, other := callsTo(1), callsTo(1)
	calls[0].Request.Metric, other[0].Request.Metric = 2, 100
	calls[0].Request.Caution = math.Copysign(0, -1)
	for _, batch := range [][]*blocks.Call{calls, other, calls} {
		must(t, team.Run(t.Context(), batch))
	}
	if r := &calls[0].Report; r.GetValue() != 2 || !math.Signbit(r.GetSizeSq()) {
		t.Errorf("report is %v; want value 2 and size_sq -0", r)
	}
}

func TestLargeSetupsArriveWhole(t *testing.T) {
	sent := setups(3)
	for i, n := range []int{5, 725 * 725, 40_000} {
		sent[i].Links = []*pb.BlockLink{{Terms: []*pb.Term{{Left: array.FromVector(testkit.Normal(testkit.Rand(2), n))}}}}
	}
	site := &echo{onOpen: func(got []*pb.BlockSetup) error {
		for i := range sent {
			if len(got) != len(sent) || !proto.Equal(got[i], sent[i]) {
				return fmt.Errorf("setup %d differs", i)
			}
		}
		return nil
	}}
	open(t, newPool(t, worker.Options{}, startEcho(t, site).Address).Site("", 0), sent)
}

func TestASharedArrayTravelsOnceToEachWorker(t *testing.T) {
	const workers, calls, size = 2, 10, 80_000
	pool, team := echoTeamOn(t, workers, calls)
	before := pool.Traffic()
	must(t, team.Run(t.Context(), callsTo(calls, testkit.Normal(testkit.Rand(1), size/8))))
	after := pool.Traffic()
	sent, received := after.SentBytes-before.SentBytes, after.ReceivedBytes-before.ReceivedBytes
	if sent/size != workers || received/size != calls || after.RoundTrips != 1 || after.Batches != workers {
		t.Errorf("sent %d bytes and received %d; totals %+v", sent, received, after)
	}
}

func TestWorkersRunAtTheSameTime(t *testing.T) {
	var all sync.WaitGroup
	all.Add(3)
	site := &echo{onRun: func(context.Context, []*blocks.Call) error { all.Done(); all.Wait(); return nil }}
	addresses := workertest.Addresses(t, 3, workertest.Options{Config: worker.Config{Site: site}})
	team := open(t, newPool(t, worker.Options{}, addresses...).Site("", 0), setups(3))
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(t, team.Run(ctx, callsTo(3)))
}

func TestJobsShareAWorker(t *testing.T) {
	site := new(echo)
	pool := newPool(t, worker.Options{}, startEcho(t, site).Address)
	var jobs sync.WaitGroup
	for job := range uint64(6) {
		team := open(t, pool.Site("", 0), setups(2))
		jobs.Go(func() {
			calls := callsTo(2, testkit.Normal(testkit.Rand(job), 40_000))
			for range 5 {
				if err := errors.Join(team.Run(t.Context(), calls), checkEcho(calls)); err != nil {
					t.Error(err)
				}
			}
			_ = team.Close()
		})
	}
	jobs.Wait()
	eventually(t, "the worker frees the blocks", func() bool { return site.held.Load() == 0 })
}

func TestErrorsKeepTheirKindAndNameTheWorker(t *testing.T) {
	for name, c := range map[string]struct {
		fail func() error
		kind error
	}{
		"input": {func() error { return fault.Inputf("the cause") }, fault.ErrInput},
		"limit": {func() error { return fault.Limitf("the cause") }, fault.ErrLimit},
		"other": {func() error { return errors.New("the cause") }, nil},
		"panic": {func() error { panic("the cause") }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			site := &echo{
				onOpen: func(setups []*pb.BlockSetup) error {
					if len(setups) == 3 {
						return c.fail()
					}
					return nil
				},
				onRun: func(_ context.Context, calls []*blocks.Call) error {
					if len(calls) == 2 {
						return c.fail()
					}
					return nil
				},
			}
			address := startEcho(t, site).Address
			pool := newPool(t, worker.Options{Tolerant: true}, address)
			bystander := open(t, pool.Site("", 0), setups(1))

			_, err := pool.Site("", 0).Open(t.Context(), setups(3))
			wantError(t, err, c.kind, address, "the cause")
			team := open(t, pool.Site("", 0), setups(2))
			wantError(t, team.Run(t.Context(), callsTo(2)), c.kind, address, "the cause")

			must(t, bystander.Run(t.Context(), callsTo(1)))
			eventually(t, "only the bystander is held", func() bool { return site.held.Load() == 1 })
		})
	}
}

func TestCancellingEndsARunAndFreesTheBlocks(t *testing.T) {
	begun := make(chan struct{}, 1)
	site := &echo{onRun: stall(begun)}
	team := open(t, newPool(t, worker.Options{}, startEcho(t, site).Address).Site("", 0), setups(1))
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-begun; cancel() }()
	err := team.Run(ctx, callsTo(1))
	if wantError(t, err, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
	eventually(t, "the worker frees the blocks", func() bool { return site.held.Load() == 0 })
}

func TestATeamOutlivesTheContextThatOpenedIt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	team, err := newPool(t, worker.Options{}, startEcho(t, new(echo)).Address).Site("", 0).Open(ctx, setups(1))
	cancel()
	must(t, err)
	must(t, errors.Join(team.Run(t.Context(), callsTo(1)), team.Close()))
}

func TestMetricsAgreeWithTheCoordinatorsCounts(t *testing.T) {
	w := startEcho(t, new(echo))
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(w.Service.Metrics()...)
	pool := newPool(t, worker.Options{}, w.Address)
	must(t, open(t, pool.Site("", 0), setups(2)).Run(t.Context(), callsTo(2, make([]float64, 50_000))))
	traffic := pool.Traffic()
	want := map[string]int64{"jobs": 1, "batch_seconds": 1, "received_bytes_total": traffic.SentBytes, "sent_bytes_total": traffic.ReceivedBytes}
	eventually(t, fmt.Sprint("the metrics are ", want), func() bool {
		families, err := registry.Gather()
		must(t, err)
		agreed := 0
		for _, family := range families {
			m := family.GetMetric()[0]
			got := m.GetGauge().GetValue() + m.GetCounter().GetValue() + float64(m.GetHistogram().GetSampleCount())
			if value, ok := want[strings.TrimPrefix(family.GetName(), "padmm_worker_")]; ok && got == float64(value) {
				agreed++
			}
		}
		return agreed == len(want)
	})
}

// BenchmarkRoundTrip sends an array to one block on each worker and back.
func BenchmarkRoundTrip(b *testing.B) {
	for _, c := range []struct{ workers, entries int }{{1, 16}, {3, 16}, {1, 1 << 20}, {3, 1 << 20}} {
		b.Run(fmt.Sprintf("workers=%d/entries=%d", c.workers, c.entries), func(b *testing.B) {
			_, team := echoTeamOn(b, c.workers, c.workers)
			calls := callsTo(c.workers, testkit.Normal(testkit.Rand(1), c.entries))
			must(b, team.Run(b.Context(), calls))
			b.SetBytes(int64(2 * 8 * c.workers * c.entries))
			b.ReportAllocs()
			for b.Loop() {
				if err := team.Run(b.Context(), calls); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
