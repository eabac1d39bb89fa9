// Package suggest finds the name that a user probably meant.
package suggest

import "strings"

// Nearest returns the candidate that a mistyped name is closest to, or "" if
// none is close. Letter case, hyphens and underscores do not count.
func Nearest(name string, candidates []string) string {
	plain := strings.NewReplacer("_", "", "-", "", " ", "")
	name = plain.Replace(strings.ToLower(name))
	best, least := "", 1+min(len(name)/3, 3)
	for _, candidate := range candidates {
		other := plain.Replace(strings.ToLower(candidate))
		edits := distance(name, other)
		if min(len(name), len(other)) >= 3 && (strings.HasPrefix(other, name) || strings.HasPrefix(name, other)) {
			edits = min(edits, 1)
		}
		if edits < least {
			best, least = candidate, edits
		}
	}
	return best
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	before, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		before, last, row = last, row, before
		row[0] = i + 1
		for j := range len(b) {
			replace := last[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, last[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
