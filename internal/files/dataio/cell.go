package dataio

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// parseFloat reads a number as C, Python and Fortran write it.
func parseFloat(text string) (float64, bool) {
	// Go alone would take the name 2024_01 for a number.
	if strings.IndexByte(text, '_') >= 0 {
		return 0, false
	}
	v, err := strconv.ParseFloat(text, 64)
	if err == nil {
		return v, true
	}
	if k := strings.IndexAny(text, "dD"); k > 0 {
		v, err = strconv.ParseFloat(text[:k]+"e"+text[k+1:], 64)
	}
	return v, err == nil
}

type cellKind int

const (
	cellMissing cellKind = iota
	cellNumber
	cellText
)

var (
	// typography undoes what word processors and spreadsheets do to numbers.
	typography = strings.NewReplacer("\u2212", "-", "\u2013", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")
	// grouped matches a number with separators between thousands, for each
	// decimal mark.
	grouped = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+|(?:'\d{3})+)(?:\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(?:(?:\.\d{3})+|(?: \d{3})+|(?:'\d{3})+)(?:,\d+)?$`),
	}
	// decorated matches a number with a currency, a sign behind it, brackets or a
	// unit, but not a date.
	decorated = regexp.MustCompile(`^[-+(\[\p{Sc}'<>~ ]*\d+(?:[, ]\d+)*(?:\.\d+(?:,\d+)?)?[-)\]%°\p{Sc} ]*(?: \pL{1,3}|[kKM]|[kcm][gm])?$`)
)

// parseCell reads a trimmed cell of a table whose decimal mark is given.
func parseCell(cell string, mark byte) (float64, cellKind) {
	if v, ok := parseMarked(cell, mark); ok && !math.IsNaN(v) {
		return v, cellNumber
	}
	switch strings.ToLower(cell) {
	case "", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?":
		return math.NaN(), cellMissing
	case "true":
		return 1, cellNumber
	case "false":
		return 0, cellNumber
	}
	cell = typography.Replace(cell)
	if grouped[mark].MatchString(cell) {
		cell = strings.Map(func(c rune) rune {
			if c != rune(mark) && strings.ContainsRune(".,' ", c) {
				return -1
			}
			return c
		}, cell)
	}
	if v, ok := parseMarked(cell, mark); ok {
		return v, cellNumber
	}
	return math.NaN(), cellText
}

func parseMarked(text string, mark byte) (float64, bool) {
	if mark == ',' {
		if strings.Contains(text, ".") || strings.HasSuffix(text, ",") {
			return 0, false
		}
		text = strings.Replace(text, ",", ".", 1)
	}
	return parseFloat(text)
}

// kindOf classifies a cell before the decimal mark is known.
func kindOf(cell string) cellKind {
	_, kind := parseCell(cell, '.')
	if kind == cellText {
		_, kind = parseCell(cell, ',')
	}
	return kind
}

// SafeCell returns a name in the form to write to a CSV file: one that a
// spreadsheet would run as a formula gets an apostrophe in front. A number or a
// lone sign is none.
func SafeCell(name string) string {
	if _, isNumber := parseFloat(name); isNumber {
		return name
	}
	if trimmed := strings.TrimLeft(name, " "); len(trimmed) > 1 && strings.ContainsRune("=+-@\t\r\n", rune(trimmed[0])) {
		return "'" + name
	}
	return name
}
