package dataio

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/padmm/padmm/internal/task/tabular"
)

// table has one column for each of the file's.
type table struct {
	columns   []column
	hasHeader bool
	empty     []bool   // for each row, whether it has no cell; nil if the format has no such rows
	notes     []string // how the file was understood
	// edgesAreMargins is set if blank columns at either side cannot be data.
	edgesAreMargins bool
}

// span returns the range of columns without the blank ones at either side.
func (t *table) span() (from, to int) {
	for to = len(t.columns); to > 1 && t.columns[to-1].blank; {
		to--
	}
	for from < to-1 && t.columns[from].blank {
		from++
	}
	return from, to
}

// sameName compares names as loosely as the reading of a header needs: a # in
// front of the first may have been taken to mark a comment.
func sameName(a, b string) bool {
	return strings.EqualFold(strings.TrimLeft(a, "#% "), strings.TrimLeft(norm.NFC.String(b), "#% "))
}

// named returns the columns with a name, in another letter case if need be.
func (t *table) named(name string) (found []int) {
	for _, same := range []func(a, b string) bool{func(a, b string) bool { return a == b }, sameName} {
		for j := range t.columns {
			if cell := t.columns[j].Name; cell != "" && same(cell, name) {
				found = append(found, j)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

func (t *table) find(column string) (int, error) {
	switch found := t.named(column); len(found) {
	case 0:
	case 1:
		return found[0], nil
	default:
		return 0, fmt.Errorf("columns %d and %d are both named %q; give a number", found[0]+1, found[1]+1, column)
	}
	_, width := t.span()
	if j, ok := columnNumber(column, width); ok {
		return j, nil
	}
	if !t.hasHeader {
		return 0, fmt.Errorf("there is no column %q; the file has no header, so give a number from 1 to %d", column, width)
	}
	names := make([]string, width)
	for j := range names {
		names[j] = t.columns[j].Name
	}
	return 0, fmt.Errorf("there is no column %q; give a number from 1 to %d or one of %s", column, width, tabular.SomeOf(names))
}

func (t *table) findAll(columns []string) (found []int, err error) {
	for _, column := range columns {
		j, err := t.find(column)
		if err != nil {
			return nil, err
		}
		found = append(found, j)
	}
	return found, nil
}

// withoutEmptyRows returns a table that may share memory with t.
func (t *table) withoutEmptyRows() *table {
	kept, dropped := make([]bool, len(t.empty)), 0
	for i, empty := range t.empty {
		if kept[i] = !empty; empty {
			dropped++
		}
	}
	if dropped == 0 {
		return t
	}
	less := *t
	less.columns, less.empty = slices.Clone(t.columns), nil
	less.notes = append(slices.Clone(t.notes), tabular.Count(dropped, "empty row")+" skipped")
	for j := range less.columns {
		less.columns[j].Column = less.columns[j].Only(kept)
	}
	return &less
}

// pandasIndex matches what pandas calls an index that it has read or reset.
var pandasIndex = regexp.MustCompile(`^(unnamed: \d+(\.\d+)*|level_\d+)$`)

// rowNames returns the columns, of the candidates, that label the rows: the
// indexes at the left, and one column of names.
func (t *table) rowNames(candidates []int, say Answer) (names []int, err error) {
	from, to := t.span()
	if say == No || to-from == 1 {
		return nil, nil
	}
	for j := from; j < to; j++ {
		isIndex, doubt := t.isIndex(j, names != nil)
		if !slices.Contains(candidates, j) {
			if isIndex {
				continue
			}
			break
		}
		if doubt && say == Guess {
			return nil, fmt.Errorf("%v may be row names or data; say which with --row-names yes or --row-names no", t.columns[j].Column)
		}
		if !isIndex && (j > from || say != Yes) {
			break
		}
		names = append(names, j)
	}
	holdsNames := func(j int) bool { return t.columns[j].holdsNames() }
	if k := slices.IndexFunc(candidates, holdsNames); k >= 0 && !slices.ContainsFunc(names, holdsNames) {
		names = append(names, candidates[k])
	}
	return names, nil
}

// isIndex reports whether the header marks a column at the left as an index.
func (t *table) isIndex(j int, followsIndex bool) (isIndex, doubt bool) {
	c := &t.columns[j]
	switch name := strings.ToLower(c.Name); {
	case c.index:
		return true, false
	case !t.hasHeader:
		return false, false
	case name == "":
		// A second column with no name is a level of the index only above whole labels.
		return !followsIndex || c.IsText() || !slices.ContainsFunc(c.Numbers, isFraction), false
	case pandasIndex.MatchString(name):
		return true, false
	case name == "id":
		return c.isDistinct(), false
	case name == "index", name == "row":
		isIndex = c.CountsUp() || followsIndex && c.isDistinct()
		return isIndex, !isIndex && c.HoldsDistinctIntegers()
	}
	return !followsIndex && t.isPivot(j) && c.HoldsDistinctIntegers(), false
}

// isPivot reports whether a column is named by a word, and most after it by numbers.
func (t *table) isPivot(j int) bool {
	_, to := t.span()
	numbers := 0
	for _, c := range t.columns[j+1 : to] {
		if kindOf(c.Name) == cellNumber {
			numbers++
		}
	}
	return kindOf(t.columns[j].Name) == cellText && 2*numbers > to-j-1
}
