package dataio

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/task/tabular"
)

// findHeader returns the position of the first row of data. A row is skipped
// only if it cannot be a damaged row of numbers, or if a header follows it.
func (l *layout) findHeader(rows, comments []record, options Options) (first int, err error) {
	if options.Header == No {
		return max(0, slices.IndexFunc(rows, func(r record) bool { return len(r.cells) >= len(l.isText) })), nil
	}
	first = l.skipWords(rows)
	if l.header.cells != nil {
		return first, nil
	}
	row, below := rows[first], rows[first+1:]
	isHeader := row.holdsAll(options.Names)
	if !isHeader && len(below) > 0 {
		isHeader, err = l.numbersAsHeader(row, below)
	}
	if !isHeader && err == nil {
		l.headerFromComment(comments, row.line)
	}
	if l.header.cells == nil && (isHeader || options.Header == Yes) {
		l.header = row
		return first + 1, nil
	}
	return first, err
}

// skipWords passes the titles, a header of words and a row of units.
func (l *layout) skipWords(rows []record) (first int) {
	sound := slices.IndexFunc(rows, func(r record) bool {
		return len(r.cells) >= len(l.isText) && l.words(r) == 0 && r.count(cellNumber) > 0
	})
	if sound < 0 {
		sound = slices.IndexFunc(rows, func(r record) bool { return r.count(cellNumber) > 0 })
	}
	most := 0
	for i, row := range rows[:max(sound, 0)] {
		if l.sharesCategory(row, rows[sound:]) {
			break
		}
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
	return first
}

// sharesCategory reports whether a row under the header has text that recurs in
// its column, which makes it data however little else of it is.
func (l *layout) sharesCategory(row record, below []record) bool {
	for j, isText := range l.isText {
		if cell := row.cell(j); l.header.cells != nil && isText && kindOf(cell) == cellText && recurs(cell, j, below) {
			return true
		}
	}
	return false
}

func recurs(cell string, j int, rows []record) bool {
	return slices.ContainsFunc(rows, func(r record) bool { return r.cell(j) == cell })
}

// fits tells a header, which names most columns, from a title.
func (l *layout) fits(row record, filled int) bool {
	width := len(l.isText)
	return filled >= width-1 && (filled > 1 || width == 1 || row.cells[0] == "") || filled > 1 && len(row.cells) == width && row.cells[0] == ""
}

// numbersAsHeader judges a first row of numbers: pandas names columns 0, 1, 2, a
// pivot table by ids, and people by year. Two signs that are independent of each
// other make it a header, and one is a doubt. Under three names a sign is too
// likely by chance, and counts for less.
func (l *layout) numbersAsHeader(row record, below []record) (bool, error) {
	corner := row.cells[0] == ""
	if corner && l.isText[0] && row.used() > 1 {
		return true, nil
	}
	names, ok := l.numberNames(row, below)
	if !ok {
		return false, nil
	}
	labelled := names.whole() && areRowNumbers(below) && (corner || kindOf(row.cells[0]) == cellText && names.rising())
	years := names.areYears()
	signs := 0
	for _, sign := range []bool{
		labelled,
		names.spelledApart(),
		row.quoted && !slices.ContainsFunc(below, func(r record) bool { return r.quoted }) && kindOf(row.cells[len(row.cells)-1]) == cellNumber,
		years || names.countUp(corner) || names.standApart(),
	} {
		if sign {
			signs++
		}
	}
	// A word over numbers may be a damaged cell, which is refused as such.
	if signs > 0 && l.words(row) > 0 {
		signs++
	}
	if len(names.values) < 3 && !years && (!labelled || signs == 1) {
		signs--
	}
	if signs == 1 {
		return false, headerDoubt(row)
	}
	return signs > 1, nil
}

func headerDoubt(row record) error {
	return fmt.Errorf("line %d, which begins with %s, may be a header or data; say which with --header yes or --header no (for a problem file, give the table a header of words)",
		row.line, tabular.Excerpt(strings.Join(row.cells[:min(len(row.cells), 4)], ", ")))
}

// numberNames are the numbers of a row that may be a header, with the cells
// under each.
type numberNames struct {
	cells  []string
	values []float64
	below  [][]string
	mark   byte
}

// numberNames fails for a row that repeats a number, or has a gap after its first cell.
func (l *layout) numberNames(row record, below []record) (numberNames, bool) {
	names, seen := numberNames{mark: l.mark}, map[float64]bool{}
	for j, isText := range l.isText {
		v, kind := parseCell(row.cell(j), l.mark)
		under := make([]string, len(below))
		for i, r := range below {
			under[i] = r.cell(j)
		}
		switch {
		case kind == cellMissing && j > 0 && slices.Max(under) != "", kind == cellNumber && seen[v]:
			return names, false
		case kind == cellNumber && !isText:
			seen[v] = true
			names.cells, names.values, names.below = append(names.cells, row.cells[j]), append(names.values, v), append(names.below, under)
		}
	}
	return names, len(names.cells) > 0
}

func isWhole(cell string) bool {
	_, err := strconv.ParseInt(cell, 10, 64)
	return err == nil
}

func (n numberNames) whole() bool {
	return !slices.ContainsFunc(n.cells, func(cell string) bool { return !isWhole(cell) })
}

func (n numberNames) rising() bool { return slices.IsSorted(n.values) }

// row returns the numbers under the names in one row.
func (n numberNames) row(i int) []float64 {
	values := make([]float64, len(n.below))
	for k, under := range n.below {
		values[k], _ = parseCell(under[i], n.mark)
	}
	return values
}

// spelledApart reports whether the names are whole, and most stand over numbers
// that all have a decimal mark.
func (n numberNames) spelledApart() bool {
	const fewestRows, longFraction = 3, 8
	apart := 0
	for _, under := range n.below {
		marked := slices.ContainsFunc(under, func(cell string) bool { return strings.ContainsAny(cell, ".,") })
		if marked && !slices.ContainsFunc(under, isWhole) && (len(under) >= fewestRows || len(under[0]) > longFraction) {
			apart++
		}
	}
	return n.whole() && 2*apart > len(n.cells)
}

// countUp reports whether the names are 0, 1, 2 or 1, 2, 3, 4, over data that are
// not a table of rising whole numbers themselves.
func (n numberNames) countUp(corner bool) bool {
	counts := countsUp(n.cells, 0) && (len(n.cells) > 1 || corner) || countsUp(n.cells, 1) && len(n.cells) > 3
	wholeBelow := !slices.ContainsFunc(n.below, func(under []string) bool { return !isWhole(under[0]) })
	return counts && (corner || !wholeBelow || !n.everyRowRises())
}

func (n numberNames) everyRowRises() bool {
	for i := range n.below[0] {
		if !slices.IsSorted(slices.DeleteFunc(n.row(i), math.IsNaN)) {
			return false
		}
	}
	return true
}

// standApart reports whether the names rise, as ids and wavelengths do, and most
// lie far outside the range of the data.
func (n numberNames) standApart() bool {
	const fewestRows = 3
	least, most := math.Inf(1), math.Inf(-1)
	for i := range n.below[0] {
		for _, v := range slices.DeleteFunc(n.row(i), math.IsNaN) {
			least, most = min(least, v), max(most, v)
		}
	}
	far := 0
	for _, v := range n.values {
		if span := most - least; v < least-span || v > most+span {
			far++
		}
	}
	return n.rising() && len(n.below[0]) >= fewestRows && 2*far > len(n.values) && !n.everyRowRises()
}

func (n numberNames) areYears() bool {
	years := func(values []float64) bool {
		return slices.IsSorted(values) && !slices.ContainsFunc(values, func(v float64) bool { return v < 1900 || v > 2100 || v != math.Trunc(v) })
	}
	return len(n.values) > 1 && n.whole() && years(n.values) && !years(n.row(0))
}

// areRowNumbers reports whether the rows begin with distinct whole numbers.
func areRowNumbers(rows []record) bool {
	seen := map[string]bool{}
	for _, row := range rows {
		if first := row.cells[0]; seen[first] || !isWhole(first) {
			return false
		}
		seen[row.cells[0]] = true
	}
	return true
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
func (l *layout) headerFromComment(comments []record, firstLine int) {
	for _, row := range comments {
		if row.line > firstLine {
			return
		}
		row.cells = slices.Clone(row.cells)
		row.cells[0] = strings.TrimSpace(row.cells[0][1:])
		if row.cells[0] == "" && l.delimiter == ' ' {
			row.cells = row.cells[1:]
		}
		if len(row.cells) == len(l.isText) && row.count(cellNumber) == 0 {
			l.header = row
		}
	}
}

// findTextHeader is findHeader for a table with no numbers. Its first row is data
// if a cell of it recurs, and a header if it is all that does not in some column.
func (l *layout) findTextHeader(rows, comments []record, options Options) (first int, err error) {
	row, below := rows[0], rows[1:]
	if options.Header == No {
		return 0, nil
	}
	isHeader, isData := options.Header == Yes || row.holdsAll(options.Names), false
	alone := false
	for j, cell := range row.cells {
		counts := map[string]int{}
		for _, r := range below {
			counts[r.cell(j)]++
		}
		isData = isData || cell != "" && counts[cell] > 0
		alone = alone || !slices.ContainsFunc(below, func(r record) bool { return counts[r.cell(j)] == 1 })
	}
	switch {
	case isHeader, alone && !isData:
		l.header = row
		return 1, nil
	case isData:
		l.headerFromComment(comments, row.line)
		return 0, nil
	}
	return 0, fmt.Errorf("%w; if it is a table of text, %w", noNumbers(rows), headerDoubt(row))
}
