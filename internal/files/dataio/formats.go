package dataio

import (
	"errors"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/padmm/padmm/internal/task/tabular"
)

// Format is a kind of table whose reader needs a large library. Its package
// registers it on import, so only the programs that want it pay for it.
type Format struct {
	// Is reports whether the contents of a file are meant to be of this format.
	Is func(data []byte) bool
	// Read must get leave from reserve for the bytes that it is about to allocate.
	Read func(data []byte, options Options, reserve func(bytes uint64) error) (Decoded, error)
}

// Decoded is a table as a Format returns it.
type Decoded struct {
	// CSV is a grid of cells, whose header is yet to be found.
	CSV []byte
	// Columns, in place of CSV, have names and types. The first Indexes of them
	// are row names.
	Columns []tabular.Column
	Indexes int
	// Note says which part of the file this is.
	Note string
}

// ErrNoSheets refuses Options.Sheet for another kind of file.
var ErrNoSheets = errors.New("--sheet applies to xlsx workbooks, and this is not one")

// FormatTime writes a date as pandas does in a CSV file, so that it is the same
// category in every format.
func FormatTime(at time.Time) string {
	return strings.TrimSuffix(at.Format("2006-01-02 15:04:05.999999999"), " 00:00:00")
}

var formats []Format

// Register adds a format. It is for init functions.
func Register(format Format) { formats = append(formats, format) }

func (format Format) table(data []byte, options Options, room *budget) (*table, error) {
	decoded, err := format.Read(data, options, room.reserve)
	if err != nil {
		return nil, err
	}
	t := &table{hasHeader: true}
	if decoded.Columns == nil {
		if t, err = parseTable(decoded.CSV, ',', options); err != nil {
			return nil, err
		}
	}
	for j, c := range decoded.Columns {
		c.Name, c.Number = norm.NFC.String(c.Name), j+1
		t.columns = append(t.columns, column{Column: c, index: j < decoded.Indexes})
		if c.IsText() && c.Flaw == "" {
			t.columns[j].classify('.', false)
		}
	}
	t.edgesAreMargins, t.notes = true, slices.Insert(t.notes, 0, decoded.Note)
	return t, nil
}
