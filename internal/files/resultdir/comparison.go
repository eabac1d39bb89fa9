package resultdir

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/files/report"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// WriteComparison stores a comparison in dir, in place of any earlier result.
func WriteComparison(dir string, c report.Comparison) (Written, error) {
	w := &writer{}
	if err := w.write(dir, func() error { return w.stageComparison(c) }); err != nil {
		return Written{}, fmt.Errorf("writing the comparison to %s: %w", dir, err)
	}
	return w.Written, nil
}

// ComparisonJSON returns the contents of result.json for a comparison that has no folder.
func ComparisonJSON(c report.Comparison) ([]byte, error) { return encodeComparison(c, nil) }

func (w *writer) stageComparison(c report.Comparison) (err error) {
	type file struct {
		name  string
		write func(io.Writer) error
	}
	files := []file{
		{reportFile, c.WritePage},
		{runsFile, func(out io.Writer) error { return writeRuns(out, c.Runs) }},
		{historyFile, func(out io.Writer) error { return writeHistories(out, c.Runs) }},
	}
	for _, plot := range c.Plots() {
		files = append(files, file{plot.File, func(out io.Writer) error {
			_, err := io.WriteString(out, plot.SVG)
			return err
		}})
	}
	for _, f := range files {
		if err := w.create(f.name, func(out io.Writer, _ *pb.Result) error { return f.write(out) }); err != nil {
			return err
		}
	}
	if w.JSON, err = encodeComparison(c, w.Files); err != nil {
		return err
	}
	return w.root.WriteFile(path.Join(stagingDir, summaryFile), w.JSON, 0o666)
}

// encodeComparison returns the result.json of the leading run, with those of all
// runs under "runs".
func encodeComparison(c report.Comparison, files []string) ([]byte, error) {
	type extra struct {
		PenaltyRule string            `json:"penalty_rule"`
		Feasibility number            `json:"feasibility"`
		Runs        []json.RawMessage `json:"runs,omitempty"`
	}
	encode := func(r report.Run, files []string, runs []json.RawMessage) ([]byte, error) {
		usual, err := encodeSummary(r.Summary, nil, files)
		if err != nil {
			return nil, err
		}
		more, err := json.Marshal(extra{r.PenaltyRule, number(r.Feasibility()), runs})
		return slices.Concat(usual[:bytes.LastIndexByte(usual, '}')], []byte(","), bytes.TrimPrefix(more, []byte("{"))), err
	}
	runs := make([]json.RawMessage, len(c.Runs))
	var err error
	for i, r := range c.Runs {
		if runs[i], err = encode(r, nil, nil); err != nil {
			return nil, err
		}
	}
	whole, err := encode(c.Leader(), files, runs)
	if err != nil {
		return nil, err
	}
	var indented bytes.Buffer
	err = json.Indent(&indented, append(whole, '\n'), "", "  ")
	return indented.Bytes(), err
}

var runHeader = []string{"method", "penalty_rule"}

func runCells(r report.Run) []string {
	return []string{dataio.SafeCell(r.Method), dataio.SafeCell(r.PenaltyRule)}
}

func writeRuns(w io.Writer, runs []report.Run) error {
	header := []string{"status", "iterations", "seconds", "objective", "primal_residual", "dual_residual", "kkt_residual", "feasibility"}
	return writeTable(w, slices.Concat(runHeader, header), len(runs), func(i int) []string {
		s := runs[i].Summary
		return append(runCells(runs[i]), StatusName(s.GetStatus()), strconv.FormatInt(s.GetIterations(), 10), cell(s.GetSeconds()), cell(s.GetObjective()),
			cell(s.GetPrimalResidual()), cell(s.GetDualResidual()), cell(s.GetKktResidual()), cell(runs[i].Feasibility()))
	})
}

func writeHistories(w io.Writer, runs []report.Run) error {
	var rows [][]string
	for _, r := range runs {
		for _, p := range r.History {
			rows = append(rows, append(runCells(r), historyCells(p)...))
		}
	}
	return writeTable(w, slices.Concat(runHeader, historyHeader), len(rows), func(i int) []string { return rows[i] })
}
