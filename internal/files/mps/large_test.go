package mps

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

// generate writes one random LP in both formats, and returns its entries. Each
// column is in three rows.
func generate(rows, cols int) (mps, lp []byte, entries []linalg.Entry) {
	rng := testkit.Rand(1)
	mps, lp = []byte("ROWS\n N cost\n"), []byte("Minimize\n")
	terms := make([][]byte, rows)
	for i := range rows {
		mps = fmt.Appendf(mps, " L row_%d\n", i)
	}
	mps = append(mps, "COLUMNS\n"...)
	for j := range cols {
		cost := rng.NormFloat64()
		mps, lp = fmt.Appendf(mps, " column_%d cost %g\n", j, cost), fmt.Appendf(lp, " %+g column_%d\n", cost, j)
		for k := range 3 {
			e := linalg.Entry{Row: 3*rng.IntN(rows/3) + k, Col: j, Value: float64(1+rng.IntN(999)) / 8}
			entries = append(entries, e)
			mps, terms[e.Row] = fmt.Appendf(mps, " column_%d row_%d %g\n", j, e.Row, e.Value), fmt.Appendf(terms[e.Row], " + %g column_%d", e.Value, j)
		}
	}
	mps, lp = append(mps, "RHS\n"...), append(lp, "Subject To\n"...)
	for i := range rows {
		mps, lp = fmt.Appendf(mps, " rhs row_%d %d\n", i, i), fmt.Appendf(lp, " row_%d:%s <= %d\n", i, terms[i], i)
	}
	return append(mps, "ENDATA\n"...), append(lp, "End\n"...), entries
}

func TestBothFormatsGiveTheMatrixThatWasWritten(t *testing.T) {
	const rows, cols = 3000, 5000
	mps, lp, entries := generate(rows, cols)
	fromMPS, fromLP := read(t, string(mps), Options{}), read(t, string(lp), Options{})
	if !proto.Equal(fromMPS.GetA(), array.FromMatrix(linalg.NewSparse(rows, cols, entries))) || !proto.Equal(fromMPS, fromLP) {
		t.Error("the programs differ")
	}
}

// Repeated text compresses to nearly nothing, so it must cost no memory.
func TestRepeatedTextTakesLittleMemory(t *testing.T) {
	const size = 2 << 20
	const columns = "ROWS\n N c\n L r\nCOLUMNS\n x r 1\n"
	for _, parts := range [][3]string{
		{columns, "\n", "ENDATA"}, {columns, " x r 1\n", "ENDATA"}, {columns, " y r 1\n x r 1\n", "ENDATA"},
		{columns + "BOUNDS\n", " FR b x\n", "ENDATA"}, {columns + "QUADOBJ\n", " x x 1\n", "ENDATA"},
		{"min\n", "+x", "\nend"}, {"min\n", "-", "x\nend"}, {"min\n[", "+x*y", "]/2\nend"}, {"min\n", "[", ""},
		{"min\nst\n", "+x+y", "<1\nend"}, {"min\nbounds\n", "x<1\n", "end"},
	} {
		text := []byte(parts[0] + strings.Repeat(parts[1], size/len(parts[1])) + parts[2])
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _, _ = Parse(text, Options{})
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > size/2 {
			t.Errorf("%q took %d bytes", parts, used)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	mps, lp, _ := generate(300_000, 750_000)
	for name, text := range map[string][]byte{"mps": mps, "lp": lp} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := Parse(text, Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
