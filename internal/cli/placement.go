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
}

func (p *placement) register(command *cobra.Command) {
	section(command, "Where", func(flags *pflag.FlagSet) {
		p.registerWorkers(flags)
		p.registerTLS(flags)
	})
}

// run solves a task where the flags say. The config brings Stop and Progress.
func (p *placement) run(ctx context.Context, task *pb.Task, config solve.Config) (result *pb.Result, err error) {
	if config.Site, err = p.site(); err != nil {
		return nil, err
	}
	return solve.Run(ctx, task, config)
}
