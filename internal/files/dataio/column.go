package dataio

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/tabular"
)

// column is one column of a table, and what its file says about it.
type column struct {
	tabular.Column
	blank bool // it has no name and no cells
	index bool // the file marks it as row names
	// wordy is set if most cells are words, and not amounts such as "$5" or "5 kg".
	wordy bool
}

// isLabel reports whether a number's cell is not to be written again from its
// value: a truth value, a code with a zero in front, or more digits than a
// float64 holds.
func isLabel(cell string) bool {
	const exactDigits = 15
	switch {
	case strings.IndexByte("tTfF", cell[0]) >= 0:
		return true
	case len(cell) > exactDigits, cell[0] == '0' && len(cell) > 1:
		return !strings.ContainsFunc(cell, func(c rune) bool { return c < '0' || c > '9' })
	}
	return false
}

// classify decides from its cells whether a column is numbers, categories, or
// flawed: numbers among which something else has strayed.
func (c *column) classify(mark byte, mayBeHeader bool) {
	type parsed struct {
		cell      string
		value     float64
		kind      cellKind
		decorated bool
	}
	known := map[string]parsed{}
	var cells, distinct [cellText + 1]int
	amounts, firstWord := 0, -1
	c.Numbers = make([]float64, len(c.Text))
	for i, cell := range c.Text {
		p, seen := known[cell]
		if !seen {
			p.cell = norm.NFC.String(cell) // macOS writes an accent apart from its letter
			p.value, p.kind = parseCell(cell, mark)
			p.decorated = p.kind == cellText && decorated.MatchString(cell)
			known[cell] = p
			distinct[p.kind]++
		}
		cells[p.kind]++
		switch c.Text[i], c.Numbers[i] = p.cell, p.value; {
		case p.kind == cellMissing:
			c.Text[i] = ""
		case p.kind == cellText && firstWord < 0:
			firstWord = i
		}
		if p.decorated {
			amounts++
		}
	}
	if cells[cellText] == 0 {
		return
	}
	c.Numbers, c.wordy = nil, cells[cellText] > cells[cellNumber] && 2*amounts <= cells[cellText]
	if !c.wordy || distinct[cellText] < distinct[cellNumber] {
		cell := c.Text[firstWord]
		c.Flaw = fmt.Sprintf("%s: %s is not a number", c.Place(firstWord), tabular.Excerpt(cell))
		if kindOf(cell) == cellNumber {
			c.Flaw += fmt.Sprintf(" with the decimal mark %q that the file uses elsewhere", mark)
		}
		switch c.Flaw += tabular.LikeMore(cells[cellText] - 1); {
		case kindOf(cell) == cellText && decorated.MatchString(cell):
			c.Flaw += "; save plain numbers, without units, currency, percent signs or brackets"
		case firstWord == 0 && mayBeHeader:
			c.Flaw += "; if this line is a header, say so with --header yes"
		}
	}
}

// holdsNames reports whether a column of text only labels the rows. Text that
// mostly repeats is a category, and may not vanish.
func (c *column) holdsNames() bool { return c.wordy && 2*len(c.Categories()) > c.Len() }

func (c *column) isDistinct() bool {
	return c.HoldsDistinctIntegers() || c.IsText() && len(c.Categories()) == c.Len()
}

func (c *column) hasGaps() bool { return slices.ContainsFunc(c.Numbers, math.IsNaN) }

// summaryNames label the row that a spreadsheet has under its data.
var summaryNames = []string{"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "average", "avg", "mean", "median", "all"}

func (c *column) checkTotals() error {
	last := len(c.Text) - 1
	if last < 1 || slices.Contains(c.Text[:last], c.Text[last]) || !slices.Contains(summaryNames, strings.ToLower(strings.TrimSuffix(c.Text[last], ":"))) {
		return nil
	}
	return fmt.Errorf("%s: %s looks like a row of totals or averages; delete the row, or rename it if it is data", c.Place(last), tabular.Excerpt(c.Text[last]))
}

// codesOf returns a column with its text numbered by class.
func codesOf(c tabular.Column, file string) *Matrix {
	m := &Matrix{Name: c.Name, file: file, columns: []tabular.Column{c}}
	if m.Name == "" {
		m.Name = c.String()
	}
	values := c.Numbers
	if c.IsText() {
		values, m.Classes = c.Codes()
	}
	m.Values = matrix.Column(values)
	return m
}
