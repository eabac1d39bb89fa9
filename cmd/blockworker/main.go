// Blockworker holds blocks for coordinators and runs their steps.
package main

import (
	"context"
	"os"
	"time"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/transport"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/version"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const about = `blockworker holds blocks of a problem and runs their steps, for
"padmm fit --workers" or for a coordinator. It keeps nothing on disk.`

type flags struct {
	dataRoot  string
	maxJobs   int
	maxMemory daemon.Size
	drainTime time.Duration
}

func main() {
	f := flags{maxMemory: daemon.Size(daemon.Memory())}
	command := daemon.Command("blockworker", about, daemon.Config{Role: transport.Worker, Listen: "127.0.0.1:7071"}, f.serve)
	command.Version = version.String()
	command.Flags().StringVar(&f.dataRoot, "data-root", "", "`DIR` from which blocks may read their worker_file arrays")
	command.Flags().IntVar(&f.maxJobs, "max-jobs", worker.DefaultMaxJobs, "most jobs held at once")
	command.Flags().Var(&f.maxMemory, "max-memory", "most estimated memory of the jobs held at once")
	command.Flags().DurationVar(&f.drainTime, "drain-time", 20*time.Second, "after SIGTERM, how long coordinators get to move their jobs")
	os.Exit(daemon.Main(command))
}

func (f *flags) serve(ctx context.Context, listen daemon.Config) (err error) {
	if f.maxJobs < 1 {
		return fault.Inputf("--max-jobs is %d; it must be at least 1", f.maxJobs)
	}
	config := worker.Config{MaxJobs: f.maxJobs, MaxMemory: int64(f.maxMemory), Log: listen.Log}
	if f.dataRoot != "" {
		if config.Data, err = worker.OpenDataRoot(f.dataRoot); err != nil {
			return err
		}
		defer config.Data.Close()
	}
	server, err := daemon.Listen(listen, worker.ServerOptions()...)
	if err != nil {
		return err
	}
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	service := worker.NewServer(life, config)
	context.AfterFunc(ctx, func() { service.Drain(f.drainTime); end() })
	go daemon.WatchMemory(life, listen.MemoryLimit, service.Shed)
	pb.RegisterBlockWorkerServer(server, service)
	server.Metrics.MustRegister(service.Metrics()...)
	return server.Serve(life)
}
