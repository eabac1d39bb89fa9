package resultdir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/task/tabular"
)

func cells(values []float64) []string {
	texts := make([]string, len(values))
	for k, v := range values {
		texts[k] = cell(v)
	}
	return texts
}

func safeCells(names []string) []string {
	safe := make([]string, len(names))
	for k, name := range names {
		safe[k] = dataio.SafeCell(name)
	}
	return safe
}

func writeCoefficients(w io.Writer, fit *tabular.Fit) error {
	return writeTable(w, safeCells(append([]string{"name"}, fit.Outputs()...)), fit.W.Rows+1, func(j int) []string {
		if j == fit.W.Rows {
			return append([]string{tabular.InterceptName}, cells(fit.Intercept)...)
		}
		return append([]string{dataio.SafeCell(fit.Features[j])}, cells(fit.W.Row(j))...)
	})
}

func writePath(w io.Writer, fit *tabular.Fit, path *tabular.Path) error {
	header, columns := []string{"lambda", "nonzeros", "objective"}, [][]float64{path.Lambda, path.Nonzeros, path.Objective}
	if path.Loss != nil {
		header, columns = append(header, "cv_loss", "cv_error"), append(columns, path.Loss, path.LossError)
	}
	own := slices.Clone(header)
	add := func(name string) {
		for _, class := range fit.Outputs() {
			if fit.W.Cols > 1 || slices.Contains(own, name) {
				header = append(header, class+":"+name)
			} else {
				header = append(header, name)
			}
		}
	}
	add(tabular.InterceptName)
	for _, j := range path.Features {
		add(fit.Features[j])
	}
	return writeTable(w, safeCells(header), len(path.Lambda), func(i int) (row []string) {
		for _, column := range columns {
			row = append(row, cell(column[i]))
		}
		return slices.Concat(row, cells(path.Intercept.Row(i)), cells(path.W.Row(i)))
	})
}

// WritePredictions writes a CSV file with a line for each row, unless that would
// replace one of the inputs. A failure leaves an earlier file as it was.
func WritePredictions(file string, p *tabular.Prediction, rowNames []tabular.Column, inputs []string) error {
	return replaceFile(file, inputs, func(w io.Writer) error { return writePredictions(w, p, rowNames) })
}

func replaceFile(file string, inputs []string, write func(io.Writer) error) error {
	old, err := os.Stat(file)
	exists := err == nil
	for _, input := range inputs {
		if info, err := os.Stat(input); exists && err == nil && os.SameFile(old, info) {
			return fault.Inputf("the predictions would replace the input %s; choose another file", input)
		}
	}
	// A pipe, a device or a link must be written to, not replaced.
	staged := filepath.Join(filepath.Dir(file), fmt.Sprintf("%s-%d", stagingDir, os.Getpid()))
	if link, err := os.Lstat(file); err == nil && !link.Mode().IsRegular() {
		staged = file
	}
	out, err := os.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return fault.Inputf("cannot write the predictions to %s: %w", file, inner.Err)
	}
	err = errors.Join(write(out), out.Close())
	if staged != file && err == nil {
		err = os.Rename(staged, file)
	}
	if err != nil {
		if staged != file {
			_ = os.Remove(staged)
		}
		return fmt.Errorf("writing the predictions to %s: %w", file, err)
	}
	return nil
}

func writePredictions(w io.Writer, p *tabular.Prediction, rowNames []tabular.Column) error {
	const prediction = "prediction"
	var header []string
	var names [][]string
	for _, c := range rowNames {
		name := c.Name
		if name == "" || name == prediction {
			name = "row"
		}
		header, names = append(header, name), append(names, c.AsText().Text)
	}
	header = append(header, prediction)
	for _, class := range p.Classes {
		header = append(header, "probability_"+class)
	}
	return writeTable(w, safeCells(header), len(p.Values), func(i int) (row []string) {
		for _, column := range names {
			row = append(row, column[i])
		}
		row = safeCells(append(row, p.Label(i)))
		switch {
		case !math.IsNaN(p.Values[i]):
			return append(row, cells(p.Probabilities.Row(i))...)
		case len(header) == 1:
			return []string{"NaN"} // readers skip a blank line
		}
		return append(row, make([]string, len(p.Classes))...)
	})
}
