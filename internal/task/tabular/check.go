package tabular

import (
	"fmt"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/padmm/padmm/internal/fault"
)

// Allowed says which cells, beside finite numbers, a use of a table can take.
type Allowed struct {
	Text, Missing, Infinite bool
}

// Faults is an error that lists every column that cannot be used. It is a
// fault.ErrInput.
type Faults struct {
	// Advice follows the list.
	Advice []string

	found []string
	// unusable columns are past what a treatment of missing cells could mend.
	unusable []Column
	missing  bool
}

// Check returns the faults of the columns, or nil.
func Check(columns []Column, allowed Allowed) *Faults {
	f := &Faults{}
	for _, c := range columns {
		f.check(c, allowed)
	}
	if f.found == nil {
		return nil
	}
	f.adviseIgnore(len(columns))
	return f
}

func (f *Faults) check(c Column, allowed Allowed) {
	firstMissing, missing := tally(c.Len(), c.IsMissing)
	firstInfinite, infinite := tally(len(c.Numbers), func(i int) bool { return math.IsInf(c.Numbers[i], 0) })
	switch {
	case c.Flaw != "":
		f.refuse(c, c.Flaw)
	case missing == c.Len() && !allowed.Missing:
		f.refuse(c, c.Place(0)+" is empty or NaN, like the whole column")
		f.missing = true
		return
	case c.IsText() && !allowed.Text && missing < c.Len():
		first, _ := tally(c.Len(), func(i int) bool { return !c.IsMissing(i) })
		f.refuse(c, fmt.Sprintf("%s: %s is not a number", c.Place(first), Excerpt(c.Text[first])))
		return
	case infinite > 0 && !allowed.Infinite:
		f.refuse(c, c.Place(firstInfinite)+" is infinite"+LikeMore(infinite-1))
	}
	if missing > 0 && !allowed.Missing {
		f.found, f.missing = append(f.found, c.Place(firstMissing)+" is empty or NaN"+LikeMore(missing-1)), true
	}
}

func (f *Faults) refuse(c Column, why string) {
	f.found, f.unusable = append(f.found, why), append(f.unusable, c)
}

func (f *Faults) adviseIgnore(columns int) {
	if f.unusable != nil && len(f.unusable) < columns {
		f.Advice = append(f.Advice, "mend the cells, or leave out whole columns with --ignore "+flagValues(f.unusable))
	}
}

func (f *Faults) Error() string {
	const most = 100
	if len(f.found) == 1 {
		return strings.Join(append(f.found[:1:1], f.Advice...), "; ")
	}
	lines := append([]string{fmt.Sprintf("%d faults in its columns:", len(f.found))}, f.found[:min(len(f.found), most)]...)
	if len(f.found) > most {
		lines = append(lines, fmt.Sprintf("and %d more", len(f.found)-most))
	}
	return strings.Join(append([]string{strings.Join(lines, "\n  ")}, f.Advice...), "\n")
}

func (f *Faults) Unwrap() error { return fault.ErrInput }

// tally returns the first of n rows that has a property, and how many do.
func tally(n int, has func(row int) bool) (first, count int) {
	for i := n - 1; i >= 0; i-- {
		if has(i) {
			first, count = i, count+1
		}
	}
	return first, count
}

// LikeMore ends a message about one cell with the number of others like it.
func LikeMore(n int) string {
	if n == 0 {
		return ""
	}
	return ", like " + Count(n, "more cell")
}

// Count writes "1 row" or "2 rows".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// Excerpt quotes as much of a cell as suits a message.
func Excerpt(text string) string {
	const most = 40
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return fmt.Sprintf("%q", text)
}

// SomeOf joins as many names as a message has room for.
func SomeOf(names []string) string {
	const most = 20
	text := fault.Printable(strings.Join(names[:min(len(names), most)], ", "))
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return text
}

func flagValues(columns []Column) string {
	values := make([]string, len(columns))
	for j, c := range columns {
		values[j] = c.flagValue()
	}
	return strings.Join(values, ",")
}

func needsQuoting(c rune) bool {
	return !unicode.IsLetter(c) && !unicode.IsDigit(c) && !strings.ContainsRune("_.", c)
}
