package dataio_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/task/tabular"
	"github.com/padmm/padmm/internal/testkit"
)

var nan = math.NaN()

func selectFrom(contents string, options dataio.Options, s dataio.Selection) (*dataio.Table, error) {
	f, err := dataio.Parse("f", []byte(contents), options)
	if err != nil {
		return nil, err
	}
	return f.Select(s)
}

func TestTablesAsProgramsSaveThem(t *testing.T) {
	const first = 0.24696897780316734
	for name, want := range map[string]struct {
		rows, cols int
		begins     []float64
	}{
		"pivot.csv":           {5, 4, []float64{5, 4, nan, 1, 4}},
		"pivot-named.csv":     {5, 4, []float64{5, 4, nan, 1, 4}},
		"pivot-no-index.csv":  {5, 4, []float64{5, 4, nan, 1, 4}},
		"r-ids.csv":           {3, 3, []float64{5, nan, 3, 4}},
		"shuffled-index.csv":  {12, 6, []float64{nan, -0.1259963620924635}},
		"numbered-header.csv": {12, 6, []float64{first}},
		"two-indexes.csv":     {12, 6, []float64{first}},
		"hash-name.csv":       {12, 2, []float64{first}},
		"empty-row.csv":       {5, 4, []float64{1, 2, 3, nan, 2, nan, 6, nan, nan, nan, nan, nan, 3, 6}},
		"zero-based.svm":      {30, 4, []float64{0, 0.09401229776087457}},
	} {
		f, err := dataio.Open("testdata/tables/"+name, dataio.Options{})
		if err != nil {
			t.Fatal(err)
		}
		var taken []string
		if f.Has("ok") {
			taken = []string{"ok"}
		}
		m, _, err := f.Split("", taken...)
		if err != nil {
			t.Fatal(err)
		}
		if d := m.Values.Dense(); d.Rows != want.rows || d.Cols != want.cols || !sameValues(d.Data[:len(want.begins)], want.begins) {
			t.Errorf("%v: got %v, want %v", m, d.Data, want)
		}
	}
}

func TestNumbersAsNames(t *testing.T) {
	const body = "5,1,2.5\n%s4,2,3.5\n%s1,1,0.5\n"
	for name, parts := range map[string][4]string{
		"crosstab":     {"user,31,47,52\n", "7,", "9,", "12,"},
		"text ids":     {",31,47,52\n", "ann,", "bo,", "cy,"},
		"quoted":       {"\"3\",\"1\",\"2\"\n", "", "", ""},
		"two levels":   {",,a,b,c\n", "1,1,", "1,2,", "2,1,"},
		"read twice":   {",Unnamed: 0.1,Unnamed: 0,a,b,c\n", "0,0,0,", "1,1,1,", "2,2,2,"},
		"reset":        {",index,a,b,c\n", "0,17,", "1,4,", "2,9,"},
		"index, names": {",name,a,b,c\n", "0,p,", "1,q,", "2,r,"},
		"pivot_table":  {",rating,rating,rating\nmovie,31,47,52\nuser,,,\n", "7,", "9,", "12,"},
		"one word":     {"user,31,47,all\n", "7,", ",,,\n9,", "12,"},
		"colours":      {"colour,a,b,c\n", "#ff0000,", "#00ff00,", "#0000ff,"},
		"hash header":  {"#id,a,b,c\n", "3,", "8,", "5,"},
	} {
		options := dataio.Options{KeepEmpty: true}
		if name == "quoted" || name == "one word" {
			options.Header = dataio.Yes
		}
		f, err := dataio.Parse("f", []byte(parts[0]+parts[1]+fmt.Sprintf(body, parts[2], parts[3])), options)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if m, err := f.Get(""); err != nil || !slices.Equal(m.Values.Dense().Data, []float64{5, 1, 2.5, 4, 2, 3.5, 1, 1, 0.5}) {
			t.Errorf("%s: got %v, %v", name, m, err)
		}
	}
}

func TestADoubtNamesTheFlagThatSettlesIt(t *testing.T) {
	for _, contents := range []string{
		",7,3,5\n1,5,4,4\n2,3,3,1\n",
		"0,1,2\n4,1,3\n2,2,0\n",
		"3,9,4\n0.5,1.5,2.5\n1.5,0.5,2.5\n2.5,0.5,0.5\n",
		"400.5,401.5,402.5\n0.3,0.1,0.2\n0.2,0.4,0.1\n0.5,0.1,0.3\n",
		"\"3\",\"1\",\"2\"\n5,4,4\n3,3,1\n",
		"ann,red\nbo,blue\ncy,green\n",
	} {
		_, err := selectFrom(contents, dataio.Options{}, dataio.Selection{})
		wantRefusal(t, err, "line 1", "--header yes or --header no")
		for answer, rows := range map[dataio.Answer]int{dataio.No: 0, dataio.Yes: -1} {
			if table, err := selectFrom(contents, dataio.Options{Header: answer}, dataio.Selection{}); err != nil || table.Rows() != rows+strings.Count(contents, "\n") {
				t.Errorf("%q with %v: got %v, %v", contents, answer, table, err)
			}
		}
	}
	const filtered = "index,a\n4,1.5\n9,2.5\n"
	_, err := selectFrom(filtered, dataio.Options{}, dataio.Selection{})
	wantRefusal(t, err, "column 1 (index)", "--row-names yes")
	for _, contents := range []string{filtered, "7,1\n7,2\n", "id,a\n1,5\n2,6\n", "name,a\np,5\nq,6\n"} {
		for answer, width := range map[dataio.Answer]int{dataio.No: 2, dataio.Yes: 1} {
			if table, err := selectFrom(contents, dataio.Options{RowNames: answer}, dataio.Selection{}); err != nil || table.Width() != width {
				t.Errorf("%q with %v: got %v, %v", contents, answer, table, err)
			}
		}
	}
}

// Whatever the names and the values, a table is read right or a flag is named.
func TestNumberedTablesAreNeverMisread(t *testing.T) {
	rng := testkit.Rand(2)
	values := []func() string{
		func() string { return strconv.Itoa(1 + rng.IntN(5)) },
		func() string { return strconv.Itoa(1+rng.IntN(5)) + ".0" },
		func() string { return fmt.Sprint(rng.NormFloat64()) },
	}
	names := []func(j int) int{nil, func(j int) int { return j }, func(j int) int { return 2001 + 2*j }, func(j int) int { return 30 + 40*j + rng.IntN(40) }}
	refused := 0
	const trials = 400
	for range trials {
		rows, cols, value, name := 8+rng.IntN(8), 6+rng.IntN(4), values[rng.IntN(len(values))], names[rng.IntN(len(names))]
		corner := []string{"none", "", "user"}[rng.IntN(3)]
		var lines []string
		line := func(label string, cell func(j int) string) {
			var cells []string
			if name != nil && corner != "none" {
				cells = append(cells, label)
			}
			for j := range cols {
				cells = append(cells, cell(j))
			}
			lines = append(lines, strings.Join(cells, ","))
		}
		if name != nil {
			line(corner, func(j int) string { return strconv.Itoa(name(j)) })
		}
		for _, id := range rng.Perm(100)[:rows] {
			line(strconv.Itoa(id), func(int) string { return value() })
		}
		text := strings.Join(lines, "\n")
		table, err := selectFrom(text, dataio.Options{}, dataio.Selection{})
		if err != nil && name != nil {
			wantRefusal(t, err, "--header")
			refused++
		} else if err != nil || table.Rows() != rows || table.Width() != cols {
			t.Fatalf("got %v, %v for\n%s", table, err, text)
		}
	}
	if refused > trials/5 {
		t.Errorf("%d of %d were refused", refused, trials)
	}
}

func TestAllBadColumnsAreNamedAndCanBeLeftOut(t *testing.T) {
	const contents = "a,b,c,d,e\n1,$5,3,inf,1\n2,$6,x,1,2\n3,$7,4,1,\n4,$8,5,1,3\n"
	table, err := selectFrom(contents, dataio.Options{}, dataio.Selection{})
	if err != nil {
		t.Fatal(err)
	}
	_, err = table.Numbers(tabular.Allowed{})
	wantRefusal(t, err, `line 2, column 2 (b): "$5" is not a number, like 3 more cells`, `line 3, column 3 (c): "x"`, "column 4 (d) is infinite", "line 4, column 5 (e) is empty", "--ignore b,c,d")
	if table, err = selectFrom(contents, dataio.Options{}, dataio.Selection{Ignored: []string{"b", "c", "d"}}); err != nil || tabular.Check(table.Columns, tabular.Allowed{Missing: true}) != nil {
		t.Errorf("got %v, %v", table, err)
	}
}

func TestKindsOfColumns(t *testing.T) {
	table, err := selectFrom("kind,zip,flag,dose,n\nu,007,TRUE,1.5,oops\nv,010,FALSE,n.d.,1\nu,007,TRUE,n.d.,2\nNA,010,TRUE,n.d.,3\nu,010,TRUE,2.5,4\nv,010,TRUE,n.d.,5\n", dataio.Options{}, dataio.Selection{Categorical: []string{"zip"}})
	if err != nil {
		t.Fatal(err)
	}
	kind, zip, flag, dose := table.Columns[0], table.Columns[1], table.Columns[2], table.Columns[3]
	if !kind.IsMissing(3) || kind.Flaw != "" || !slices.Equal(zip.Categories(), []string{"007", "010"}) || flag.Numbers[0] != 1 || flag.Text[1] != "FALSE" || !strings.Contains(dose.Flaw, "n.d.") {
		t.Errorf("got %+v", table.Columns)
	}
	for contents, rows := range map[string]int{
		"cap;edible\nflat top 1;yes\nbell;no\nbell;yes\nflat top 1;no\n": 4,
		"yes\nno\nyes\n":                     3,
		"kind,n\nu,oops\nv,1\nu,2\nv,3\n":    4,
		"kind,n,ok\n#1,,yes\nv,1,no\nw,2,no": 3,
	} {
		if table, err := selectFrom(contents, dataio.Options{RowNames: dataio.No}, dataio.Selection{}); err != nil || table.Rows() != rows {
			t.Errorf("%q: got %v, %v", contents, table, err)
		}
	}
}

func TestAccentsAreReadAlike(t *testing.T) {
	table, err := selectFrom("re\u0301gion,n,note\nKo\u0308ln,1,\xe9\nK\u00f6ln,2,\n", dataio.Options{}, dataio.Selection{})
	if err != nil || table.Columns[0].Name != "r\u00e9gion" || !slices.Equal(table.Columns[0].Categories(), []string{"K\u00f6ln"}) {
		t.Errorf("got %+v, %v", table, err)
	}
}

func TestEmptyRowsAreKeptOnRequest(t *testing.T) {
	for contents, want := range map[string]string{"1,2\n,\n3,4\n": "3x2", ",\n1,2\n,\n": "3x2", "Title,\n,\na,b\n1,2\n,\n3,4\n": "3x2", "a,b,\n1,2,\n\n3,4,\n": "2x2"} {
		if table, err := selectFrom(contents, dataio.Options{KeepEmpty: true}, dataio.Selection{Matrix: true}); err != nil || !strings.Contains(table.String(), "("+want) {
			t.Errorf("%q: got %v, %v", contents, table, err)
		}
	}
}

func TestOneRowOfTextIsDataOnRequest(t *testing.T) {
	table, err := selectFrom("ann,tea\n", dataio.Options{Header: dataio.No}, dataio.Selection{})
	if err != nil {
		t.Fatal(err)
	}
	if ids := table.Listed(2); len(ids) != 2 || !slices.Equal(ids[0].Text, []string{"ann"}) || !slices.Equal(ids[1].Text, []string{"tea"}) {
		t.Errorf("the ids are %v", ids)
	}
}

func TestTriplets(t *testing.T) {
	stored := func(m *dataio.Matrix) []float64 {
		s := m.Values.Sparse()
		entries := slices.Repeat([]float64{nan}, s.Rows*s.Cols)
		for i := range s.Rows {
			columns, values := s.Row(i)
			for k, j := range columns {
				entries[i*s.Cols+int(j)] = values[k]
			}
		}
		return entries
	}
	table, err := selectFrom(sampleFile(t, "tables/triplets.csv"), dataio.Options{}, dataio.Selection{})
	if err != nil || !table.LooksLikeTriplets() {
		t.Fatalf("got %v, %v", table, err)
	}
	if m, err := table.Triplets(); err != nil || !sameValues(stored(m), []float64{5, 3, nan, 4, nan, 2, nan, 1, 1, 2, nan, nan}) {
		t.Errorf("got %+v, %v", m.Values, err)
	}
	triplets := func(contents string) (*dataio.Matrix, error) {
		table, err := selectFrom(contents, dataio.Options{}, dataio.Selection{})
		if err != nil {
			t.Fatal(err)
		}
		return table.Triplets()
	}
	if m, err := triplets(",user,item,v\n0,bo,10,0\n1,ann,9,2\n"); err != nil || !sameValues(stored(m), []float64{2, nan, nan, 0}) {
		t.Errorf("got %v, %v", m, err)
	}
	if m, err := triplets("u,i,v\n90071992547409931,1,3\n90071992547409932,1,4\n90071992547409932,2,\n"); err != nil || !sameValues(stored(m), []float64{3, nan, 4, nan}) {
		t.Errorf("ids beyond float64 gave %v, %v", m, err)
	}
	for contents, want := range map[string]string{"1,1,5\n2,1,3\n1,1,4\n": "line 3, column 3 gives the same entry as line 1", "1,1\n2,1\n": "three columns", "1,1,5\n2,,3\n": "line 2, column 2"} {
		_, err := triplets(contents)
		wantRefusal(t, err, want)
	}
}

func TestDeclaredBaseOfLIBSVM(t *testing.T) {
	const samples = "1 1:5 2:6\n"
	for _, c := range []struct {
		comment string
		options dataio.Options
		want    []float64
	}{
		{"# Column indices are zero-based\n", dataio.Options{Features: 4}, []float64{0, 5, 6, 0}},
		{"# Column indices are one-based\n", dataio.Options{ZeroBased: true}, []float64{5, 6}},
		{"", dataio.Options{ZeroBased: true}, []float64{0, 5, 6}},
	} {
		if table, err := selectFrom(c.comment+samples, c.options, dataio.Selection{}); err != nil || !slices.Equal(table.Dense().Data, c.want) {
			t.Errorf("%+v: got %v, %v", c, table, err)
		}
	}
}
