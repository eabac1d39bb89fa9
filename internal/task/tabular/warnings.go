package tabular

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// IDWarnings names the columns that seem to label the rows, not describe them.
func IDWarnings(columns []Column) (warnings []string) {
	for _, c := range columns {
		if why := c.likeID(); why != "" {
			warnings = append(warnings, fmt.Sprintf("warning: %v looks like an id: %s; leave it out with --ignore %s", c, why, c.flagValue()))
		}
	}
	return warnings
}

func (c Column) likeID() string {
	const fewestRows = 10 // in fewer, distinct cells are too likely by chance
	n := c.Len()
	switch {
	case c.IsText():
		if distinct := len(c.Categories()); n >= fewestRows && 2*distinct > n {
			return fmt.Sprintf("it has %d different values in %d rows", distinct, n)
		}
	case !c.HoldsDistinctIntegers():
	case n >= fewestRows && slices.Max(c.Numbers)-slices.Min(c.Numbers) == float64(n-1):
		return "it numbers the rows"
	case n > 1 && namedID(c.Name):
		return "it has that name, and a different whole number in each row"
	}
	return ""
}

// namedID matches id, user_id and userId, but not paid.
func namedID(name string) bool {
	words := strings.FieldsFunc(strings.ToLower(name), func(c rune) bool { return !unicode.IsLetter(c) })
	return slices.Contains(words, "id") || strings.HasSuffix(name, "Id") || strings.HasSuffix(name, "ID") && name != strings.ToUpper(name)
}

// SpellingWarnings names, for each column of text, two categories that may be one.
func SpellingWarnings(columns []Column) (warnings []string) {
	for _, c := range columns {
		if !c.IsText() {
			continue
		}
		seen := map[string]string{}
		for _, category := range c.Categories() {
			key := strings.TrimRight(strings.ToLower(norm.NFKC.String(category)), ".")
			if other, found := seen[key]; found {
				warnings = append(warnings, fmt.Sprintf("warning: %v has both %s and %s, which count as different", c, Excerpt(other), Excerpt(category)))
				break
			}
			seen[key] = category
		}
	}
	return warnings
}
