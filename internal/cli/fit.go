package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/models"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func newFitCommand() *cobra.Command {
	var model modelFlags
	var job jobFlags
	command := &cobra.Command{
		Use:   "fit MODEL DATA",
		Short: "Fit a ready-made model to a data file",
		Long: "Fit a ready-made model to a data file.\n\nMODEL is one of:\n" + modelList() + `
DATA is a NumPy (.npy, .npz), MATLAB (up to v7), Matrix Market, LIBSVM, CSV or TSV file, which may
be gzipped, or randn:ROWSxCOLS for Gaussian noise.

` + sourceHelp,
		Example: `  padmm fit dglrr randn:200x200 --seed 1
  padmm fit rpca video.npy --out result
  padmm fit lrr faces.mat --normalize --lambda 2 --clusters 10 --labels gnd
  padmm fit lasso houses.csv --target price --lambda 10 --json`,
		RunE: func(command *cobra.Command, args []string) error {
			in, err := model.task(command, args)
			if err != nil {
				return err
			}
			shardPerWorker(in.task.GetModel(), len(job.where.workers))
			return job.run(command, in)
		},
	}
	model.register(command)
	job.register(command)
	return command
}

// shardPerWorker puts every worker to use on a model that splits its samples,
// unless the user has chosen the split.
func shardPerWorker(spec *pb.Model, workers int) {
	model, err := models.Find(spec.GetName())
	if err == nil && model.Takes("shards") && spec.GetShards() == 0 && spec.GetTarget() != nil {
		spec.Shards = int32(min(int64(workers), spec.GetTarget().GetShape()[0]))
	}
}

func modelList() string {
	var list strings.Builder
	for _, m := range models.All() {
		fmt.Fprintf(&list, "  %-10s%s\n", m.Name, m.Summary)
	}
	return list.String()
}
