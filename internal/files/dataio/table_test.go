package dataio_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/testkit"
)

func parse(contents, variable string) (*dataio.Matrix, error) {
	f, err := dataio.Parse("f", []byte(contents), dataio.Options{})
	if err != nil {
		return nil, err
	}
	return f.Get(variable)
}

func wantMatrix(t *testing.T, name, contents string, rows int, values ...float64) {
	t.Helper()
	m, err := parse(contents, "")
	if err != nil {
		t.Errorf("%s: %v", name, err)
	} else if d := m.Values.Dense(); d.Rows != rows || !sameValues(d.Data, values) {
		t.Errorf("%s: got %v, want %d rows of %v", name, d, rows, values)
	}
}

func wantRefusal(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want an input error with %q", err, part)
		}
	}
}

func encode(e encoding.Encoding, text string) string {
	encoded, _ := e.NewEncoder().String(text)
	return encoded
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

// tableForms all hold the matrix [1.5 -2 3000; 4 5.25 6].
var tableForms = map[string]string{
	"plain":             "1.5,-2,3000\n4,5.25,6\n",
	"double colons":     "1.5::-2::3000\n4::5.25::6\n",
	"no final newline":  "1.5,-2,3e3\n4,+5.25,6",
	"header":            "a,b,c\n1.5,-2,3000\n4,5.25,6\n",
	"quoted":            "\"a, b\",\"c\nd\",e\n\"1.5\",\"-2\",\"3,000\"\n4,5.25,6\n",
	"title":             "Sales, 2024\nmade on 3 May\n\na,b,c\n1.5,-2,3000\n4,5.25,6\n",
	"padded title":      "Sales,,\nYear:,2024,\n,,\na,b,c\n1.5,-2,3000\n4,5.25,6\n,,\n",
	"title only":        "Sales\n1.5,-2,3000\n4,5.25,6\n",
	"units":             "a,b,c\nkg,m,s\n1.5,-2,3000\n4,5.25,6\n",
	"row names":         "city,a,b,c\nNew York,1.5,-2,3000\nOslo,4,5.25,6\n",
	"names last":        "a,b,c,city\n1.5,-2,3000,Rome\n4,5.25,6,Oslo\n",
	"tabs and names":    "Item 1\t1.5\t-2\t3000\nItem 2\t4\t5.25\t6\n",
	"tabs and blanks":   "1.5 -2\t3000\n4 5.25\t6\n",
	"months":            "2024_01,1.5,-2,3000\n2024_02,4,5.25,6\n",
	"marked names":      "% sold,1.5,-2,3000\n# 7,8,9,9\n#tag,4,5.25,6\n",
	"title of two":      "Sales, north\n1.5,-2,3000\n4,5.25,6\n",
	"bare row names":    "Item 1,1.5,-2,3000\nItem 2,4,5.25,6\n",
	"dates":             "day,a,b,c\n01.02.2024,1.5,-2,3000\n02.02.2024,4,5.25,6\n",
	"times":             "2024-01-01 12:30,1.5,-2,3000\n2024-01-01 12:45,4,5.25,6\n",
	"id with gaps":      "ID,a,b,c\n1007,1.5,-2,3000\n12,4,5.25,6\n",
	"id":                "id,a,b,c\n1,1.5,-2,3000\n2,4,5.25,6\n",
	"pandas":            ",0,1,2\n0,1.5,-2,3000\n1,4,5.25,6\n",
	"pandas with names": ",a,b,c\n7,1.5,-2,3000\n3,4,5.25,6\n",
	"pandas mixed":      "0,1,target\n1.5,-2,3000\n4,5.25,6\n",
	"R":                 "\"a\" \"b\" \"c\"\n\"1\" 1.5 -2 3000\n\"2\" 4 5.25 6\n",
	"savetxt":           "# a b c\n1.5e+00 -2.0e+00 3.0e+03\n4.0e+00 5.25e+00 6.0e+00\n",
	"aligned":           "   1.5   -2  3.0D3 \n\t4\t 5.25    6\n",
	"tabs":              "a b\tc\td\n1.5\t-2\t3000\n4\t5.25\t6\n",
	"bars":              "1.5 | -2 | 3000\n4 | 5.25 | 6\n",
	"spaces":            "a, b, c\n1.5, -2, 3000\n4 , 5.25 ,6\n",
	"semicolons":        "a;b;c\n1,5;-2;3.000\n4;5,25;6\n",
	"semicolon points":  "sep=;\n1.5;-2;3000\n4;5.25;6\n",
	"quoted commas":     "\"1,5\",-2,3000\n4,\"5,25\",6\n",
	"typography":        "1,5;\u22122;3\u00a0000\n4;5,25;6\n",
	"blank rows":        "\n\n1.5,-2,3000\n\n,,\n  \n4,5.25,6\n\n",
	"trailing comma":    "1.5,-2,3000,\n4,5.25,6\n",
	"offset":            ",,,,\n,a,b,c,\n,1.5,-2,3000,\n,4,5.25,6,\n",
	"CRLF and BOM":      "\ufeff1.5,-2,3000\r\n4,5.25,6\r\n",
	"CR":                "1.5,-2,3000\r4,5.25,6\r",
	"UTF-16":            encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "1.5\t-2\t3000\r\n4\t5.25\t6\r\n"),
	"UTF-16 unmarked":   encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "1.5,-2,3000\n4,5.25,6\n"),
	"code page":         encode(charmap.Windows1252, "größe;b;c\n1,5;-2;3000\n4;5,25;6\n"),
	"gzip":              gzipped("1.5,-2,3000\n4,5.25,6\n"),
}

func TestTableSavedAnyWayIsTheSame(t *testing.T) {
	for name, contents := range tableForms {
		wantMatrix(t, name, contents, 2, 1.5, -2, 3000, 4, 5.25, 6)
	}
}

func TestThreeDecimalsNeedNoProof(t *testing.T) {
	wantMatrix(t, "tabs", "1.250\t2\n3.500\t4\n", 2, 1.25, 2, 3.5, 4)
	wantMatrix(t, "semicolons", "1,250;2\n3;4\n", 2, 1.25, 2, 3, 4)
}

func TestEmptyCellsAreNaN(t *testing.T) {
	nan := math.NaN()
	wantMatrix(t, "corner", ",2,3\n4,,6\n7,8,\n", 3, nan, 2, 3, 4, nan, 6, 7, 8, nan)
	wantMatrix(t, "words", "a,b\nNA,nan\n#N/A,1\n", 2, nan, nan, nan, 1)
	wantMatrix(t, "tabs", "1\t\t3\n\t5\t\n", 2, 1, nan, 3, nan, 5, nan)
	wantMatrix(t, "named row", "n,a,b\np,,\nq,1,2\n", 2, nan, nan, 1, 2)
	wantMatrix(t, "one column", "a\n1\n\"\"\n3\n", 3, 1, nan, 3)

	m, err := parse("title\nname,a,b\np,1,2\n\nq,3,\n", "")
	if err != nil {
		t.Fatal(err)
	}
	wantRefusal(t, m.CheckFinite(), "f: line 5, column 3 (b) is empty")
}

func TestDoubtfulTableIsRefused(t *testing.T) {
	for contents, want := range map[string]string{
		"":                                "empty",
		"a,b\n":                           "no numbers",
		"1,2x,3\n4,5,6\n7,8,9\n":          `line 1, column 2: "2x"`,
		"a,b\n1,2\n3,oops\n5,6\n":         `line 3, column 2 (b): "oops"`,
		"1,2,3\n4,5,6\n7,8":               "line 3",
		"1,2\n4,5,6\n7,8,9\n":             "line 1",
		"1,2\n3,4\n5,6,7\n":               "line 3",
		"a,b,c\n1,2\n3,4\n":               "3 names",
		"a,b\n1,2\na,b\n3,4\n":            "line 3",
		"1,2\n#DIV/0!,4\n5,6\n":           "#DIV/0!",
		"1.234;2\n3;4\n":                  "may mean 1.234 or 1234",
		"1,234\t2\n3\t4\n":                "may mean 1234 or 1.234",
		"5.000\t2\n30\t4\n":               "may mean 5 or 5000",
		"1\t2\nabout 3\t4\n5\t6\n":        `line 2, column 1: "about 3"`,
		"n,mass\n1,5 kg\n2,7 kg\n":        "units",
		"o,0\n\"p,1\nq,2\n\"r\",3\n":      "line 2, column 1: a quotation mark",
		"1,5;2\n3.25;4\n":                 "decimal mark",
		"price,n\n$1.50,2\n$2.50,3\n":     "currency",
		"0,1,2\n0.5,0.1,0.2\n":            "may be a header",
		"2010,2015,2020\n1,2,3\n4,5,6\n":  "may be a header",
		"land,2010,2020\nx,1,2\ny,3,4\n":  "may be a header",
		"1,2,3,4\n0.5,1.5,2.5,3.5\n":      "may be a header",
		"n,a\np,1\nq,2\nAverage,1.5\n":    "averages",
		"land,2019,2020\nx,1,2\ny,3,4\n":  "may be a header",
		"n,a\np,1\nq,2\nTotal,3\n":        "totals",
		"sex,a\nm,1\nf,2\nm,3\nf,4\n":     `column 1 (sex): "m"`,
		"weight\n1,5\n2,25\n":             "decimal commas",
		"a,b\n1,2\n3,1e999\n5,6\n":        "1e999",
		"1,2\n3,4\nSource: the archive\n": "line 3",
	} {
		_, err := parse(contents, "")
		t.Run(contents, func(t *testing.T) { wantRefusal(t, err, want) })
	}
}

func TestColumnsAreTakenOut(t *testing.T) {
	f, err := dataio.Parse("f", []byte("Trial, ward A, spring, adults\n\nname,Age,sick,dose\np,30,yes,1\nq,40,no,2\n"), dataio.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, column := range []string{"sick", "SICK", "3"} {
		rest, taken, err := f.Split("", column)
		if err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(rest.Values.Dense().Data, []float64{30, 1, 40, 2}) || !slices.Equal(taken[0].Values.Dense().Data, []float64{1, 0}) {
			t.Errorf("%s: got %v and %v", column, rest.Values, taken[0].Values)
		}
	}
	if m, err := f.Get("last"); err != nil || !slices.Equal(m.Values.Dense().Data, []float64{1, 2}) {
		t.Errorf("the last column is %v, %v", m, err)
	}
	_, _, err = f.Split("", "weight")
	wantRefusal(t, err, "name, Age, sick, dose")
	_, _, err = f.Split("", "2", "3", "4")
	wantRefusal(t, err, "no column of numbers is left")
}

func TestRandomTablesReadBack(t *testing.T) {
	rng := testkit.Rand(1)
	for trial := range 300 {
		rows, cols := 2+rng.IntN(5), 2+rng.IntN(4)
		delimiter := []string{",", ";", "\t", " ", ", "}[rng.IntN(5)]
		commas := (delimiter == ";" || delimiter == "\t") && rng.IntN(2) == 0
		header, names := rng.IntN(2) == 0, rng.IntN(2) == 0
		values := testkit.Normal(rng, rows*cols)
		var text strings.Builder
		line := func(name string, cell func(j int) string) {
			cells := []string{name}
			for j := range cols {
				cells = append(cells, cell(j))
			}
			if !names {
				cells = cells[1:]
			}
			text.WriteString(strings.Join(cells, delimiter) + "\n")
		}
		if header {
			line("name", func(j int) string { return fmt.Sprint("x", j) })
		}
		for i := range rows {
			line(fmt.Sprint("r", i), func(j int) string {
				if commas {
					return strings.Replace(fmt.Sprint(values[i*cols+j]), ".", ",", 1)
				}
				return fmt.Sprint(values[i*cols+j])
			})
		}
		wantMatrix(t, fmt.Sprintf("trial %d: %q", trial, text.String()), text.String(), rows, values...)
	}
}

func TestSafeCell(t *testing.T) {
	for name, want := range map[string]string{"x1": "x1", "": "", "a-b": "a-b", "=1+1": "'=1+1", "@a": "'@a", "-x": "'-x", "-1": "-1", "+": "+", "-1+A1": "'-1+A1", "\tx": "'\tx", " " + "=x": "' =x"} {
		if got := dataio.SafeCell(name); got != want {
			t.Errorf("SafeCell(%q) = %q, want %q", name, got, want)
		}
	}
}
