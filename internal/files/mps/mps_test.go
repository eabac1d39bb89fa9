package mps

import (
	"bytes"
	"compress/gzip"
	"errors"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var inf = math.Inf(1)

const sample = `* A comment.
NAME          demo
OBJSENSE
    MAX
ROWS
 E  r1
 N  obj
 L  r2
 N  other
 G  r3
COLUMNS
    x         obj                1.5   r1                  2.
    x         other               9.   r3                 -1.
    y         r1                  3.   r2               4.0E0
RHS
    set       r1                  5.   obj                 7.
    set       r2                  6.   other               1.
RANGES
    set       r2                  2.
BOUNDS
 UP set       x                   8.
 FR set       y
QUADOBJ
    x         x                  -2.
    x         y                   1.
    y         y                  -4.
ENDATA
`

func read(t *testing.T, text string, options Options) *pb.Program {
	t.Helper()
	program, err := Read(strings.NewReader(text), options)
	if err != nil {
		t.Fatal(err)
	}
	return program
}

func expect(t *testing.T, what string, a *pb.Array, want ...float64) {
	t.Helper()
	m, err := array.Raw(a)
	if err != nil {
		t.Fatal(err)
	}
	if got := m.Dense().Data; !slices.Equal(got, want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(sample) }

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

func TestReadsEverySection(t *testing.T) {
	p := read(t, sample, Options{})
	expect(t, "p", p.GetP(), -2, 1, 1, -4)
	expect(t, "q", p.GetQ(), 1.5, 0)
	expect(t, "a", p.GetA(), 2, 3, 0, 4, -1, 0)
	expect(t, "row_lower", p.GetRowLower(), 5, 4, 0)
	expect(t, "row_upper", p.GetRowUpper(), 5, 6, inf)
	expect(t, "lower", p.GetLower(), 0, -inf)
	expect(t, "upper", p.GetUpper(), 8, inf)
	names := slices.Concat([]string{p.GetName()}, p.GetColumnNames(), p.GetRowNames())
	if !p.GetMaximize() || p.GetConstant() != -7 || !slices.Equal(names, []string{"demo", "x", "y", "r1", "r2", "r3"}) {
		t.Errorf("maximize %v, constant %v, names %q", p.GetMaximize(), p.GetConstant(), names)
	}
}

func TestEverySpellingGivesTheSameProgram(t *testing.T) {
	blanks := regexp.MustCompile(" +")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	if err != nil {
		t.Fatal(err)
	}
	both := "    y         x                   1.\nENDATA"
	want := read(t, sample, Options{})
	for name, text := range map[string]string{
		"free":                blanks.ReplaceAllString(sample, " "),
		"tabs":                blanks.ReplaceAllString(sample, "\t"),
		"not indented":        strings.ReplaceAll(regexp.MustCompile("(?m)^ +").ReplaceAllString(sample, ""), "set", "RHS"),
		"lower case":          strings.ToLower(sample),
		"CRLF":                edit("\n", "\r\n"),
		"CR":                  edit("\n", "\r"),
		"BOM":                 "\uFEFF" + sample,
		"UTF-16":              utf16,
		"gzip":                gzipped(sample),
		"blank lines":         edit("\n", "\n  \n"),
		"no last newline":     strings.TrimSpace(sample),
		"trailer":             sample + "written by a program\nend\n",
		"one-line sense":      edit("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
		"OBJNAME":             edit(" E  r1", " N  first\n E  r1", "ROWS", "OBJNAME\n obj\nROWS"),
		"empty set names":     edit("set", "   "),
		"blank in a set":      edit("set", "s 1"),
		"D exponent":          edit("4.0E0", ".4D+1"),
		"dollar comment":      edit("r2                  2.", "r2  2. $ a comment"),
		"QUADOBJ in full":     edit("ENDATA", both),
		"no-break spaces":     edit("  ", "\u00a0"),
		"lazy rows":           edit(" G  r3", "LAZYCONS 2\n G  r3"),
		"column in two parts": edit("   r1                  2.", "", "\nRHS", "\n x r1 2\nRHS"),
		"comment after FR":    edit("FR set       y", "FR set y $ free"),
		"QMATRIX":             edit("QUADOBJ", "QMATRIX", "ENDATA", both),
		"QSECTION":            edit("QUADOBJ", "QSECTION obj"),
		"QSECTION in full":    edit("QUADOBJ", "QSECTION", "ENDATA", both),
		"appended QUADOBJ":    edit("QUADOBJ", "ENDATA\nNAME demo\nQUADOBJ"),
	} {
		if got, err := Read(strings.NewReader(text), Options{}); err != nil || !proto.Equal(got, want) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestNamesMayHoldBlanks(t *testing.T) {
	got, want := read(t, edit("x  ", "x 1", "r2   ", "r 2 b", " r2\n", " r 2 b\n"), Options{}), read(t, sample, Options{})
	want.ColumnNames[0], want.RowNames[1] = "x 1", "r 2 b"
	if !proto.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestRanges(t *testing.T) {
	for _, c := range []struct {
		kind, side, span string
		lower, upper     float64
	}{
		{"E", "5", "2", 5, 7}, {"E", "5", "-2", 3, 5}, {"E", "5", "0", 5, 5}, {"E", "5", "-1e30", -inf, 5},
		{"L", "5", "2", 3, 5}, {"L", "5", "-2", 3, 5}, {"L", "5", "0", 5, 5}, {"L", "1e20", "1e20", -inf, inf},
		{"G", "5", "2", 5, 7}, {"G", "5", "-2", 5, 7}, {"G", "-1e30", "inf", -inf, inf},
	} {
		p := read(t, "ROWS\n "+c.kind+" r\nCOLUMNS\n x r 1\nRANGES\n s r "+c.span+"\nRHS\n s r "+c.side+"\nENDATA", Options{})
		expect(t, c.kind+c.span, p.GetRowLower(), c.lower)
		expect(t, c.kind+c.span, p.GetRowUpper(), c.upper)
	}
}

func TestBounds(t *testing.T) {
	for bounds, want := range map[string][2]float64{
		"":                      {0, inf},
		"UP b x 4":              {0, 4},
		"UP b x 0":              {0, 0},
		"UP b x -4":             {-inf, -4},
		"UP b x -4\n LO b x -9": {-9, -4},
		"LO x -9\n UP x -4":     {-9, -4},
		"UP b x 1e20":           {0, inf},
		"UP b x 9e19":           {0, 9e19},
		"LO b x -1e+30":         {-inf, inf},
		"LO b x -Infinity":      {-inf, inf},
		"FX b x 3":              {3, 3},
		"FR x":                  {-inf, inf},
		"FR b x 0":              {-inf, inf},
		"MI b x":                {-inf, inf},
		"UP b x 4\n MI b x":     {-inf, 4},
		"UP b x 4\n PL b x":     {0, inf},
		"BV b x":                {0, 1},
		"BV x 1":                {0, 1},
		"LI b x 2\n UI b x 5":   {2, 5},
		"LO b x 2\n SC b x 5":   {0, 5},
		"LO b x 2\n SI b x 5":   {0, 5},
		"SC b x":                {0, inf},
	} {
		p := read(t, "ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n "+bounds+"\nENDATA", Options{Relax: true})
		expect(t, bounds, p.GetLower(), want[0])
		expect(t, bounds, p.GetUpper(), want[1])
	}
}

const marked = "ROWS\n N c\nCOLUMNS\n m 'MARKER' 'INTORG'\n i c 1\n j c 1\n m 'MARKER' 'INTEND'\n x c 1\nBOUNDS\n LO b j 2\nENDATA"

func TestMarkedColumnsWithNoBoundsRelaxToTheUnitInterval(t *testing.T) {
	expect(t, "upper", read(t, marked, Options{Relax: true}).GetUpper(), 1, inf, inf)
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for want, text := range map[string]string{
		`line 5: column "i" is an integer`:                          marked,
		`line 22: column "y" is an integer`:                         edit("FR set", "BV set"),
		`line 21: column "x" is a semi-continuous`:                  edit("UP set", "SC set"),
		`line 26: the file ends in its QUADOBJ`:                     edit("ENDATA\n", ""),
		`the file is cut off`:                                       gzipped(sample)[:100],
		`the file is empty`:                                         "",
		`the file is binary`:                                        "BZh\x00",
		`no columns`:                                                "NAME\nENDATA",
		`line 1: found "a,b"`:                                       "a,b c\n",
		`line 4: OBJSENSE is "UP"`:                                  edit("MAX", "UP"),
		`OBJNAME is "r1"`:                                           edit("ROWS", "OBJNAME r1\nROWS"),
		`line 8: row "r2" has type "X"`:                             edit(" L  r2", " X  r2"),
		`line 10: row "r1" is declared twice`:                       edit("G  r3", "G  r1"),
		`line 13: row "r9" is not in ROWS`:                          edit("r3   ", "r9   "),
		`line 14: "4,0" is not a number`:                            edit("4.0E0", "4,0"),
		`line 14: "NaN" is not a number`:                            edit("4.0E0", "NaN"),
		`line 14: "4,5" is not a number`:                            edit("4.0E0", "  4,5", "x  ", "x 1"),
		`line 14: the coefficient "1e999" is inf`:                   edit("4.0E0", "1e999"),
		`line 14: a line of COLUMNS`:                                edit("4.0E0", ""),
		`line 13: column "x" has a second`:                          edit("r3   ", "r1   "),
		`line 17: RHS has a second set`:                             edit("set       r2                  6", "two       r2                  6"),
		`line 17: row "r1" is already in RHS`:                       edit("other               1", "r1 1"),
		`line 16: row "r1" has an infinite`:                         edit(" 5.", " 1e30"),
		`line 18: "RANGE" is not a section`:                         edit("RANGES", "RANGE"),
		`line 19: a line of RANGES`:                                 edit("r2                  2.", ""),
		`line 21: the bound has type "XX"`:                          edit("UP set", "XX set"),
		`line 21: a bound of type UP`:                               edit(" 8.", ""),
		`line 22: a bound of type FR`:                               edit("set       y", "set"),
		`line 22: no value of column "x"`:                           edit("FR set       y", "LO set x 9"),
		`line 23: section QCMATRIX holds quadratic`:                 edit("QUADOBJ", "QCMATRIX r1"),
		`line 23: QSECTION is for row "r1"`:                         edit("QUADOBJ", "QSECTION r1"),
		`"x" and "y" has no mirror image`:                           edit("QUADOBJ", "QMATRIX"),
		`"y" and "x" is given in both triangles`:                    edit("ENDATA", " y x 1\n x z 1\nENDATA"),
		`line 15: column "x" has a second coefficient in row "r3"`:  edit("\nRHS", "\n x r3 1\nRHS"),
		`line 15: column "x" has a second coefficient in row "obj"`: edit("\nRHS", "\n x obj 1\nRHS"),
		`line 17: column "x" has a second coefficient in row "r2"`:  edit("\nRHS", "\n x r2 1\n z r2 1\n x r2 1\nRHS"),
		`line 22: column "y" is a semi-integer`:                     edit("FR set", "SI set"),
		`line 12: the line has more than`:                           edit("1.5", strings.Repeat("1 ", maxFields)),
		`"x" and "y" differs from its mirror image`:                 edit("QUADOBJ", "QMATRIX", "ENDATA", " y x 2\nENDATA"),
		`line 27: the entry of columns "y" and "y" `:                edit("ENDATA", " y y 1\nENDATA"),
	} {
		if _, err := Read(strings.NewReader(text), Options{}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestNetlibFileWithBlanksHasItsPublishedSize(t *testing.T) {
	text, err := os.ReadFile(testkit.Data(t, "lp/forplan.mps"))
	if err != nil {
		t.Fatal(err)
	}
	a := read(t, string(text), Options{}).GetA()
	if !slices.Equal(a.GetShape(), []int64{161, 421}) || len(a.GetSparse().GetValues()) != 4563 {
		t.Errorf("shape %v, %d entries", a.GetShape(), len(a.GetSparse().GetValues()))
	}
}

func TestColumnsMayFirstAppearAfterCOLUMNS(t *testing.T) {
	p, warnings, err := Parse([]byte(edit("QUADOBJ", " FR set u\n UP v 3\nQUADOBJ\n w w -1")), Options{})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "lower", p.GetLower(), 0, -inf, -inf, 0, 0)
	expect(t, "upper", p.GetUpper(), 8, inf, inf, 3, inf)
	if len(warnings) != 1 || !strings.HasPrefix(warnings[0], `line 23: column "u" and 2 more`) {
		t.Errorf("warnings %q", warnings)
	}
}

func TestNamesInWindows1252KeepTheirLetters(t *testing.T) {
	if names := read(t, edit("x  ", "\xe9 1"), Options{}).GetColumnNames(); names[0] != "é 1" {
		t.Errorf("got %q", names)
	}
}

func TestSense(t *testing.T) {
	unstated := edit("OBJSENSE\n    MAX\n", "")
	for _, c := range []struct {
		text         string
		asked        Sense
		maximize     bool
		warning, err string
	}{
		{text: unstated},
		{text: unstated, asked: Maximize, maximize: true},
		{text: sample, asked: Maximize, maximize: true},
		{text: sample, asked: Minimize, err: "line 4: the file says to maximize, so leave out --minimize"},
		{text: minimal, asked: Maximize, err: "the file says to minimize"},
		{text: "*SENSE:Maximize\n" + unstated, err: "line 1: only a comment says to maximise"},
		{text: "*SENSE:Maximize\n" + unstated, asked: Maximize, maximize: true},
		{text: "*SENSE:Maximize\n" + unstated, asked: Minimize},
		{text: "*SENSE:Maximize\n" + sample, maximize: true},
		{text: "*SENSE:Minimize\n" + unstated},
		{text: "* at most max_load, by Maxwell\n" + unstated},
		{text: "* We MAXIMISE profit\n" + unstated, warning: "line 1: a comment speaks of maximising"},
		{text: "* max: 3x + 2y\n" + unstated, warning: "--maximize or --minimize"},
		{text: "*<meta origsense='MAX'>\n" + unstated, warning: "--maximize or --minimize"},
		{text: unstated + "* a maximization\n", warning: "--maximize or --minimize"},
		{text: "* maximize\n" + edit("MAX", "MIN"), warning: "minimised, as line 5 says"},
		{text: "\\ maximize\n" + minimal, warning: "minimised, as line 2 says"},
	} {
		p, warnings, err := Parse([]byte(c.text), Options{Sense: c.asked})
		said := strings.Join(warnings, "")
		if (err != nil) != (c.err != "") || err != nil && !strings.Contains(err.Error(), c.err) ||
			p.GetMaximize() != c.maximize || (said != "") != (c.warning != "") || !strings.Contains(said, c.warning) {
			t.Errorf("%.30q with %q: maximize %v, warnings %q, error %v", c.text, c.asked, p.GetMaximize(), warnings, err)
		}
	}
}
