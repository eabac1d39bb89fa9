package dataio

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/padmm/padmm/internal/task/tabular"
)

// record is one row of delimited text, with its cells trimmed.
type record struct {
	line   int
	cells  []string
	quoted bool // its last cell is
}

// isEmpty reports whether the row is only delimiters.
func (r record) isEmpty() bool { return len(r.cells) > 1 && r.used() == 0 }

// holdsAll reports whether there are names, and each is a cell of the row.
func (r record) holdsAll(names []string) bool {
	cells := map[string]bool{}
	for _, cell := range r.cells {
		cells[strings.ToLower(cell)] = true
	}
	return len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool { return !cells[strings.ToLower(name)] })
}

func (r record) cell(j int) string {
	if j < len(r.cells) {
		return r.cells[j]
	}
	return ""
}

func (r record) count(kind cellKind) int {
	n := 0
	for _, cell := range r.cells {
		if kindOf(cell) == kind {
			n++
		}
	}
	return n
}

// used returns the number of cells up to the last that is not empty.
func (r record) used() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// isComment tells a comment from the errors that spreadsheets write in cells,
// such as #N/A and #DIV/0!, and from row names such as #1 and "% sold".
func (r record) isComment() bool {
	first := r.cells[0]
	if first == "" || first[0] != '#' && first[0] != '%' {
		return false
	}
	sheetError := first == "#N/A" || first == strings.ToUpper(first) && strings.ContainsAny(first[len(first)-1:], "!?")
	namedRow := !r.isCommentedOut() && r.count(cellNumber) > 0 && r.count(cellText) == 1
	return !sheetError && !namedRow
}

// isCommentedOut reports whether the comment's sign stands alone, or before a number.
func (r record) isCommentedOut() bool {
	label := r.cells[0][1:]
	return label == "" || label[0] == ' ' && kindOf(label[1:]) == cellNumber
}

// records yields the rows of text, without the blank lines. The delimiter ' ' stands
// for any run of spaces and tabs.
func records(text []byte, delimiter rune) iter.Seq2[record, error] {
	if delimiter == ' ' {
		text = bytes.ReplaceAll(text, []byte("\t"), []byte(" "))
	}
	return func(yield func(record, error) bool) {
		r := csv.NewReader(bytes.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.TrimLeadingSpace = delimiter, -1, true, delimiter != '\t'
		for {
			cells, err := r.Read()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(record{}, err)
				}
				return
			}
			for j, cell := range cells {
				cells[j] = strings.TrimFunc(cell, isPadding)
			}
			read := bytes.TrimSuffix(text[:r.InputOffset()], []byte("\n"))
			row := record{cells: cells, quoted: bytes.HasSuffix(read, []byte(`"`))}
			row.line, _ = r.FieldPos(0)
			if delimiter == ' ' {
				row.cells = cells[:row.used()]
			}
			// In a file of one column, pandas writes a missing value as "".
			missing := len(cells) == 1 && row.quoted && delimiter != ' '
			if (row.used() > 0 || row.isEmpty() || missing) && !yield(row, nil) {
				return
			}
		}
	}
}

func isPadding(c rune) bool { return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' }

// sample returns the first rows of text, from which its layout is judged, and
// the comments among them.
func sample(text []byte, delimiter rune) (rows, comments []record) {
	const mostRows, fewestRows, mostCells = 200, 12, 20_000
	cells := 0
	for row, err := range records(text, delimiter) {
		if err != nil || len(rows) == mostRows || len(rows) >= fewestRows && cells > mostCells {
			break
		}
		switch {
		case row.isEmpty():
		case !row.isComment():
			rows, cells = append(rows, row), cells+len(row.cells)
		case len(comments) < 2*mostRows:
			comments = append(comments, row)
		}
	}
	return rows, comments
}

// findDelimiter picks the one under which the most text is numbers. Ties go to
// the earlier one. Blanks also occur inside names, as in "Item 1", so to beat
// another delimiter they must leave fewer cells of text as well.
func findDelimiter(text []byte) rune {
	best, mostDigits, bestWords := ',', 0, math.MaxInt
	for _, delimiter := range "\t;|, " {
		if !bytes.ContainsRune(text, delimiter) && (delimiter != ' ' || !bytes.ContainsRune(text, '\t')) {
			continue
		}
		if digits, words := rate(text, delimiter); digits > mostDigits && (delimiter != ' ' || words < bestWords || bestWords == 0 && words == 0) {
			best, mostDigits, bestWords = delimiter, digits, words
		}
	}
	if best != ' ' && mostDigits > 0 {
		return best
	}
	// A table of text shows only by its rows' equal length.
	for _, delimiter := range "\t;|," {
		if !bytes.ContainsRune(text, delimiter) {
			continue
		}
		if rows, comments := sample(text, delimiter); len(rows) > 1 && len(rows[0].cells) > 1 && sameLength(rows) && len(withNumbers(rows, comments)) == 0 {
			return delimiter
		}
	}
	return best
}

// rate counts, in the first rows that have the usual length and hold a number,
// the bytes of the numbers and the cells of text.
func rate(text []byte, delimiter rune) (digits, words int) {
	rows := withNumbers(sample(text, delimiter))
	width := usualLength(rows)
	for _, row := range rows {
		if len(row.cells) != width || width == 1 {
			continue
		}
		for _, cell := range row.cells {
			// "Item 1,5" is a name and a number, not a word and one and a half.
			if kind := kindOf(cell); kind == cellText || delimiter == ' ' && strings.Contains(cell, ",") {
				words++
			} else if kind == cellNumber {
				digits += len(cell)
			}
		}
	}
	return digits, words
}

// usualLength returns the most common number of cells; of equals, the largest.
func usualLength(rows []record) (width int) {
	lengths := map[int]int{}
	for _, row := range rows {
		n := len(row.cells)
		if lengths[n]++; lengths[n] > lengths[width] || lengths[n] == lengths[width] && n > width {
			width = n
		}
	}
	return width
}

// findMark returns the decimal mark, from the first cell of the data that is a
// number with only one of the two.
func findMark(text []byte, l layout) (byte, error) {
	delimiter := l.delimiter
	hasMark := bytes.ContainsAny(text, ".,")
	if delimiter == ',' || delimiter == ' ' {
		hasMark = bytes.ContainsRune(text, ',') && (delimiter == ' ' || bytes.ContainsRune(text, '"'))
	}
	if !hasMark {
		return '.', nil
	}
	// The mark that goes with the delimiter needs no proof, except that between
	// tabs "5.000" in a column of whole numbers may well be one of them.
	usual := byte('.')
	if delimiter == ';' {
		usual = ','
	}
	var doubt error
	doubts, whole := map[int]error{}, map[int]bool{}
	for row, err := range records(text, delimiter) {
		if err != nil {
			return 0, err
		}
		if row.line < l.firstLine || l.isComment(row) {
			continue
		}
		for j, cell := range row.cells {
			if !strings.ContainsAny(cell, ".,") {
				whole[j] = whole[j] || delimiter == '\t' && kindOf(cell) == cellNumber
			} else if mark, err := markOf(cell); mark != 0 {
				return mark, nil
			} else if err != nil && doubts[j] == nil {
				doubts[j] = fmt.Errorf("line %d, column %d: %w", row.line, j+1, err)
			}
			if doubt == nil && (whole[j] || strings.IndexByte(cell, usual) < 0 && strings.ContainsAny(cell, ".,")) {
				doubt = doubts[j]
			}
		}
	}
	return usual, doubt
}

// markOf returns the one decimal mark with which a cell is a number, or 0. It
// gives an error if the cell is a number with either.
func markOf(cell string) (byte, error) {
	withPoint, pointKind := parseCell(cell, '.')
	withComma, commaKind := parseCell(cell, ',')
	switch {
	case pointKind == cellNumber && commaKind == cellNumber:
		return 0, fmt.Errorf("%s may mean %v or %v; save the file with commas between cells, decimal points and no separators between thousands", tabular.Excerpt(cell), withPoint, withComma)
	case pointKind == cellNumber:
		return '.', nil
	case commaKind == cellNumber:
		return ',', nil
	}
	return 0, nil
}
