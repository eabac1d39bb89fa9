package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// workerRow is a worker as padmm workers shows it.
type workerRow struct {
	Name      string  `json:"name"`
	State     string  `json:"state"`
	Cores     int32   `json:"cores"`
	Jobs      int32   `json:"jobs"`
	MaxJobs   int32   `json:"max_jobs"`
	Memory    int64   `json:"memory"`
	MaxMemory int64   `json:"max_memory"`
	Flops     float64 `json:"flops"`
	Pace      float64 `json:"pace"`
	Message   string  `json:"message,omitempty"`
}

func workerRowOf(w *pb.Worker) workerRow {
	return workerRow{
		Name: fault.Printable(w.GetName()), State: strings.ToLower(strings.TrimPrefix(w.GetState().String(), "WORKER_STATE_")),
		Cores: w.GetCores(), Jobs: w.GetJobs(), MaxJobs: w.GetMaxJobs(), Memory: w.GetMemory(), MaxMemory: w.GetMaxMemory(),
		Flops: w.GetFlops(), Pace: w.GetPace(), Message: fault.Printable(w.GetMessage()),
	}
}

func newWorkersCommand() *cobra.Command {
	a := newJobsAction("workers", "Show a coordinator's workers: their health, load and speed", nil, func(a *jobsAction, r remote, _ []string) error {
		workers, err := r.Workers(a.command.Context())
		switch {
		case status.Code(err) == codes.Unimplemented:
			return errors.New("--coordinator names a worker, or a coordinator too old to list its workers")
		case err != nil:
			return err
		case len(workers) == 0:
			r.say("this coordinator has no --workers, and runs the blocks itself")
		}
		rows := []workerRow{}
		for _, w := range workers {
			rows = append(rows, workerRowOf(w))
		}
		if a.output.json {
			return writeList(a.command.OutOrStdout(), rows)
		}
		return writeWorkers(a.command.OutOrStdout(), rows)
	})
	a.command.Flags().BoolVar(&a.output.json, "json", false, "print a JSON list in place of the table")
	return a.command
}

func writeWorkers(out io.Writer, rows []workerRow) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORKER\tSTATE\tCORES\tJOBS\tMEMORY\tGFLOP/S\tPACE\tMESSAGE")
	for _, row := range rows {
		if row.Cores == 0 {
			fmt.Fprintf(table, "%s\t%s\t-\t-\t-\t-\t-\t%s\n", row.Name, row.State, row.Message)
			continue
		}
		memory := daemon.Size(row.Memory).String()
		if row.MaxMemory > 0 {
			memory += "/" + daemon.Size(row.MaxMemory).String()
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%d/%d\t%s\t%.1f\t%.2f\t\n", row.Name, row.State, row.Cores, row.Jobs, row.MaxJobs, memory, row.Flops/1e9, row.Pace)
	}
	return table.Flush()
}
