package ldl

import (
	"slices"
	"testing"
)

func TestFewRowsOfHighDegreeAreSetAside(t *testing.T) {
	const usual = 3162 // ten times the root of the order
	for _, c := range []struct {
		count, degree int
		aside         bool
	}{{200, 2000, true}, {5, 2000, false}, {200, 100, false}, {3000, 2000, false}, {1, usual + 1, true}} {
		degrees := slices.Repeat([]int{8}, 100_000)
		copy(degrees, slices.Repeat([]int{c.degree}, c.count))
		if crowd := crowdedDegree(degrees); c.degree > crowd != c.aside || crowd < 8 || crowd > usual {
			t.Errorf("%d rows of degree %d: those above %d are set aside", c.count, c.degree, crowd)
		}
	}
}
