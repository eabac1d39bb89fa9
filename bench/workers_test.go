package bench

import (
	"testing"
	"time"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// BenchmarkWorkers solves each task to 1e-3, in this process and on three worker
// processes in turn. The ratio is that of the whole solves, with placing the
// blocks and fetching the result; the figures per iteration leave those out.
// With -short a solve stops after 30 iterations.
func BenchmarkWorkers(b *testing.B) {
	read := func(b *testing.B, name, variable string) *pb.Array {
		m, err := dataio.Read(testkit.Data(b, name), variable, dataio.Options{})
		if err != nil {
			b.Fatal(err)
		}
		return m.Array()
	}
	b.Run("dglrr-Yale", func(b *testing.B) {
		compareSites(b, &pb.Model{Name: "dglrr", Data: read(b, "faces/Yale_32x32.mat", "fea"), Normalize: true})
	})
	b.Run("lasso-a9a-6-shards", func(b *testing.B) {
		compareSites(b, &pb.Model{Name: "lasso", Data: read(b, "libsvm/a9a", "X"), Target: read(b, "libsvm/a9a", "y"), Shards: 6})
	})
}

func compareSites(b *testing.B, model *pb.Model) {
	pool, err := worker.NewPool(workertest.Processes(b, 3), worker.Options{})
	if err != nil {
		b.Fatal(err)
	}
	task := &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: &pb.Options{Tol: 1e-3}}
	if testing.Short() {
		task.Options.MaxIter = 30
	}
	var embedded, remote siteTally
	for b.Loop() {
		want := embedded.solve(b, task, solve.Config{}, pool)
		if got := remote.solve(b, task, solve.Config{Site: pool.Site("", 0)}, pool); got != want {
			b.Fatalf("the objective is %v on workers and %v embedded", got, want)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(remote.whole.Seconds()/embedded.whole.Seconds(), "workers/embedded")
	b.ReportMetric(1e3*embedded.iterating.Seconds()/embedded.iterations, "embedded-ms/iter")
	b.ReportMetric(1e3*remote.iterating.Seconds()/remote.iterations, "workers-ms/iter")
	b.ReportMetric(remote.bytes/remote.iterations, "wire-B/iter")
	b.ReportMetric(remote.roundTrips/remote.iterations, "round-trips/iter")
}

// siteTally sums over solves. All but whole run from a solve's first iteration
// to its last.
type siteTally struct {
	whole, iterating              time.Duration
	iterations, bytes, roundTrips float64
}

func (s *siteTally) solve(b *testing.B, task *pb.Task, config solve.Config, pool *worker.Pool) (objective float64) {
	var then time.Time
	var before worker.Traffic
	config.Progress = func(*pb.Progress) {
		now, after := time.Now(), pool.Traffic()
		if !then.IsZero() {
			s.iterations++
			s.iterating += now.Sub(then)
			s.bytes += float64(after.SentBytes + after.ReceivedBytes - before.SentBytes - before.ReceivedBytes)
			s.roundTrips += float64(after.RoundTrips - before.RoundTrips)
		}
		then, before = now, after
	}
	start := time.Now()
	result, err := solve.Run(b.Context(), task, config)
	s.whole += time.Since(start)
	if err != nil || !testing.Short() && result.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
		b.Fatalf("%v, %v", result.GetSummary().GetStatus(), err)
	}
	return result.GetSummary().GetObjective()
}
