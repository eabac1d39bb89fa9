package tabular

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The treatments of missing cells. Both leave out a row that lacks its target or
// its weight.
const (
	// MissingMean puts in the mean of a column of numbers, and makes the missing
	// cells of text a category.
	MissingMean = "mean"
	// MissingDrop leaves out the row.
	MissingDrop = "drop"
)

// Samples are what a regression is fitted to.
type Samples struct {
	Features Table
	Target   Column
	// Weights may be nil.
	Weights *Column
	// Missing is a treatment of missing cells. Without one they are an error.
	Missing string
}

// Prepare fills in the data, target, weights and schema of a regression whose
// name is set. The notes say what was done, and what looks wrong.
func Prepare(spec *pb.Model, s Samples) (notes []string, err error) {
	if err := s.check(spec.GetName()); err != nil {
		return nil, err
	}
	notes = slices.Concat(IDWarnings(s.Features.Columns), SpellingWarnings(s.Features.Columns), SpellingWarnings(s.perSample()))
	kept, rows := s.keptRows(s.Missing), s.Target.Len()
	if _, dropped := tally(rows, func(i int) bool { return !kept[i] }); dropped == rows {
		return nil, fault.Inputf("every row has a missing cell, so none is left to fit")
	} else if dropped > 0 {
		notes = append(notes, fmt.Sprintf("missing: left out %d of %s", dropped, Count(rows, "row")))
	}
	schema := &pb.Schema{Target: validName(s.Target.Name), Missing: s.Missing}
	data := s.Features.Matrix
	if data != nil {
		data = onlyRows(data, kept)
	} else {
		columns := make([]Column, len(s.Features.Columns))
		for j, c := range s.Features.Columns {
			columns[j] = c.Only(kept)
			schema.Columns = append(schema.Columns, describeColumn(columns[j], s.Missing))
		}
		data, _ = encode(schema.Columns, columns)
		notes = append(notes, encodingNotes(schema, columns)...)
	}
	if spec.GetSamplesInColumns() {
		data = matrix.Transpose(data)
	}
	target := s.Target.Only(kept)
	values := target.Numbers
	if target.IsText() {
		values, schema.Classes = target.Codes()
	} else if target.Text != nil && spec.GetName() == classifier {
		schema.Classes = target.spellings()
	}
	spec.Data, spec.Target, spec.Schema = array.FromMatrix(data), array.FromVector(values), schema
	if s.Weights != nil {
		spec.Weights = array.FromVector(s.Weights.Only(kept).Numbers)
	}
	return notes, nil
}

// perSample returns the target, and the weights if there are any.
func (s Samples) perSample() []Column {
	if s.Weights == nil {
		return []Column{s.Target}
	}
	return []Column{s.Target, *s.Weights}
}

func (s Samples) check(model string) error {
	rows := s.Features.Rows()
	switch {
	case !slices.Contains([]string{"", MissingMean, MissingDrop}, s.Missing):
		return fault.Inputf("the treatment of missing cells is %q; use %s or %s", s.Missing, MissingMean, MissingDrop)
	case rows == 0:
		return fault.Inputf("there are no features to fit")
	case s.Target.Len() != rows:
		return fault.Inputf("the target has %s, but there are %s; it needs one for each", Count(s.Target.Len(), "value"), Count(rows, "sample"))
	case s.Weights != nil && s.Weights.Len() != rows:
		return fault.Inputf("there are %s for %s", Count(s.Weights.Len(), "weight"), Count(rows, "sample"))
	}
	if err := checkLengths(s.Features); err != nil {
		return err
	}
	f := &Faults{}
	for _, c := range s.Features.Columns {
		// No treatment can fill a column that has no values.
		_, missing := tally(rows, c.IsMissing)
		f.check(c, Allowed{Text: true, Missing: s.Missing != "" && missing < rows})
	}
	f.adviseIgnore(len(s.Features.Columns))
	flawed := slices.Clone(f.unusable)
	if model == classifier && s.Target.File == "" {
		flawed = append(flawed, s.Target)
	}
	if flawed = slices.DeleteFunc(flawed, func(c Column) bool { return c.Flaw == "" }); len(flawed) > 0 {
		f.Advice = append(f.Advice, "if the cells are names of categories, say so with --categorical "+flagValues(flawed))
	}
	if s.Target.IsText() && s.Target.Flaw == "" && model != classifier {
		advice := ""
		if classes := len(s.Target.Categories()); classes > 1 && classes < rows {
			advice = "; " + classifier + " predicts a class"
		}
		f.refuse(s.Target, fmt.Sprintf("the target, %v, holds text, but %s predicts a number%s", s.Target, model, advice))
	}
	for k, c := range s.perSample() {
		f.check(c, Allowed{Text: k == 0, Missing: s.Missing != ""})
	}
	if f.missing && s.Missing == "" && s.hasGaps() {
		f.Advice = append(f.Advice, s.missingAdvice())
	}
	if f.found != nil {
		return f
	}
	return nil
}

func checkLengths(t Table) error {
	for _, c := range t.Columns {
		if c.Len() != t.Rows() {
			return fault.Inputf("%v has %s, and the first has %d", c, Count(c.Len(), "cell"), t.Rows())
		}
	}
	return nil
}

// hasGaps reports whether some column has both values and missing cells.
func (s Samples) hasGaps() bool {
	return slices.ContainsFunc(append(s.perSample(), s.Features.Columns...), func(c Column) bool {
		_, missing := tally(c.Len(), c.IsMissing)
		return missing > 0 && missing < c.Len()
	})
}

func (s Samples) missingAdvice() string {
	const mean = "--missing mean fills a missing cell with its column's mean"
	rows := s.Target.Len()
	whole, withTarget := s.keptRows(MissingDrop), s.keptRows(MissingMean)
	_, dropped := tally(rows, func(i int) bool { return !whole[i] })
	drop := fmt.Sprintf("--missing drop leaves out %d of %s", dropped, Count(rows, "row"))
	switch {
	case dropped > rows-2:
		return mean
	case slices.Equal(whole, withTarget):
		return drop
	}
	return mean + ", and " + drop
}

func (s Samples) keptRows(missing string) []bool {
	needed := s.perSample()
	if missing == MissingDrop {
		needed = append(needed, s.Features.Columns...)
	}
	return wholeRows(s.Target.Len(), needed)
}

// wholeRows says of each row whether it has a value in all the columns.
func wholeRows(rows int, columns []Column) []bool {
	whole := slices.Repeat([]bool{true}, rows)
	for _, c := range columns {
		for i := range whole {
			whole[i] = whole[i] && !c.IsMissing(i)
		}
	}
	return whole
}

func onlyRows(m linalg.Matrix, kept []bool) linalg.Matrix {
	if !slices.Contains(kept, false) {
		return m
	}
	rows, _ := m.Dims()
	var picks []linalg.Entry
	for i := range rows {
		if kept[i] {
			picks = append(picks, linalg.Entry{Row: len(picks), Col: i, Value: 1})
		}
	}
	return matrix.Product(linalg.NewSparse(len(picks), rows, picks), m)
}

func describeColumn(c Column, missing string) *pb.Column {
	described := &pb.Column{Name: validName(c.Name)}
	_, gaps := tally(c.Len(), c.IsMissing)
	switch {
	case c.IsText():
		if described.Categories = c.Categories(); gaps > 0 {
			described.Categories = append(described.Categories, "")
		}
	case missing == MissingMean:
		mean := 0.0
		for _, v := range c.Numbers {
			if !math.IsNaN(v) {
				mean += v / float64(c.Len()-gaps)
			}
		}
		described.Fill = &mean
	}
	return described
}

func encodingNotes(schema *pb.Schema, columns []Column) (notes []string) {
	var text, filled []string
	for j, c := range columns {
		name := strings.TrimSpace(c.Name)
		if name == "" {
			name = c.String()
		}
		if n := len(schema.Columns[j].Categories); n > 0 {
			text = append(text, fmt.Sprintf("%s (%d)", name, n))
		}
		if _, gaps := tally(c.Len(), c.IsMissing); gaps > 0 {
			filled = append(filled, fmt.Sprintf("%s (%d)", name, gaps))
		}
	}
	if text != nil {
		notes = append(notes, "categories: one indicator for each in "+SomeOf(text))
	}
	if filled != nil {
		notes = append(notes, "missing: filled cells of "+SomeOf(filled))
	}
	return notes
}

// validName makes a name fit for a protobuf string.
func validName(name string) string { return strings.ToValidUTF8(name, "\ufffd") }
