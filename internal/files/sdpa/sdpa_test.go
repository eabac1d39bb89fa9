package sdpa

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// sample asks for x1 >= 0.5, x2 >= 0 and [x1 1; 1 x2] semidefinite.
const sample = `"a sample
2 = mDIM
2 = nBLOCK
(-2, 2) = bLOCKsTRUCT
{1, 4.0}
0 1 1 1 0.5
0 2 1 2 -1
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 1
`

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(sample) }

func before(entry string) string {
	start, _, _ := strings.Cut(sample, entry)
	return start
}

func parse(t *testing.T, text string) *File {
	t.Helper()
	f, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return f
}

func TestSample(t *testing.T) {
	f := parse(t, sample)
	a, err := array.Matrix(f.Program.GetA())
	if want := []float64{1, 0, 0, 1, 1, 0, 0, 0, 0, 1}; err != nil || !slices.Equal(a.Dense().Data, want) {
		t.Errorf("a is %v (%v), want %v", a, err, want)
	}
	want := &pb.Program{
		Q: array.FromVector([]float64{1, 4}), A: f.Program.GetA(), RowLower: array.FromVector([]float64{0.5, 0, 0, -math.Sqrt2, 0}),
		Cones: []*pb.Cone{{Kind: pb.Cone_KIND_SEMIDEFINITE, First: 2, Size: 3}},
	}
	if !proto.Equal(f.Program, want) || f.Warnings != nil {
		t.Errorf("got %v with warnings %v, want %v", f.Program, f.Warnings, want)
	}
}

func TestSpellings(t *testing.T) {
	want := parse(t, sample).Program
	for _, text := range []string{
		"\ufeff" + edit("\n", "\r\n"),
		edit(" = ", "=", "\"a", "* one\n\n*a"),
		edit(" = ", " "),
		edit("{1, 4.0}", "+1e0\n0.4D+1", "(-2, 2)", "-2\n2"),
		edit("0 2 1 2 -1", "0.0,2.0,2.0,1.0,-1.0 * the lower triangle"),
		edit(" ", "\t") + "2 2 1 2 0\n2 2 2 2 0",
	} {
		if got := parse(t, text).Program; !proto.Equal(got, want) || !Recognize([]byte(text)) {
			t.Errorf("%q is read as %v", text, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"", "line 1: the file ends before the number of variables"},
		{"\x00\x01\x02\x00\x00", "binary"},
		{edit("2 = mDIM", "NAME x"), `line 2: the number of variables must be a whole number from 1 to 2147483647, found "NAME"`},
		{edit("2 = mDIM", "2 2"), "line 2: expected the number of variables alone"},
		{edit("2 = mDIM", "2000000000"), "line 11: the file ends after 32 of the 2000000000 costs"},
		{edit("-2, 2", "-2, 0"), "line 4: a block has size 0"},
		{edit("-2, 2", "-2, 2000000000"), "line 4: with the block of size 2000000000"},
		{edit("-2, 2", "-2, 2000"), "line 4: with the block of size 2000 the triangles have 2001002 entries"},
		{edit("4.0", "4,5"), "line 5: expected 2 costs, and with this line there are 3"},
		{edit(", 4.0", ""), "line 6: expected 2 costs"},
		{edit("4.0", "nan"), `line 5: "nan" is not a finite number`},
		{before("0 1 1 1"), "the file ends before the entries"},
		{edit("0.5", "0,5"), "line 6: an entry has 5 numbers"},
		{sample + "2 2 1", "line 12: an entry has 5 numbers"},
		{sample + "3 2 1 1 1", "line 12: the matrix must be a whole number from 0 to 2"},
		{sample + "2 3 1 1 1", "the block must be a whole number from 1 to 2"},
		{sample + "2 2 0 1 1", "the row must be a whole number from 1 to 2"},
		{sample + "2 2 1 1.5 1", "the column must be"},
		{sample + "2 2 1 1 one", `"one" is not a finite number`},
		{sample + "2 2 1 2 1.7e308", "too large"},
		{sample + "2 1 1 2 1", "block 1 is diagonal"},
		{sample + "0 2 2 1 -1", "line 12: line 7 has given this entry or its mirror image"},
		{sample + "*INTEGER\n*1", "*INTEGER"},
	} {
		if _, err := Parse([]byte(c.text)); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q gives %v, want %q", c.text, err, c.want)
		}
	}
}

func TestACutOffFileGetsAWarning(t *testing.T) {
	if got := parse(t, before("2 1 2 2")).Warnings; len(got) != 1 || !strings.Contains(got[0], "matrix 2 of 2") {
		t.Errorf("the warnings are %q", got)
	}
}

func TestWriteSolution(t *testing.T) {
	var out strings.Builder
	err := parse(t, sample).WriteSolution(&out, &pb.Result{
		Blocks:        []*pb.NamedArray{{Name: "x", Array: array.FromVector([]float64{2, 0.5})}},
		Duals:         []*pb.NamedArray{{Name: "rows", Array: array.FromVector([]float64{0, 0, -1, 2 * math.Sqrt2, -4})}},
		RowActivities: array.FromVector([]float64{2, 0.5, 2, 0, 0.5}),
	})
	const want = "2 0.5 \n1 1 1 1 1.5\n1 1 2 2 0.5\n1 2 1 1 2\n1 2 1 2 1\n1 2 2 2 0.5\n2 2 1 1 1\n2 2 1 2 -2\n2 2 2 2 4\n"
	if err != nil || out.String() != want {
		t.Errorf("got %q (%v), want %q", out.String(), err, want)
	}
}

// FuzzSDPA requires of any text either an input error or a well-formed program.
func FuzzSDPA(f *testing.F) {
	f.Add(sample)
	f.Add(edit("(-2, 2)", "3\n4", "0.5", "5D-1 * remark"))
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Parse([]byte(text))
		if err != nil {
			if !errors.Is(err, fault.ErrInput) {
				t.Fatalf("not an input error: %v", err)
			}
			return
		}
		p := file.Program
		for _, a := range []*pb.Array{p.GetQ(), p.GetA(), p.GetRowLower()} {
			if _, err := array.Matrix(a); err != nil {
				t.Fatal(err)
			}
		}
		if _, err := cone.Load(p.GetCones(), int(p.GetA().GetShape()[0])); err != nil {
			t.Fatal(err)
		}
	})
}
