package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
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
	Owner      string    `json:"owner,omitempty"`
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

func stateName(state pb.JobState) string {
	return strings.ToLower(strings.TrimPrefix(state.String(), "JOB_STATE_"))
}

func parseStates(names []string) (states []pb.JobState, err error) {
	for _, name := range names {
		state := pb.JobState(pb.JobState_value["JOB_STATE_"+strings.ToUpper(name)])
		if state == pb.JobState_JOB_STATE_UNSPECIFIED {
			return nil, fault.Inputf("--state is %q; use queued, running, waiting, finished or failed", name)
		}
		states = append(states, state)
	}
	return states, nil
}

func rowOf(job *pb.Job) jobRow {
	row := jobRow{
		ID: job.GetId(), Owner: fault.Printable(job.GetOwner()), Kind: fault.Printable(job.GetKind()), State: stateName(job.GetState()),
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
	var names []string
	var onlyIDs bool
	a := newJobsAction("list", "List the jobs, newest first", nil, func(a *jobsAction, r remote, _ []string) error {
		states, err := parseStates(names)
		if err != nil {
			return err
		}
		rows := []jobRow{}
		for job, err := range r.ListIn(a.command.Context(), states...) {
			if err != nil {
				return err
			}
			rows = append(rows, rowOf(job))
		}
		switch out := a.command.OutOrStdout(); {
		case a.output.json:
			return writeList(out, rows)
		case onlyIDs:
			return writeIDs(out, rows)
		default:
			return writeRows(out, rows)
		}
	})
	flags := a.command.Flags()
	flags.StringSliceVar(&names, "state", nil, "only the jobs in these `STATES`: queued, running, waiting, finished, failed")
	flags.BoolVar(&a.output.json, "json", false, "print a JSON list in place of the table")
	flags.BoolVar(&onlyIDs, "ids", false, "print only the ids, one to a line")
	a.command.MarkFlagsMutuallyExclusive("json", "ids")
	return a.command
}

func writeList[Row any](out io.Writer, rows []Row) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(rows)
}

func writeIDs(out io.Writer, rows []jobRow) error {
	for _, row := range rows {
		if _, err := fmt.Fprintln(out, row.ID); err != nil {
			return err
		}
	}
	return nil
}

// writeRows has a column of owners only where there are any.
func writeRows(out io.Writer, rows []jobRow) error {
	owner := func(string) string { return "" }
	if slices.ContainsFunc(rows, func(row jobRow) bool { return row.Owner != "" }) {
		owner = func(name string) string { return cmp.Or(name, "-") + "\t" }
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "ID\t%sKIND\tSTATUS\tCREATED\tITERATIONS\tSECONDS\tOBJECTIVE\tMESSAGE\n", owner("OWNER"))
	for _, row := range rows {
		objective := "-"
		if row.Objective != nil {
			objective = fmt.Sprintf("%.8g", *row.Objective)
		}
		fmt.Fprintf(table, "%s\t%s%s\t%s\t%s\t%d\t%.1f\t%s\t%s\n", row.ID, owner(row.Owner), row.Kind, row.outcome(), row.Created.Local().Format(time.DateTime),
			row.Iterations, row.Seconds, objective, row.Message)
	}
	return table.Flush()
}
