package dataio

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/task/tabular"
)

// layout is where the data stand in delimited text.
type layout struct {
	delimiter rune
	mark      byte
	firstLine int    // of the data
	header    record // with no cells if there is none
	titled    bool   // something other than the header was skipped
	isText    []bool // for each column, judged by the first rows
}

func findLayout(text []byte, delimiter rune, options Options) (layout, error) {
	l := layout{delimiter: delimiter, mark: '.'}
	rows, comments := sample(text, delimiter)
	findHeader := l.findHeader
	if numeric := withNumbers(rows, comments); len(numeric) > 0 {
		l.isText = textColumns(numeric)
		// The header is judged with the mark of the last rows, which it cannot sway.
		if slices.ContainsFunc(numeric[len(numeric)/2:], hasDecimalComma) {
			l.mark = ','
		}
	} else if (len(rows) > 1 || len(rows) == 1 && options.Header == No) && sameLength(rows) {
		l.isText, findHeader = slices.Repeat([]bool{true}, len(rows[0].cells)), l.findTextHeader
	} else {
		return l, noNumbers(rows)
	}
	rows, comments = l.sortComments(rows, comments)
	if len(rows) == 0 {
		return l, noNumbers(rows)
	}
	first, err := findHeader(rows, comments, options)
	if err != nil {
		return l, err
	}
	if first == len(rows) {
		return l, fmt.Errorf("there are no rows under the header on line %d", rows[first-1].line)
	}
	l.firstLine = rows[first].line
	l.titled = first > 1 || first == 1 && l.header.line != rows[0].line
	// R leaves out the header's cell above the row names.
	if width := len(l.isText); width > 1 && len(l.header.cells) == width-1 && rows[first].used() == width && (l.isText[0] || areRowNumbers(rows[first:]) || options.RowNames == Yes) {
		l.header.cells = append([]string{""}, l.header.cells...)
	}
	if first > 0 && splitsDecimals(rows[first-1], rows[first:]) && l.delimiter == ',' {
		return l, fmt.Errorf("line %d may be two numbers under a title, or one number under a header; if these are decimal commas, save them as points, and if not, delete the title", l.firstLine)
	}
	l.mark, err = findMark(text, l)
	return l, err
}

// withNumbers returns the rows that hold a number, or if there are none, such
// comments as may be rows whose names all start with #.
func withNumbers(rows, comments []record) []record {
	numeric := slices.DeleteFunc(slices.Clone(rows), func(r record) bool { return r.count(cellNumber) == 0 })
	if len(numeric) > 0 {
		return numeric
	}
	return slices.DeleteFunc(slices.Clone(comments), func(r record) bool {
		return r.count(cellNumber) == 0 || r.isCommentedOut() || r.cells[0][1] == ' '
	})
}

func hasDecimalComma(row record) bool {
	return slices.ContainsFunc(row.cells, func(cell string) bool {
		mark, _ := markOf(cell)
		return mark == ','
	})
}

func sameLength(rows []record) bool {
	return !slices.ContainsFunc(rows, func(r record) bool { return len(r.cells) != len(rows[0].cells) })
}

// isComment spares a row whose name starts with # or %, but which is otherwise
// like the rest.
func (l *layout) isComment(row record) bool {
	return row.isComment() && (row.isCommentedOut() || !l.isText[0] || len(row.cells) != len(l.isText) || l.words(row) > 0)
}

// sortComments moves such rows from the comments to the rows.
func (l *layout) sortComments(rows, comments []record) (_, trueComments []record) {
	for _, row := range comments {
		if l.isComment(row) {
			trueComments = append(trueComments, row)
		} else {
			rows = append(rows, row)
		}
	}
	slices.SortFunc(rows, func(a, b record) int { return a.line - b.line })
	return rows, trueComments
}

// splitsDecimals reports whether the rows under a single name could be one
// column with decimal commas.
func splitsDecimals(above record, rows []record) bool {
	pairs := 0
	for _, row := range rows {
		if len(row.cells) > 2 || strings.Trim(row.cells[0], "-0123456789") != "" || strings.Trim(row.cell(1), "0123456789") != "" {
			return false
		}
		pairs += len(row.cells) - 1
	}
	return len(above.cells) == 1 && pairs > 0
}

func noNumbers(rows []record) error {
	if len(rows) == 0 {
		return errors.New("the file holds no numbers")
	}
	last := rows[min(1, len(rows)-1)]
	return fmt.Errorf("found no numbers separated by commas, semicolons, tabs or spaces; line %d begins with %s", last.line, tabular.Excerpt(last.cells[0]))
}

// textColumns says of each column whether it has more text than numbers.
func textColumns(rows []record) []bool {
	isText := make([]bool, usualLength(rows))
	for j := range isText {
		var counts [cellText + 1]int
		for _, row := range rows {
			counts[kindOf(row.cell(j))]++
		}
		isText[j] = counts[cellText] > counts[cellNumber]
	}
	return isText
}

// words counts the cells of a row that are text where a number belongs.
func (l *layout) words(row record) int {
	n := 0
	for j, cell := range row.cells {
		if (j >= len(l.isText) || !l.isText[j]) && kindOf(cell) == cellText {
			n++
		}
	}
	return n
}
