package problemfile

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const plain = `
blocks:
  - name: y
    shape: [2]
    prox: {box: {lowers: {values: [0, -.inf]}, upper: 1e-3}}
  - name: on
    shape: [2, 2]
    prox: {nonnegative: {}}
    smooth: {least_squares: {b: {rows: [[1, 2], [3, 4]]}, weight: 0}}
constraints:
  - name: "010"
    terms:
      - {block: y, scale: -1, difference: {}, sum: {}}
    rhs: {values: [5]}
`

func wanted(t *testing.T) *pb.Problem {
	want := &pb.Problem{}
	err := prototext.Unmarshal([]byte(`
		blocks {name: "y" shape: 2 prox {box {lowers {values: [0, -inf]} upper: 0.001}}}
		blocks {name: "on" shape: [2, 2] prox {nonnegative {}} smooth {least_squares {b {shape: [2, 2] values: [1, 2, 3, 4]} weight: 0}}}
		constraints {name: "010" terms {block: "y" scale: -1 difference {} sum {}} rhs {values: 5}}`), want)
	if err != nil {
		t.Fatal(err)
	}
	return want
}

func TestEverySpellingIsTheSameProblem(t *testing.T) {
	want := wanted(t)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for name, text := range map[string]string{
		"plain":        plain,
		"CRLF and BOM": "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":       utf16,
		"markers":      "---" + plain + "---\n",
		"protojson":    protojson.MarshalOptions{Indent: "\t"}.Format(want),
		"with nulls":   protojson.MarshalOptions{EmitUnpopulated: true}.Format(want),
		"shorthand": `
blocks:
  - {name: y, shape: 2, prox: {box: {lower: [0, -Infinity], upper: "0.001"}}}
  - name: on
    shape: [2, 2.0]
    prox: nonnegative
    smooth: {leastSquares: {b: [[1, 2], [3, 4]], weight: 0}}
constraints:
  name: 010
  terms: {<<: {block: y, scale: 7}, scale: -1, difference: , sum: }
  rhs: 5
`} {
		if got, _, err := Parse("p.yaml", []byte(text)); err != nil || !proto.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestErrorsNameLineAndField(t *testing.T) {
	block := func(fields string) string { return "blocks:\n  - {name: a}\n  - {name: x, " + fields + "}\n" }
	bomb := "blocks:\n- smooth: {least_squares: {a: &m [&r [" + strings.Repeat("1,", 2000) + "1]" + strings.Repeat(", *r", 2000) + "]}}\n"
	for text, want := range map[string]string{
		"":                                     "empty",
		"- 1\n":                                "expected a mapping",
		"block: []\n":                          "did you mean blocks?",
		"tol: 1e-6\n":                          "flags",
		"blocks: []\nblocks: []\n":             "line 2: blocks is given twice, first on line 1",
		"blocks: []\n---\nblocks: []\n":        "second document",
		"blocks:\n\t- name: x\n":               "line 2 is indented with a tab",
		"blocks: [&a {<<: *a}]\n":              "*a stands inside its own anchor",
		"\x93NUMPY\x01\x00":                    "padmm fit",
		bomb:                                   "aliases repeat",
		block("prox: {nuclaer: {}}"):           `line 3: blocks[1].prox: unknown field "nuclaer"; did you mean nuclear?`,
		block("prox: {l1: {weight: 0,5}}"):     "decimal point",
		block("prox: {l1: {weight:2}}"):        "space after the colon",
		block("prox: {l1: {weight: }}"):        "blocks[1].prox.l1.weight: the value is missing",
		block("prox: {l1: {weight: null}}"):    "the value is missing",
		block("prox: {l1: {weight: big}}"):     `blocks[1].prox.l1.weight: expected a number such as 0.5 or 1e-3, found "big"`,
		block("prox: {l1: {}, box: {}}"):       "both l1 and box",
		block("shape: [2, 1.5]"):               "blocks[1].shape[1]: expected a whole number",
		block("prox: {linear: {c: A.npy}}"):    "{file: NAME}",
		block("prox: {linear: {c: []}}"):       "at least one",
		block("prox: {linear: {c: [1, [2]]}}"): "blocks[1].prox.linear.c[1]",
		block("prox: {linear: {c: {var: A}}}"): "needs a file",

		block("prox: {linear: {c: [[1, 2], [3]]}}"):                     "c[1]: this row has 1 entries",
		block("prox: {linear: {c: {shape: [3], values: [1, 2]}}}"):      "needs 3 entries",
		block("prox: {linear: {c: {shape: [2, 1], rows: [[1, 2]]}}}"):   "the rows make [1 2]",
		block("prox: {linear: {c: {file: gone.npy}}}"):                  "blocks[1].prox.linear.c: gone.npy: ",
		block("prox: {box: {lower: [1], lowers: [2]}}"):                 "lowers is given twice",
		block("smooth: {least_squares: {}, leastSquares: {weight: 2}}"): "least_squares is given twice",
	} {
		_, _, err := Parse("p.yaml", []byte(text))
		if !errors.Is(err, fault.ErrInput) || !strings.HasPrefix(err.Error(), "p.yaml: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: got %v, want %q", text, err, want)
		}
	}
}

func TestFilesAreFoundBesideTheProblem(t *testing.T) {
	dir := t.TempDir()
	var npy bytes.Buffer
	err := errors.Join(
		dataio.WriteNpy(&npy, []int64{4}, []float64{1, 2, 3, 4}),
		os.Mkdir(filepath.Join(dir, "data"), 0o777),
		os.WriteFile(filepath.Join(dir, "data", "c.npy"), npy.Bytes(), 0o666),
		os.WriteFile(filepath.Join(dir, "t.csv"), []byte("day,low\nmon,1\ntue,\n"), 0o666))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, "p.yaml")
	problem, inputs, err := Parse(path, []byte(`blocks:
- prox: {linear: {c: {file: data\c.npy, shape: [2, 2]}}}
- prox: {fixed: {values: {file: t.csv, var: low}}}
- smooth: {logistic: {a: {worker_file: shard, var: X}}}`))
	if err != nil || len(inputs) != 2 {
		t.Fatal(inputs, err)
	}
	if c := problem.Blocks[0].Prox.GetLinear().C; !proto.Equal(c, array.FromData([]int64{2, 2}, []float64{1, 2, 3, 4})) {
		t.Errorf("c is %v", c)
	}
	if low := array.Floats(problem.Blocks[1].Prox.GetFixed().Values.Data); len(low) != 2 || low[0] != 1 || !math.IsNaN(low[1]) {
		t.Errorf("the column is %v", low)
	}
	if a := problem.Blocks[2].Smooth.GetLogistic().A; a.WorkerFile != "shard" || a.Var != "X" {
		t.Errorf("the worker's file became %v", a)
	}
	_, _, err = Parse(path, []byte("constraints: {rhs: {file: t.csv}}"))
	if err == nil || !strings.Contains(err.Error(), "t.csv: line 3, column 2 (low) is empty") {
		t.Errorf("got %v", err)
	}
}

func TestGroupsMasksAndEscapes(t *testing.T) {
	problem, _, err := Parse("p.json", []byte(`{"blocks": [
		{"name": "\ud835\udc65\/", "prox": {"group_l2": {"groups": [[0, 1], {"indices": [2]}]}}},
		{"prox": {"fixed": {"mask": [true, false], "values": [1, null]}}}]}`))
	if err != nil {
		t.Fatal(err)
	}
	groups, fixed := problem.Blocks[0].Prox.GetGroupL2().Groups, problem.Blocks[1].Prox.GetFixed()
	if problem.Blocks[0].Name != "𝑥/" || !slices.Equal(groups[0].Indices, []int64{0, 1}) || !slices.Equal(groups[1].Indices, []int64{2}) ||
		!slices.Equal(fixed.Mask.Values, []float64{1, 0}) || !math.IsNaN(fixed.Values.Values[1]) {
		t.Errorf("got %v", problem)
	}
}
