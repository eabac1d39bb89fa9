// Coordinator serves padmm.v1.Solver: it queues, runs and stores jobs.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/checkpoint"
	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/version"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const about = `coordinator queues, runs and stores jobs, for "padmm --coordinator", "padmm jobs"
and any gRPC client of padmm.v1.Solver. With --data-dir, a job that it has
acknowledged survives the loss of workers and its own death.`

type service struct {
	config  coordinator.Config
	workers []string
	stayPut bool
}

func main() { os.Exit(daemon.Main(newCommand())) }

func newCommand() *cobra.Command {
	s := &service{config: coordinator.Config{Limits: coordinator.DefaultLimits, Check: solve.Check, Run: solve.Run}}
	command := daemon.Command("coordinator", about, daemon.Config{Role: transport.Coordinator, Listen: "127.0.0.1:7070"}, s.serve)
	command.Version = version.String()
	flags, c := command.Flags(), &s.config
	c.Memory = cmp.Or(daemon.Memory(), c.Memory)
	flags.StringSliceVar(&s.workers, "workers", nil, "`HOST:PORT,...` of the workers, where a HOST may have many addresses; without it, blocks run in this process")
	c.Functions.Register(flags, "let any job use the custom function that a CustomFunctionService has at `NAME=HOST:PORT,...`")
	flags.BoolVar(&s.stayPut, "no-rebalance", false, "leave running jobs on slow workers, and off new ones, so that they repeat bit for bit")
	flags.StringVar(&c.Dir, "data-dir", "", "`DIR` that keeps the jobs; without it, all jobs are lost when this process ends")
	flags.DurationVar(&c.CheckpointEvery, "checkpoint-every", checkpoint.DefaultEvery, "least time between a job's checkpoints")
	flags.IntVar(&c.Jobs, "max-jobs", c.Jobs, "most jobs running at once")
	flags.IntVar(&c.Queue, "max-queue", c.Queue, "most jobs waiting for their turn")
	flags.IntVar(&c.Blocks, "max-blocks", c.Blocks, "most blocks in a job")
	flags.Var((*daemon.Size)(&c.Memory), "max-memory", "most estimated memory of the running jobs, their blocks on workers included")
	flags.Var((*daemon.Size)(&c.UploadBytes), "max-upload", "largest task")
	flags.IntVar(&c.Uploads, "max-uploads", c.Uploads, "most uploads at once")
	flags.IntVar(&c.Crashes, "max-crashes", c.Crashes, "fail a job under which this process dies so often with no progress in between")
	flags.DurationVar(&c.ResultAge, "keep-for", 0, "remove a job this long after it has ended, such as 168h; by default never")
	flags.Var((*daemon.Size)(&c.ResultBytes), "keep-size", "remove the jobs that ended first while all that have ended take more; by default never")
	return command
}

func (s *service) checkFlags() (err error) {
	c := s.config
	for _, flag := range []struct {
		name  string
		value int64
	}{
		{"checkpoint-every", int64(c.CheckpointEvery)}, {"max-jobs", int64(c.Jobs)}, {"max-queue", int64(c.Queue)},
		{"max-blocks", int64(c.Blocks)}, {"max-memory", c.Memory}, {"max-upload", c.UploadBytes},
		{"max-uploads", int64(c.Uploads)}, {"max-crashes", int64(c.Crashes)},
	} {
		if flag.value < 1 {
			err = errors.Join(err, fault.Inputf("--%s must be above zero", flag.name))
		}
	}
	if c.ResultAge < 0 {
		err = errors.Join(err, fault.Inputf("--keep-for cannot be negative"))
	}
	return errors.Join(err, c.Functions.Check())
}

func (s *service) serve(ctx context.Context, listen daemon.Config) (err error) {
	if err := s.checkFlags(); err != nil {
		return err
	}
	server, err := daemon.Listen(listen)
	if err != nil {
		return err
	}
	if err := s.useWorkers(ctx, listen, server.Metrics); err != nil {
		server.Close()
		return err
	}
	s.config.Log = listen.Log
	if s.config.Dir == "" {
		if s.config.Dir, err = os.MkdirTemp("", "padmm-coordinator-"); err != nil {
			server.Close()
			return fmt.Errorf("without --data-dir a temporary folder is needed: %w", err)
		}
		defer os.RemoveAll(s.config.Dir)
		listen.Log.Warn("no --data-dir: all jobs and results are lost when this process ends")
	}
	solver, err := coordinator.New(s.config)
	if err != nil {
		server.Close()
		return fmt.Errorf("--data-dir: %w", err)
	}
	pb.RegisterSolverServer(server, solver)
	server.Metrics.MustRegister(solver.Metrics())
	server.Health = solver.Health

	// The two stop together: the server waits for watchers, which Close ends.
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return server.Serve(ctx) })
	go daemon.WatchMemory(ctx, listen.MemoryLimit, solver.Shed)
	group.Go(func() error { <-ctx.Done(); return solver.Close() })
	return group.Wait()
}

func (s *service) useWorkers(ctx context.Context, listen daemon.Config, metrics prometheus.Registerer) error {
	if len(s.workers) == 0 {
		return nil
	}
	pool, err := worker.NewPool(s.workers, worker.Options{TLSDir: listen.TLSDir, Tolerant: true, Log: listen.Log})
	if err != nil {
		return err
	}
	s.config.Site, s.config.Workers = pool.Site, pool.Workers
	if !s.stayPut {
		go pool.Follow(ctx)
	}
	count := func(name, help string, read func(worker.Traffic) int64) {
		metrics.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help},
			func() float64 { return float64(read(pool.Traffic())) }))
	}
	count("padmm_pool_sent_bytes_total", "Bytes sent to workers.", func(t worker.Traffic) int64 { return t.SentBytes })
	count("padmm_pool_received_bytes_total", "Bytes received from workers.", func(t worker.Traffic) int64 { return t.ReceivedBytes })
	count("padmm_pool_round_trips_total", "Times that a job waited for its workers.", func(t worker.Traffic) int64 { return t.RoundTrips })
	return nil
}
