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

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
)

type predictFlags struct {
	table                         tableFlags
	target, samples, missing, out string
	json, quiet                   bool
}

func newPredictCommand() *cobra.Command {
	var f predictFlags
	command := &cobra.Command{
		Use:   "predict RESULT DATA",
		Short: "Predict for new data from a fitted lasso or logistic model",
		Long: `Predict for new data from a fitted lasso or logistic model.

RESULT is the --out folder of the fit, or its model.json. The columns of DATA are matched by name and
prepared as they were for the fit. If DATA has the target, the predictions are scored against it.

` + sourceHelp,
		Example: `  padmm fit logistic train.csv --target churned --standardize --cv 10 --out result
  padmm predict result new.csv --out predictions.csv`,
		Args: arguments("RESULT", "DATA"),
		RunE: func(command *cobra.Command, args []string) error { return f.run(command, args[0], args[1]) },
	}
	section(command, "Data", func(flags *pflag.FlagSet) {
		f.table.register(flags)
		flags.Var(value(oneOf("rows", "cols", "columns"), into(&f.samples)), "samples", "whether the samples are the file's `rows|cols` (default: as in the fit)")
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
	in := input{name: path, files: []string{path, stored.Path}}
	if stored.Status != "solved" {
		in.notes = append(in.notes, "warning: the fit ended with the status "+stored.Status)
	}
	matched, rowNames, err := f.read(&in, stored.Fit)
	if err != nil {
		return err
	}
	prediction, err := stored.Predict(matched.Features, f.missing != "")
	if err != nil {
		return in.blame(err)
	}
	in.notes = slices.Concat(in.notes, matched.Notes, prediction.Notes)
	var scores tabular.Scores
	if matched.Target != nil {
		// A column that only bears the target's name must not cost the predictions.
		if scores, err = prediction.Score(*matched.Target); err != nil && f.target != "" {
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
	return f.print(command.OutOrStdout(), stored.Fit, prediction, scores)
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

func (f *predictFlags) print(out io.Writer, fit *tabular.Fit, p *tabular.Prediction, scores tabular.Scores) error {
	if f.json {
		figures := map[string]float64{"rows": float64(len(p.Values)), "scored": float64(scores.Rows)}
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
	text.line("model", "%s", fit.Title())
	text.line("predictions", "%s: %s", tabular.Count(len(p.Values), "row"), firstPredictions(p))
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
