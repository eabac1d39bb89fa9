package main

import (
	"strconv"
	"strings"
	"testing"
)

// The least x1 + 4 x2 with x1 x2 >= 1 is at (2, 1/2), where Y is [1 -2; -2 4].
func TestSDPAFile(t *testing.T) {
	const text = "2\n1\n2\n1 4\n0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n"
	f := newFolder(t, map[string]string{"a.dat-s": text, "unnamed": text, "cut.dat-s": text[:len(text)-3]})
	for _, line := range []string{"solve a.dat-s", "solve unnamed --warm-start out"} {
		f.run(0, line+" --tol 1e-8 --out out")
		var numbers []float64
		for field := range strings.FieldsSeq(f.text("out/solution.sol")) {
			v, err := strconv.ParseFloat(field, 64)
			if err != nil {
				t.Fatal(err)
			}
			numbers = append(numbers, v)
		}
		wantNear(t, line, numbers, 1e-3, 2, 0.5,
			1, 1, 1, 1, 2, 1, 1, 1, 2, 1, 1, 1, 2, 2, 0.5,
			2, 1, 1, 1, 1, 2, 1, 1, 2, -2, 2, 1, 2, 2, 4)
	}
	for line, want := range map[string]string{
		"solve cut.dat-s":          "cut.dat-s: line 7: an entry has 5 numbers",
		"solve a.dat-s --maximize": "a.dat-s is an SDPA file",
	} {
		if _, stderr := f.run(2, line); !strings.Contains(stderr, want) {
			t.Errorf("%s printed %q", line, stderr)
		}
	}
}
