package cli

import (
	"context"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// placement holds the flags that say where a task runs.
type placement struct {
	clusterFlags
	coordinator string
	// say, if set, hears what a coordinator has to tell beside the progress.
	say func(string)
	// withState asks a coordinator for Result.State too.
	withState bool
}

func (p *placement) register(command *cobra.Command) {
	section(command, "Where", func(flags *pflag.FlagSet) {
		p.registerWorkers(flags)
		p.registerCoordinator(flags, "run on the service at `HOST:PORT`")
		p.registerTLS(flags)
	})
	command.MarkFlagsMutuallyExclusive("workers", "coordinator")
}

// run solves a task where the flags say. The config brings Stop and Progress.
func (p *placement) run(ctx context.Context, task *pb.Task, config solve.Config) (result *pb.Result, err error) {
	if p.coordinator != "" {
		err = p.withCoordinator(func(r remote) (err error) {
			result, err = r.solve(ctx, task, config, p.withState)
			return err
		})
		return result, err
	}
	if config.Site, err = p.site(); err != nil {
		return nil, err
	}
	return solve.Run(ctx, task, config)
}
