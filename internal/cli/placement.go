package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// placement holds the flags that say where a task runs.
type placement struct{}

func (p *placement) register(*cobra.Command) {}

// run solves a task where the flags say. The config brings Stop and Progress.
func (p *placement) run(ctx context.Context, task *pb.Task, config solve.Config) (*pb.Result, error) {
	return solve.Run(ctx, task, config)
}
