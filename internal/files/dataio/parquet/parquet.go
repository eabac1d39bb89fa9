// Package parquet lets dataio read Parquet files. Import it for that effect.
package parquet

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	pq "github.com/parquet-go/parquet-go"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/task/tabular"
)

func init() { dataio.Register(dataio.Format{Is: isParquet, Read: read}) }

// isParquet looks past the mark, since a table's header may start with PAR1.
func isParquet(data []byte) bool {
	return bytes.HasPrefix(data, []byte("PAR1\x15")) || bytes.HasPrefix(data, []byte("PAR")) && (bytes.HasSuffix(data, []byte("\x00PAR1")) || bytes.HasSuffix(data, []byte("\x00PARE")))
}

// damaged is an error of the file's structure, as opposed to a limit.
func damaged(cause error) error {
	return fmt.Errorf("the Parquet file is damaged or cut off: %w", cause)
}

func read(data []byte, options dataio.Options, reserve func(uint64) error) (decoded dataio.Decoded, err error) {
	// The library trusts offsets and indices in places.
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(fmt.Errorf("%v", cause))
		}
	}()
	switch {
	case options.Sheet != "":
		return decoded, dataio.ErrNoSheets
	case options.Header == dataio.No:
		return decoded, errors.New("--header no does not apply to Parquet, whose columns always have names")
	case bytes.HasSuffix(data, []byte("PARE")):
		return decoded, errors.New("the Parquet file is encrypted; save it without a key")
	}
	file, err := pq.OpenFile(bytes.NewReader(data), int64(len(data)), pq.SkipPageIndex(true), pq.SkipBloomFilters(true))
	if err != nil {
		return decoded, damaged(err)
	}
	rows, fields := file.NumRows(), slices.Clone(file.Root().Columns())
	switch {
	case rows < 1 || len(fields) == 0:
		return decoded, errors.New("the table is empty")
	case rows > array.MaxSide || rows*int64(len(fields)) > array.MaxEntries:
		return decoded, fmt.Errorf("the file claims %d rows of %d columns; the limit is %d rows and %d entries", rows, len(fields), array.MaxSide, array.MaxEntries)
	}
	var size uint64
	for _, field := range fields {
		size += uint64(rows) * cellOf(file, field).bytes()
	}
	if err := reserve(size); err != nil {
		return decoded, err
	}
	indexes := pandasIndexes(file)
	isIndex := func(field *pq.Column) bool { return slices.Contains(indexes, field.Name()) }
	others := slices.DeleteFunc(slices.Clone(fields), isIndex)
	fields = slices.DeleteFunc(fields, func(field *pq.Column) bool { return !isIndex(field) })
	decoded = dataio.Decoded{Indexes: len(fields), Note: "Parquet"}
	for j, field := range append(fields, others...) {
		c := tabular.Column{Name: strings.ToValidUTF8(field.Name(), "\ufffd"), Number: j + 1}
		if j < decoded.Indexes && strings.HasPrefix(c.Name, "__index_level_") {
			c.Name = ""
		}
		if err := readColumn(&c, file, field, data, reserve); err != nil {
			return decoded, fmt.Errorf("%v: %w", c, err)
		}
		decoded.Columns = append(decoded.Columns, c)
	}
	return decoded, nil
}

// pandasIndexes names the columns that hold a data frame's index.
func pandasIndexes(file *pq.File) (names []string) {
	var metadata struct {
		// An index that only counts is an object here, and has no column.
		Columns []json.RawMessage `json:"index_columns"`
	}
	text, _ := file.Lookup("pandas")
	_ = json.Unmarshal([]byte(text), &metadata) // other writers leave none
	for _, column := range metadata.Columns {
		var name string
		if json.Unmarshal(column, &name) == nil {
			names = append(names, name)
		}
	}
	return names
}

func readColumn(c *tabular.Column, file *pq.File, field *pq.Column, data []byte, reserve func(uint64) error) error {
	rows, cell := int(file.NumRows()), cellOf(file, field)
	if cell.number == nil && cell.text == nil {
		c.Text, c.Flaw = slices.Repeat([]string{"(nested)"}, rows), c.String()+" holds lists or records, not single values"
		return nil
	}
	for _, group := range file.Metadata().RowGroups {
		if err := checkPages(data, &group.Columns[field.Index()].MetaData, field.Optional(), rows, reserve); err != nil {
			return err
		}
	}
	if cell.number != nil {
		c.Numbers = make([]float64, 0, rows)
	}
	known := map[string]string{}
	err := eachValue(field, func(v pq.Value) error {
		if c.Len() == rows {
			return damaged(fmt.Errorf("there are more than the %d rows that it claims", rows))
		}
		number, text := math.NaN(), ""
		if cell.number != nil {
			if !v.IsNull() {
				number = cell.number(v)
			}
			c.Numbers = append(c.Numbers, number)
		}
		if cell.text == nil {
			return nil
		}
		if !v.IsNull() {
			text = cell.text(v)
		}
		kept, seen := known[text]
		if !seen {
			kept, known[text] = text, text
		}
		if c.Text = append(c.Text, kept); seen {
			return nil
		}
		return reserve(uint64(len(text)))
	})
	if err == nil && c.Len() < rows {
		err = damaged(fmt.Errorf("there are %d of the %d rows that it claims", c.Len(), rows))
	}
	if err == nil && cell.isInteger && slices.ContainsFunc(c.Numbers, func(v float64) bool { return math.Abs(v) >= 1<<53 }) {
		err = spellIntegers(c, field, cell)
	}
	return err
}

// spellIntegers keeps the digits of ids that a float64 cannot hold.
func spellIntegers(c *tabular.Column, field *pq.Column, cell cell) error {
	return eachValue(field, func(v pq.Value) error {
		switch {
		case v.IsNull():
			c.Text = append(c.Text, "")
		case cell.number(v) < 0:
			c.Text = append(c.Text, fmt.Sprint(v.Int64()))
		default:
			c.Text = append(c.Text, fmt.Sprint(v.Uint64()))
		}
		return nil
	})
}

func eachValue(field *pq.Column, visit func(pq.Value) error) error {
	pages := field.Pages()
	defer pages.Close()
	buffer := make([]pq.Value, 256)
	for {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return damaged(err)
		}
		for values, n := page.Values(), 1; err == nil && n > 0; {
			n, err = values.ReadValues(buffer)
			for _, v := range buffer[:n] {
				if err := visit(v); err != nil {
					return err
				}
			}
		}
		pq.Release(page)
		if err != nil && !errors.Is(err, io.EOF) {
			return damaged(err)
		}
	}
}
