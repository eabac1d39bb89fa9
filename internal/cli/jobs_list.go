package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/resultdir"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// jobRow is a job as padmm jobs list shows it.
type jobRow struct {
	ID         string    `json:"id"`
	Kind       string    `json:"kind"`
	State      string    `json:"state"`
	Status     string    `json:"status,omitempty"`
	Created    time.Time `json:"created"`
	Iterations int64     `json:"iterations"`
	Seconds    float64   `json:"seconds"`
	Objective  *float64  `json:"objective"`
	Recoveries int32     `json:"recoveries"`
	Message    string    `json:"message,omitempty"`
}

func rowOf(job *pb.Job) jobRow {
	row := jobRow{
		ID: job.GetId(), Kind: job.GetKind(), State: strings.ToLower(strings.TrimPrefix(job.GetState().String(), "JOB_STATE_")),
		Created: job.GetCreateTime().AsTime(), Recoveries: job.GetRecoveries(), Message: fault.Printable(job.GetMessage()),
	}
	objective := math.NaN()
	if s := job.GetSummary(); s != nil {
		row.Status, row.Iterations, row.Seconds, objective = resultdir.StatusName(s.GetStatus()), s.GetIterations(), s.GetSeconds(), s.GetObjective()
	} else if p := job.GetProgress(); p != nil {
		row.Iterations, row.Seconds, objective = p.GetIteration(), p.GetSeconds(), p.GetObjective()
	}
	if !math.IsNaN(objective) && !math.IsInf(objective, 0) {
		row.Objective = &objective
	}
	return row
}

// outcome is the status of a finished job, and the state of any other.
func (r jobRow) outcome() string { return cmp.Or(r.Status, r.State) }

func newListCommand() *cobra.Command {
	a := newJobsAction("list", "List the jobs, newest first", nil, func(a *jobsAction, r remote, _ []string) error {
		rows := []jobRow{}
		for job, err := range r.List(a.command.Context()) {
			if err != nil {
				return err
			}
			rows = append(rows, rowOf(job))
		}
		if !a.output.json {
			return writeRows(a.command.OutOrStdout(), rows)
		}
		encoder := json.NewEncoder(a.command.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(rows)
	})
	a.command.Flags().BoolVar(&a.output.json, "json", false, "print a JSON list in place of the table")
	return a.command
}

func writeRows(out io.Writer, rows []jobRow) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tKIND\tSTATUS\tCREATED\tITERATIONS\tSECONDS\tOBJECTIVE\tMESSAGE")
	for _, row := range rows {
		objective := "-"
		if row.Objective != nil {
			objective = fmt.Sprintf("%.8g", *row.Objective)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\t%.1f\t%s\t%s\n", row.ID, row.Kind, row.outcome(), row.Created.Local().Format(time.DateTime),
			row.Iterations, row.Seconds, objective, row.Message)
	}
	return table.Flush()
}
