package sdpa

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// scanner goes through the lines that are neither blank nor comments.
type scanner struct {
	rest   string
	line   int
	fields []string
	// extension is a comment with which SCIP-SDP begins constraints of its own.
	extension string
}

func (s *scanner) next() bool {
	for s.rest != "" {
		var text string
		text, s.rest, _ = strings.Cut(s.rest, "\n")
		s.line++
		if text = strings.TrimSpace(text); text == "*INTEGER" || text == "*INTEGER*" || text == "*RANK1" {
			s.extension = text
		}
		if comment := strings.IndexAny(text, `*"=`); comment >= 0 {
			text = text[:comment]
		}
		if s.fields = slices.AppendSeq(s.fields[:0], strings.FieldsFuncSeq(text, isSeparator)); len(s.fields) > 0 {
			return true
		}
	}
	return false
}

func isSeparator(r rune) bool {
	return r == ',' || r == '(' || r == ')' || r == '{' || r == '}' || unicode.IsSpace(r)
}

// numbers counts the fields before any remark, such as the "mDIM" of "3 mDIM".
func (s *scanner) numbers() int {
	if k := slices.IndexFunc(s.fields, func(field string) bool { return !strings.ContainsAny(field[:1], "0123456789+-.") }); k >= 0 {
		return k
	}
	return len(s.fields)
}

// count reads a line with one positive number.
func (s *scanner) count(what string) (int, error) {
	if !s.next() {
		return 0, fmt.Errorf("the file ends before %s", what)
	}
	if n := s.numbers(); n > 1 {
		return 0, fmt.Errorf("expected %s alone, found %d numbers", what, n)
	}
	return whole(s.fields[0], what, 1, math.MaxInt32)
}

// list reads so many fields, which end at the end of a line.
func (s *scanner) list(count int, what string, add func(field string) error) error {
	for left := count; left > 0; {
		if !s.next() {
			return fmt.Errorf("the file ends after %d of the %d %s", count-left, count, what)
		}
		n := s.numbers()
		if n > left {
			return fmt.Errorf("expected %d %s, and with this line there are %d", count, what, count-left+n)
		}
		for _, field := range s.fields[:min(left, len(s.fields))] {
			if err := add(field); err != nil {
				return err
			}
			left--
		}
	}
	return nil
}

// number reads a finite value, which may have Fortran's D for E.
func number(field string) (float64, error) {
	text := field
	if k := strings.IndexAny(field, "dD"); k >= 0 {
		text = field[:k] + "e" + field[k+1:]
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v-v) || strings.ContainsAny(field, "_xX") {
		return 0, fmt.Errorf("%.60q is not a finite number", field)
	}
	return v, nil
}

// whole also takes 1.0, which is how a table of floats is saved.
func whole(field, what string, least, most int) (int, error) {
	v, err := number(field)
	if err != nil || v != math.Trunc(v) || v < float64(least) || v > float64(most) {
		return 0, fmt.Errorf("%s must be a whole number from %d to %d, found %.60q", what, least, most, field)
	}
	return int(v), nil
}
