package dataio

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode"
)

// record is one row of delimited text, with its cells trimmed.
type record struct {
	line  int
	cells []string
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
// such as #N/A and #DIV/0!, and from row names such as #1.
func (r record) isComment() bool {
	first := r.cells[0]
	if first == "" || first[0] != '#' && first[0] != '%' {
		return false
	}
	sheetError := first == "#N/A" || first == strings.ToUpper(first) && strings.ContainsAny(first[len(first)-1:], "!?")
	numbered := len(first) > 1 && first[1]-'0' <= 9 && r.count(cellNumber) > 0
	return !sheetError && !numbered
}

// records yields the rows of text that are not blank. The delimiter ' ' stands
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
			row := record{cells: cells}
			row.line, _ = r.FieldPos(0)
			if delimiter == ' ' {
				row.cells = cells[:row.used()]
			}
			// In a file of one column, pandas writes a missing value as "".
			missing := len(cells) == 1 && bytes.HasSuffix(text[:r.InputOffset()], []byte("\"\"\n")) && delimiter != ' '
			if (row.used() > 0 || missing) && !yield(row, nil) {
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
		if row.isComment() {
			comments = append(comments, row)
			continue
		}
		rows, cells = append(rows, row), cells+len(row.cells)
	}
	return rows, comments
}

// findDelimiter picks the one under which the most text is numbers. Ties go to
// the earlier one.
func findDelimiter(text []byte) rune {
	best, bestScore := ',', 0
	for _, delimiter := range "\t;|, " {
		if !bytes.ContainsRune(text, delimiter) && (delimiter != ' ' || !bytes.ContainsRune(text, '\t')) {
			continue
		}
		rows, _ := sample(text, delimiter)
		score := 0
		for _, row := range rows {
			for _, cell := range row.cells {
				// "Item 1,5" is a name and a number, not a word and one and a half.
				plausible := delimiter != ' ' || !strings.Contains(cell, ",")
				if plausible && len(row.cells) > 1 && kindOf(cell) == cellNumber {
					score += len(cell)
				}
			}
		}
		if score > bestScore {
			best, bestScore = delimiter, score
		}
	}
	return best
}

// findMark returns the decimal mark, from the first cell after the given line
// that is a number with only one of the two.
func findMark(text []byte, delimiter rune, fromLine int) (byte, error) {
	commasInCells := bytes.ContainsRune(text, ',') && (delimiter != ',' || bytes.ContainsRune(text, '"'))
	if delimiter != ';' && !commasInCells {
		return '.', nil
	}
	// The mark that goes with the delimiter needs no proof.
	usual := byte('.')
	if delimiter == ';' {
		usual = ','
	}
	var doubt error
	for row := range records(text, delimiter) {
		if row.line < fromLine || row.isComment() {
			continue
		}
		for j, cell := range row.cells {
			if !strings.ContainsAny(cell, ".,") {
				continue
			}
			withPoint, pointKind := parseCell(cell, '.')
			withComma, commaKind := parseCell(cell, ',')
			switch {
			case pointKind == cellNumber && commaKind != cellNumber:
				return '.', nil
			case commaKind == cellNumber && pointKind != cellNumber:
				return ',', nil
			case pointKind == cellNumber && doubt == nil && strings.IndexByte(cell, usual) < 0:
				doubt = fmt.Errorf("line %d, column %d: %s may mean %v or %v; save the file with commas between cells, decimal points and no separators between thousands",
					row.line, j+1, excerpt(cell), withPoint, withComma)
			}
		}
	}
	return usual, doubt
}
