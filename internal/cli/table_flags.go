package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	_ "github.com/padmm/padmm/internal/files/dataio/parquet" // registers the format
	_ "github.com/padmm/padmm/internal/files/dataio/xlsx"    // registers the format
	"github.com/padmm/padmm/internal/task/tabular"
)

// sourceHelp explains the flags that name a second array.
const sourceHelp = `A SOURCE is a variable of DATA, one of its columns (by name, by number from 1, or "last"),
another FILE, or FILE:VARIABLE. A column that is used as a SOURCE is taken out of the data.`

// tableFlags say how to read a data file, for fit and predict alike.
type tableFlags struct {
	options  dataio.Options
	variable string
	ignore   []string
}

func (f *tableFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.variable, "var", "", "the variable to read; a `NAME` such as obj.X reaches into a struct (default: the obvious one)")
	flags.Var(value(nonempty, into(&f.options.Sheet)), "sheet", "the sheet of a workbook, by `NAME` or by number from 1 (default: the only one)")
	flags.Var(value(answer, into(&f.options.Header)), "header", "whether a table's first row names its columns: `yes|no` (default: as the file shows)")
	flags.Var(value(answer, into(&f.options.RowNames)), "row-names", "whether its first column names the rows: `yes|no` (default: as the file shows)")
	flags.StringSliceVar(&f.ignore, "ignore", nil, "leave out these `COLUMNS`, by name or by number from 1")
}

func answer(text string) (dataio.Answer, error) {
	switch strings.ToLower(text) {
	case "yes", "true":
		return dataio.Yes, nil
	case "no", "false":
		return dataio.No, nil
	}
	return dataio.Guess, errors.New("use yes or no")
}

// source is an array that a flag names: a graph, or a value for each sample.
type source struct {
	flag, name string
	isGraph    bool

	graph  *dataio.Matrix
	column tabular.Column
}

// dataset is a data file less its sources.
type dataset struct {
	*dataio.Table
	files []string // the others that were read
}

// split reads the sources, and selects the data less those that are its columns.
func (f *tableFlags) split(file *dataio.File, selection dataio.Selection, inColumns bool, sources []*source) (d dataset, err error) {
	var columns []*source
	for _, s := range sources {
		path, variable, isFile := splitFileVariable(s.name)
		switch inData := file.Has(s.name); {
		case !inData && !isPosition(s.name) && isFile:
			d.files = append(d.files, path)
			err = f.readOther(s, path, variable)
		case s.isGraph || !file.IsTable() && (inData || !isPosition(s.name)):
			if err = s.read(file, s.name); err != nil && !inData {
				err = fmt.Errorf("%w; nor is there a file of that name", err)
			}
		case inColumns:
			err = fault.Inputf("%s is a column, but with --samples cols a column is a sample; name a variable or a file", s.name)
		default:
			columns, selection.Taken = append(columns, s), append(selection.Taken, s.name)
		}
		if err != nil {
			return d, fmt.Errorf("--%s: %w", s.flag, err)
		}
	}
	selection.Variable, selection.Ignored = f.variable, f.ignore
	if d.Table, err = file.Select(selection); err != nil {
		return d, err
	}
	for k, s := range columns {
		s.column = d.Taken[k]
	}
	for _, s := range sources {
		if err := s.align(d.Table, inColumns); err != nil {
			return d, fmt.Errorf("--%s: %w", s.flag, err)
		}
	}
	return d, nil
}

// readOther gives a source's own file the answers meant for DATA, if it needs any.
func (f *tableFlags) readOther(s *source, path, variable string) (err error) {
	for _, options := range []dataio.Options{{Names: names(variable)}, {Header: f.options.Header, RowNames: f.options.RowNames}} {
		var file *dataio.File
		if file, err = dataio.Open(path, options); err == nil {
			err = s.read(file, variable)
		}
		if err == nil || f.options.Header == dataio.Guess && f.options.RowNames == dataio.Guess {
			break
		}
	}
	return err
}

func (s *source) read(file *dataio.File, variable string) (err error) {
	if !s.isGraph {
		s.column, err = file.Column(variable)
	} else if s.graph, err = file.Get(variable); err == nil {
		err = s.graph.CheckFinite()
	}
	return err
}

// align catches a source that would fit if the samples lay the other way, and the
// header 0 that pandas writes above a column without a name.
func (s *source) align(data *dataio.Table, inColumns bool) error {
	samples, features, other := data.Rows(), data.Width(), "cols"
	if inColumns {
		samples, features, other = features, samples, "rows"
	}
	switch c := &s.column; {
	case s.isGraph, c.Len() == samples:
	case c.Len() == samples+1 && c.Name == "" && c.Lines != nil && c.AsText().Text[0] == "0" && data.Matrix == nil && data.Columns[0].Name == "0":
		kept := slices.Repeat([]bool{true}, c.Len())
		kept[0] = false
		*c = c.Only(kept)
	case c.Len() == features:
		return fault.Inputf("%s has %d entries for %d samples; it would fit with --samples %s", s.name, features, samples, other)
	default:
		return fault.Inputf("%s has %d entries for %d samples; it needs one for each", s.name, c.Len(), samples)
	}
	return nil
}

// note tells how a source was understood.
func (s *source) note() string {
	if s.isGraph {
		return s.flag + ": " + s.graph.String()
	}
	what := s.name
	if s.column.File == "" {
		what = s.column.String()
	}
	if s.column.IsText() {
		what += "; classes " + tabular.SomeOf(s.column.Categories())
	}
	return s.flag + ": " + what
}

func isPosition(name string) bool { return name == "last" || strings.Trim(name, "-0123456789") == "" }

// names returns a column's name as the ones to expect in a header.
func names(column string) []string {
	if isPosition(column) {
		return nil
	}
	return []string{column}
}

// splitFileVariable reads FILE or FILE:VARIABLE, and says whether that file exists.
func splitFileVariable(name string) (path, variable string, exists bool) {
	if _, err := os.Stat(name); err == nil {
		return name, "", true
	}
	colon := strings.LastIndexByte(name, ':')
	if colon < 0 {
		return "", "", false
	}
	_, err := os.Stat(name[:colon])
	return name[:colon], name[colon+1:], err == nil
}
