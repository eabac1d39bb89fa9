package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
)

type predictFlags struct {
	table                         tableFlags
	target, samples, missing, out string
	json, quiet, triplets         bool
}

func newPredictCommand() *cobra.Command {
	var f predictFlags
	command := &cobra.Command{
		Use:   "predict RESULT DATA",
		Short: "Predict for new data from a fit of lasso, logistic or complete",
		Long: `Predict for new data from a fit of lasso, logistic or complete.

RESULT is the --out folder of the fit, or its model.json. The columns of DATA are matched by name and
prepared as they were for the fit. If DATA has the target, the predictions are scored against it.

For complete, DATA is a table whose gaps are to be filled; or pairs of a row id and a column id, with
or without the true values; or a sparse matrix, whose stored entries are such pairs.

` + sourceHelp,
		Example: `  padmm fit logistic train.csv --target churned --standardize --cv 10 --out result
  padmm predict result new.csv --out predictions.csv
  padmm fit complete ratings.csv --triplets --cv 5 --out result
  padmm predict result pairs.csv --out predictions.csv`,
		Args: arguments("RESULT", "DATA"),
		RunE: func(command *cobra.Command, args []string) error { return f.run(command, args[0], args[1]) },
	}
	section(command, "Data", func(flags *pflag.FlagSet) {
		f.table.register(flags)
		flags.Var(value(oneOf("rows", "cols", "columns"), into(&f.samples)), "samples", "whether the samples are the file's `rows|cols` (default: as in the fit)")
		flags.BoolVar(&f.triplets, "triplets", false, "complete: each row is a row id, a column id and perhaps a value (default: as in the fit)")
		flags.StringVar(&f.target, "target", "", "the truth to score against, from a `SOURCE` (default: the fit's, if DATA has it)")
		flags.Var(value(oneOf(tabular.MissingDrop), into(&f.missing)), "missing", "`drop`: give no prediction for a row with a missing cell that the fit does not fill")
	})
	section(command, "Output", func(flags *pflag.FlagSet) {
		flags.VarP(value(nonempty, into(&f.out)), "out", "o", "write the predictions to this CSV `FILE`")
		flags.BoolVar(&f.json, "json", false, "print the scores as JSON in place of the summary")
		flags.BoolVarP(&f.quiet, "quiet", "q", false, "print only warnings")
	})
	return command
}

func (f *predictFlags) run(command *cobra.Command, result, path string) error {
	stored, err := resultdir.ReadModel(result)
	if err != nil {
		return err
	}
	in := input{name: path, files: append([]string{path, stored.Path}, stored.Files...)}
	if stored.Status != "solved" {
		in.notes = append(in.notes, "warning: the fit ended with the status "+stored.Status)
	}
	if stored.Completion != nil {
		return f.complete(command, &in, stored.Completion)
	}
	if f.triplets {
		return fault.Inputf("--triplets applies only to a fit of complete")
	}
	matched, rowNames, err := f.read(&in, stored.Fit)
	if err != nil {
		return err
	}
	prediction, err := stored.Predict(matched.Features, f.missing != "")
	if err != nil {
		return in.blame(err)
	}
	in.notes = append(in.notes, matched.Notes...)
	return f.deliver(command, &in, stored.Title(), prediction, rowNames, matched.Target)
}

// deliver scores a prediction if there is a truth, writes it and sums it up.
func (f *predictFlags) deliver(command *cobra.Command, in *input, title string, prediction *tabular.Prediction, rowNames []tabular.Column, truth *tabular.Column) (err error) {
	in.notes = append(in.notes, prediction.Notes...)
	var scores tabular.Scores
	if truth != nil {
		// A column that only bears the target's name must not cost the predictions.
		if scores, err = prediction.Score(*truth); err != nil && f.target != "" {
			return in.blame(err)
		} else if err != nil {
			in.notes = append(in.notes, "warning: not scored: "+err.Error())
		}
	}
	tell(command, append(in.notes, scores.Notes...), f.quiet)
	if f.out != "" {
		if err := resultdir.WritePredictions(f.out, prediction, rowNames, in.files); err != nil {
			return err
		}
	}
	figures := map[string]float64{"rows": float64(len(prediction.Values)), "scored": float64(scores.Rows)}
	return f.print(command.OutOrStdout(), title, figures, tabular.Count(len(prediction.Values), "row")+": "+firstPredictions(prediction), scores)
}

// read finds the fit's columns in the input's file.
func (f *predictFlags) read(in *input, fit *tabular.Fit) (matched tabular.Matched, rowNames []tabular.Column, err error) {
	schema, options := fit.Schema, f.table.options
	inColumns := f.samples != "rows" && (f.samples != "" || schema.GetSamplesInColumns())
	// Every row gets a line of the output, so that none shifts.
	options.KeepEmpty, options.ZeroBased = true, schema.GetZeroBased()
	if !inColumns {
		options.Names = fit.ColumnNames()
	}
	file, err := dataio.Open(in.name, options)
	if err != nil {
		return matched, nil, err
	}
	target := &source{flag: "target", name: f.target}
	if usual := schema.GetTarget(); target.name == "" && !inColumns && usual != "" && file.Has(usual) && !slices.Contains(options.Names, usual) {
		target.name = usual
	} else if target.name == "" && file.LIBSVM() != nil {
		target.name = "y"
	}
	var sources []*source
	if target.name != "" && (f.target != "" || !slices.Contains(f.table.ignore, target.name)) {
		sources = append(sources, target)
	}
	data, err := f.table.split(file, dataio.Selection{Matching: !inColumns}, inColumns, sources)
	if err != nil {
		return matched, nil, err
	}
	in.files, in.notes = append(in.files, data.files...), append(in.notes, "data: "+data.String())
	features, err := data.Samples(inColumns, true)
	if err != nil {
		return matched, nil, err
	}
	if base := file.LIBSVM(); base != nil && !inColumns {
		features.Matrix = resizeLIBSVM(in, fit, base, features.Matrix.Sparse())
	}
	if matched, err = fit.Match(features); err != nil {
		return matched, nil, in.blame(err)
	}
	if sources != nil {
		matched.Target = &target.column
	}
	if !inColumns {
		rowNames = data.RowNames
	}
	return matched, rowNames, nil
}

// resizeLIBSVM is needed because such a file shows only the features that it uses.
func resizeLIBSVM(in *input, fit *tabular.Fit, base *dataio.LIBSVM, x *linalg.Sparse) *linalg.Sparse {
	if base.ZeroBased && !base.Declared && !fit.Schema.GetZeroBased() {
		in.notes = append(in.notes, "warning: the file has an index 0, which the fit's data had not; it is taken as the first feature")
	}
	resized, dropped := fit.Resize(x)
	if dropped > 0 {
		in.notes = append(in.notes, fmt.Sprintf("features: left out %s beyond the fit's %d", tabular.Count(dropped, "value"), resized.Cols))
	}
	return resized
}

func (f *predictFlags) print(out io.Writer, title string, figures map[string]float64, predictions string, scores tabular.Scores) error {
	if f.json {
		for _, s := range scores.Values {
			if !math.IsNaN(s.Value - s.Value) {
				figures[s.Name] = s.Value
			}
		}
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(figures)
	}
	if f.quiet {
		return nil
	}
	var text summaryText
	text.line("model", "%s", title)
	text.line("predictions", "%s", predictions)
	if scores.Rows > 0 {
		text.line("scored on", "%s", tabular.Count(scores.Rows, "row"))
	}
	for _, s := range scores.Values {
		text.line(strings.ReplaceAll(s.Name, "_", " "), "%.6g", s.Value)
	}
	text.line("result", "%s", cmp.Or(f.out, "not kept; add --out FILE.csv"))
	_, err := io.WriteString(out, text.String())
	return err
}

func firstPredictions(p *tabular.Prediction) string {
	const most = 5
	var labels []string
	for i, v := range p.Values[:min(len(p.Values), most)] {
		label := cmp.Or(p.Label(i), "none")
		if p.Classes == nil && !math.IsNaN(v) {
			label = fmt.Sprintf("%.6g", v)
		}
		labels = append(labels, label)
	}
	if len(p.Values) > most {
		labels = append(labels, "...")
	}
	return strings.Join(labels, ", ")
}
