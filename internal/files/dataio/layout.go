package dataio

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// layout is where the numbers stand in delimited text.
type layout struct {
	delimiter rune
	mark      byte
	firstLine int    // of the numbers
	header    record // with no cells if there is none
	titled    bool   // something other than the header was skipped
	isText    []bool // for each column
}

func findLayout(text []byte) (layout, error) {
	l := layout{delimiter: findDelimiter(text)}
	rows, comments := sample(text, l.delimiter)
	numeric := slices.DeleteFunc(slices.Clone(rows), func(r record) bool { return r.count(cellNumber) == 0 })
	if len(numeric) == 0 {
		return l, noNumbers(rows)
	}
	l.isText = textColumns(numeric)
	first, err := l.findHeader(rows)
	if err != nil {
		return l, err
	}
	l.firstLine = rows[first].line
	if l.header.cells == nil {
		l.headerFromComment(comments)
	}
	// R leaves out the header's cell above the row names.
	if width := len(l.isText); width > 1 && len(l.header.cells) == width-1 && rows[first].used() == width && (l.isText[0] || areRowNumbers(rows[first:])) {
		l.header.cells = append([]string{""}, l.header.cells...)
	}
	if first > 0 && splitsDecimals(rows[first-1], rows[first:]) && l.delimiter == ',' {
		return l, fmt.Errorf("line %d may be two numbers under a title, or one number under a header; if these are decimal commas, save them as points, and if not, delete the title", l.firstLine)
	}
	l.mark, err = findMark(text, l.delimiter, l.firstLine)
	return l, err
}

// areRowNumbers reports whether the rows begin with distinct whole numbers.
func areRowNumbers(rows []record) bool {
	seen := map[string]bool{}
	for _, row := range rows {
		if first := row.cells[0]; seen[first] || strings.Trim(first, "0123456789") != "" {
			return false
		}
		seen[row.cells[0]] = true
	}
	return true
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
	return fmt.Errorf("found no numbers separated by commas, semicolons, tabs or spaces; line %d begins with %s", last.line, excerpt(last.cells[0]))
}

// textColumns says of each column whether most of its cells are text.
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

// findHeader returns the position of the first row of data. A row is skipped
// only if it cannot be a damaged row of numbers, or if a header follows it.
func (l *layout) findHeader(rows []record) (first int, err error) {
	width := len(l.isText)
	sound := slices.IndexFunc(rows, func(r record) bool {
		return len(r.cells) >= width && l.words(r) == 0 && r.count(cellNumber) > 0
	})
	if sound < 0 {
		sound = slices.IndexFunc(rows, func(r record) bool { return r.count(cellNumber) > 0 })
	}
	most := 0
	for i, row := range rows[:sound] {
		numbers, names := row.count(cellNumber), row.count(cellText)
		isTitle := numbers == 0 && names > 0 && (l.words(row) > 0 || l.header.cells == nil)
		if !isTitle && (l.words(row) == 0 || numbers >= l.words(row) && !countsUp(row.cells, 0)) {
			continue
		}
		first = i + 1
		// Right under a header, another such row holds its units.
		filled, apart := numbers+names, i > 0 && row.line > rows[i-1].line+1
		if (filled > most || filled == most && (apart || filled == 1)) && l.fits(row, filled) {
			l.header, most = row, filled
		}
	}
	l.titled = first > 1 || first == 1 && l.header.cells == nil
	if l.header.cells == nil && first+1 < len(rows) {
		isHeader, err := l.numbersAsHeader(rows[first], rows[first+1:])
		if isHeader {
			l.header, first = rows[first], first+1
		}
		return first, err
	}
	return first, nil
}

// fits tells a header, which names most columns, from a title.
func (l *layout) fits(row record, filled int) bool {
	width := len(l.isText)
	return filled >= width-1 && (filled > 1 || width == 1 || row.cells[0] == "") || filled > 1 && len(row.cells) == width && row.cells[0] == ""
}

// numbersAsHeader judges a first row of numbers: pandas names columns 0, 1, 2,
// and people name them 1, 2, 3 or by year.
func (l *layout) numbersAsHeader(row record, below []record) (bool, error) {
	if len(row.cells) < 2 {
		return false, nil
	}
	rest := row.cells[1:]
	index := make([]string, len(below))
	for i, r := range below {
		index[i] = r.cells[0]
	}
	if row.cells[0] == "" && (l.isText[0] || countsUp(rest, 0) && countsUp(index, 0)) {
		return true, nil
	}
	years := l.isText[0] && areYears(rest) && !areYears(below[0].cells[1:]) ||
		len(rest) > 1 && areYears(row.cells) && !areYears(below[0].cells)
	fractions := !slices.ContainsFunc(below[0].cells, func(cell string) bool { return !strings.ContainsAny(cell, ".,") })
	fromZero := countsUp(row.cells, 0) && (len(row.cells) > 2 || len(below[0].cells[0]) > 8)
	fromOne := countsUp(row.cells, 1) && len(row.cells) > 3
	if years || fractions && (fromZero || fromOne) {
		return false, fmt.Errorf("line %d (%s, %s, ...) may be a header or data; if it is a header, delete it or put a letter in each name, and if it is data, add a header above it", row.line, row.cells[0], rest[0])
	}
	return false, nil
}

// areYears reports whether the cells are two or more years in rising order.
func areYears(cells []string) bool {
	last := 1899
	for _, cell := range cells {
		year, err := strconv.Atoi(cell)
		if err != nil || year <= last || year > 2100 {
			return false
		}
		last = year
	}
	return len(cells) > 1
}

// countsUp reports whether the numbers among cells are from, from+1 and so on.
func countsUp(cells []string, from int) bool {
	next := from
	for _, cell := range cells {
		if cell == strconv.Itoa(next) {
			next++
		} else if kindOf(cell) != cellText {
			return false
		}
	}
	return next > from
}

// headerFromComment takes the header that numpy.savetxt writes: "# a,b,c".
func (l *layout) headerFromComment(comments []record) {
	for _, row := range comments {
		if row.line > l.firstLine {
			return
		}
		row.cells[0] = strings.TrimSpace(row.cells[0][1:])
		if row.cells[0] == "" && l.delimiter == ' ' {
			row.cells = row.cells[1:]
		}
		if len(row.cells) == len(l.isText) && row.count(cellNumber) == 0 {
			l.header = row
		}
	}
}
