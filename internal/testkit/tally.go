package testkit

import (
	"flag"
	"os"
	"testing"
)

var (
	caseCount = flag.Int("cases", 0, "how many generated cases to try")
	firstCase = flag.Uint64("first", 0, "the seed of the first generated case")
)

// Outcome is what an independent judge makes of one solve.
type Outcome struct {
	Solved bool
	// Wrong, if set, says what is false in the result.
	Wrong string
	// Text describes the case and its result.
	Text string
}

// Generated tries seeded cases: a quick slice, or under `make test-long` many. None may
// be wrong, and at least the given share must be solved.
func Generated(t *testing.T, quick, many int, share float64, try func(seed uint64) Outcome) {
	t.Helper()
	count, solved := quick, 0
	if *caseCount > 0 {
		count = *caseCount
	} else if os.Getenv("PADMM_LONG") != "" {
		count = many
	}
	for k := range uint64(count) {
		seed := *firstCase + k
		switch o := try(seed); {
		case o.Wrong != "":
			t.Errorf("seed %d: %s: %s", seed, o.Wrong, o.Text)
		case o.Solved:
			solved++
		default:
			t.Logf("seed %d: not solved: %s", seed, o.Text)
		}
	}
	t.Logf("%d of %d solved", solved, count)
	if float64(solved) < share*float64(count) {
		t.Errorf("only %d of %d are solved", solved, count)
	}
}
