package problemfile

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
)

// allocated parses text, and returns the bytes that this took for each of its own.
func allocated(text string) (float64, error) {
	contents := []byte(text)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, _, err := Parse("p.yaml", contents)
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc-before.TotalAlloc) / float64(len(text)), err
}

// In the syntax tree a digit and its comma would take over 100 times their size.
func TestLongListsTakeMemoryInProportion(t *testing.T) {
	const n = 50_000
	for name, text := range map[string]string{
		"vector": "constraints: {rhs: [" + strings.Repeat("0,", n) + "0]}",
		"rows":   "constraints: {rhs: [" + strings.Repeat("[0,1],", n) + "[0,1]]}",
		"JSON":   `{"constraints": [{"name": "#", "rhs": {"values": [` + strings.Repeat("\n\t0,", n) + "null]}}]}",
		"dashes": "constraints:\n  rhs:\n" + strings.Repeat("  - 0\n", n),
	} {
		if ratio, err := allocated(text); err != nil || ratio > 12 {
			t.Errorf("%s: %.0f times the text, %v", name, ratio, err)
		}
	}
}

func TestWhatIsOutOfProportionIsRefusedCheaply(t *testing.T) {
	padding := "# " + strings.Repeat("x", 1<<18) + "\n"
	laughs := padding + "blocks:\n- &a0 {name: x}\n"
	for k := range 30 {
		laughs += fmt.Sprintf("- &a%d {<<: [*a%d, *a%d]}\n", k+1, k, k)
	}
	chain := padding + "blocks:\n- &a0 {name: x}\n"
	for k := range maxDepth {
		chain += fmt.Sprintf("- &a%d {<<: *a%d}\n", k+1, k)
	}
	for _, c := range [][2]string{
		{"blocks: [" + strings.Repeat("0,", 1<<18) + "0]", `line 1: blocks[0]: expected a mapping`},
		{"blocks: [" + strings.Repeat("{},", maxParts/2) + "{}]", "more than 4000000 fields and list items"},
		{"blocks:\n" + strings.Repeat("-\n", maxParts), "more than 4000000 fields and list items"},
		{strings.Repeat("---\n", maxParts+1), "more than 4000000 fields and list items"},
		{"blocks: {shape: [" + strings.Repeat("1,", 1<<18) + "1]}", "blocks.shape: a shape is"},
		{laughs, "aliases repeat"},
		{"blocks: [&a {name: " + strings.Repeat("x", 1<<18) + "}" + strings.Repeat(", *a", 300) + "]", "aliases repeat"},
		{chain, "more than 100 deep"},
		{padding + "blocks: " + strings.Repeat("[", 200) + strings.Repeat("]", 200), "more than 100 deep"},
		{"blocks: " + strings.Repeat("[", 1<<18), "depth"},
	} {
		if ratio, err := allocated(c[0]); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c[1]) || ratio > 40 {
			t.Errorf("%.40q: %.0f times the text, %.200v; want %s", strings.TrimPrefix(c[0], padding), ratio, err, c[1])
		}
	}
}

// FuzzParse also requires that cutting out lists changes neither the problem nor
// an error about a field. Uncut, the YAML parser reads every number itself.
func FuzzParse(f *testing.F) {
	for _, text := range []string{
		plain,
		`{"blocks": [{"name": "x", "prox": "l1", "smooth": {"quadratic": {"p": {"shape": [1, 1], "sparse": {"row_starts": [0, 1], "columns": [0], "values": [2]}}}}}]}`,
		"blocks: [&a {name: a, shape: 1}, {<<: *a, name: b}]",
		"blocks:\n- name: x[1,2]\n  shape: &s [2, 3] # [4,\n- {name: '[1, 2]', shape: *s}",
		"blocks: {shape: [#[1,\n 2, 3]}",
		"blocks: [{name: x, shape: [#[1,\n 2, '3']}]",
		"blocks: [{name: x, shape: ['1'#[1,\n 2, '3']}]",
		"constraints:\n  rhs:\n  - 1\n  - -.inf\n  - null\n  - True\n  - 5\n",
		"constraints:\n  rhs:\n  - - 1\n    - 2\n    - 3\n  - - 4\n    - five\n    - 6\n",
		"constraints: {rhs: [[1, 2],\n [3,\n 4], [5, 6, 7], []]}",
		"constraints:\n  name: |\n    - 1\n    - 2\n    - 3\n  rhs: [1, '2', 3,]",
		"blocks: {prox: {group_l2: {groups: [[0, 1], [], [2,], {indices: [3]}]}}}",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") {
			t.Skip("the input may name any path")
		}
		cut, _, err := parse("p.yaml", []byte(text), 1)
		if err != nil && !errors.Is(err, fault.ErrInput) {
			t.Fatal(err)
		}
		if _, err := proto.Marshal(cut); err != nil {
			t.Fatal(err)
		}
		uncut, _, uncutErr := parse("p.yaml", []byte(text), math.MaxInt)
		if uncutErr != nil && strings.HasPrefix(uncutErr.Error(), "p.yaml: yaml: ") {
			return
		}
		if !proto.Equal(cut, uncut) || (err == nil) != (uncutErr == nil) || err != nil && strings.Contains(uncutErr.Error(), "]: ") && err.Error() != uncutErr.Error() {
			t.Fatalf("cut: %v, %v\nuncut: %v, %v", cut, err, uncut, uncutErr)
		}
	})
}
