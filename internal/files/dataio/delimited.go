package dataio

import (
	"bytes"
	"fmt"
	"strings"
	"unique"

	"golang.org/x/text/unicode/norm"

	"github.com/padmm/padmm/internal/task/tabular"
)

// delimited reads text into a table. A column of plain numbers is parsed as it
// is read, and only the others keep their cells.
type delimited struct {
	layout
	*table
	lines    []int
	spelled  []bool // the cells of a column say more than their numbers
	short    record // the first row that lacks its last cell
	comments int
}

func parseTable(text []byte, delimiter rune, options Options) (*table, error) {
	l, err := findLayout(text, delimiter, options)
	if err != nil {
		return nil, err
	}
	width := len(l.isText)
	d := &delimited{layout: l, table: &table{columns: make([]column, width), hasHeader: l.header.cells != nil}, spelled: make([]bool, width)}
	rows := min(bytes.Count(text, []byte("\n")), len(text)/width) + 1
	for j := range d.columns {
		d.columns[j] = column{Column: tabular.Column{Name: norm.NFC.String(l.header.cell(j)), Number: j + 1}, blank: l.header.cell(j) == ""}
		if !l.isText[j] {
			d.columns[j].Numbers = make([]float64, 0, rows)
		}
	}
	if err := d.eachRow(text, d.addRow); err != nil {
		return nil, err
	}
	if err := d.checkWidth(); err != nil {
		return nil, err
	}
	d.describe()
	if err := d.addSpellings(text); err != nil {
		return nil, err
	}
	for j := range d.columns {
		if d.columns[j].Lines = d.lines; d.columns[j].Text != nil {
			d.columns[j].classify(l.mark, !d.hasHeader)
		}
	}
	return d.table, nil
}

// eachRow visits the rows of data, with those that are empty but of full length.
func (d *delimited) eachRow(text []byte, visit func(record) error) error {
	from := d.firstLine
	if !d.titled {
		from = d.header.line + 1
	}
	for row, err := range records(text, d.delimiter) {
		switch {
		case err != nil:
			return err
		case row.isEmpty() && (row.line < from || len(row.cells) != len(d.columns)), !row.isEmpty() && row.line < d.firstLine:
		case d.isComment(row):
			d.comments++
		default:
			if err := visit(row); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *delimited) addRow(row record) error {
	width := len(d.columns)
	if len(row.cells) < width-1 || row.used() > width {
		return d.wrongLength(row)
	}
	if len(row.cells) < width && d.short.cells == nil {
		d.short = row
	}
	for j := range d.columns {
		c, cell := &d.columns[j], row.cell(j)
		c.blank = c.blank && cell == ""
		if strings.Contains(cell, "\n") && strings.Count(cell, string(d.delimiter)) >= width-1 && strings.Contains(cell, `"`) {
			return fmt.Errorf("line %d, %v: a quotation mark is not closed", row.line, c.Column)
		}
		if d.isText[j] {
			c.Text = append(c.Text, unique.Make(cell).Value())
			continue
		}
		v, kind := parseCell(cell, d.mark)
		c.Numbers = append(c.Numbers, v)
		d.spelled[j] = d.spelled[j] || kind == cellText || kind == cellNumber && isLabel(cell)
	}
	d.lines, d.empty = append(d.lines, row.line), append(d.empty, row.isEmpty())
	return nil
}

// addSpellings reads the text again for the columns that turned out to need it.
func (d *delimited) addSpellings(text []byte) error {
	var again []int
	for j, spelled := range d.spelled {
		if spelled {
			again = append(again, j)
		}
	}
	if again == nil {
		return nil
	}
	return d.eachRow(text, func(row record) error {
		for _, j := range again {
			d.columns[j].Text = append(d.columns[j].Text, unique.Make(row.cell(j)).Value())
		}
		return nil
	})
}

func (d *delimited) wrongLength(row record) error {
	return fmt.Errorf("line %d, which begins with %s, has %d cells where the other rows have %d; the file may be cut off or hold more than the table",
		row.line, tabular.Excerpt(row.cells[0]), len(row.cells), len(d.columns))
}

func (d *delimited) checkWidth() error {
	width := len(d.columns)
	// A delimiter at the end of a line may come and go.
	if _, used := d.span(); d.short.cells != nil && used == width {
		return d.wrongLength(d.short)
	}
	if d.header.used() > width {
		return fmt.Errorf("the header on line %d has %d names, but the rows have %d cells", d.header.line, d.header.used(), width)
	}
	d.edgesAreMargins = d.hasHeader || d.short.cells != nil
	return nil
}

func (d *delimited) describe() {
	if d.titled {
		d.notes = append(d.notes, fmt.Sprintf("numbers from line %d", d.firstLine))
	}
	if d.hasHeader {
		d.notes = append(d.notes, fmt.Sprintf("header on line %d", d.header.line))
	} else {
		d.notes = append(d.notes, "no header")
	}
	if d.mark == ',' {
		d.notes = append(d.notes, "decimal commas")
	}
	if d.comments > 0 {
		d.notes = append(d.notes, tabular.Count(d.comments, "comment")+" skipped")
	}
}
