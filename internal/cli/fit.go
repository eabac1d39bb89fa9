package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/task/models"
)

func newFitCommand() *cobra.Command {
	var model modelFlags
	var job jobFlags
	command := &cobra.Command{
		Use:   "fit MODEL DATA",
		Short: "Fit a ready-made model to a data file",
		Long: "Fit a ready-made model to a data file.\n\nMODEL is one of:\n" + modelList() + `
DATA is a NumPy (.npy, .npz), MATLAB (up to v7), Matrix Market, LIBSVM, CSV, TSV, Parquet or xlsx
file, which may be gzipped, or randn:ROWSxCOLS for Gaussian noise.

` + sourceHelp,
		Example: `  padmm fit dglrr randn:200x200 --seed 1
  padmm fit rpca video.npy --out result
  padmm fit lrr faces.mat --normalize --lambda 2 --clusters 10 --labels gnd
  padmm fit lasso houses.csv --target price --lambda 10 --json
  padmm fit logistic train.csv --target churned --standardize --cv 10 --out result`,
		RunE: model.then(job.run),
	}
	model.register(command)
	job.register(command)
	return command
}

func modelList() string {
	var list strings.Builder
	for _, m := range models.All() {
		fmt.Fprintf(&list, "  %-10s%s\n", m.Name, m.Summary)
	}
	return list.String()
}
