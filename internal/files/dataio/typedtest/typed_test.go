// The tests of the Parquet and xlsx readers stand apart, so that those of dataio
// run without their libraries.
package typedtest

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	_ "github.com/padmm/padmm/internal/files/dataio/parquet"
	_ "github.com/padmm/padmm/internal/files/dataio/xlsx"
	"github.com/padmm/padmm/internal/task/tabular"
	"github.com/padmm/padmm/internal/testkit"
)

func samples(tb testing.TB, pattern string) map[string][]byte {
	tb.Helper()
	paths, _ := filepath.Glob("testdata/" + pattern)
	files := map[string][]byte{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		files[filepath.Base(path)] = data
	}
	if len(files) == 0 {
		tb.Fatalf("no file is named %s", pattern)
	}
	return files
}

func sample(tb testing.TB, name string) []byte { return samples(tb, name)[name] }

func read(data []byte, options dataio.Options) (*dataio.Table, error) {
	f, err := dataio.Parse("f", data, options)
	if err != nil {
		return nil, err
	}
	return f.Select(dataio.Selection{})
}

func describe(columns []tabular.Column) (lines []string) {
	for _, c := range columns {
		if c.IsText() {
			lines = append(lines, fmt.Sprintf("%s %q%s", c.Name, c.Text, c.Flaw))
		} else {
			lines = append(lines, fmt.Sprintf("%s %v", c.Name, c.Numbers))
		}
	}
	return lines
}

func wantRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an input error with %q", err, want)
	}
}

func TestFrameIsTheSameInEveryFormat(t *testing.T) {
	want, err := read(sample(t, "frame.csv"), dataio.Options{})
	if err != nil || want.Width() != 5 {
		t.Fatal(want, err)
	}
	for name, data := range samples(t, "frame-*") {
		got, err := read(data, dataio.Options{})
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if !slices.Equal(describe(got.Columns), describe(want.Columns)) || !strings.EqualFold(got.Columns[3].Text[0], "true") {
			t.Errorf("%s: got %q, want %q", name, describe(got.Columns), describe(want.Columns))
		}
		if name != "frame-polars.parquet" && !slices.Equal(describe(got.RowNames), describe(want.RowNames)) {
			t.Errorf("%s: the row names are %v", name, got.RowNames)
		}
	}
}

func TestParquetTypes(t *testing.T) {
	table, err := read(sample(t, "types.parquet"), dataio.Options{})
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		"decimal [-1.1 12345.67]", "half [0.5 -3]", "single [0.25 NaN]", "unsigned [4.294967295e+09 0]", "long [1.8446744073709552e+19 1]",
		`date ["1969-12-31" "1969-12-31"]`, `time ["13:05:00" "13:05:00"]`, "digits [1.5 NaN]",
	}
	if got := describe(table.Columns); !slices.Equal(got[:8], want) || !strings.Contains(got[8], "column 9 (list) holds lists") || table.Columns[4].Text[0] != "18446744073709551615" {
		t.Errorf("got %q", got)
	}
}

func TestSheetAsPeopleLayItOut(t *testing.T) {
	book := sample(t, "report.xlsx")
	_, err := read(book, dataio.Options{})
	wantRefusal(t, err, "--sheet: the workbook has Notes, Sales")
	_, err = read(book, dataio.Options{Sheet: "Costs"})
	wantRefusal(t, err, "Notes, Sales, Empty")
	for _, sheet := range []string{"sales", "2"} {
		table, err := read(book, dataio.Options{Sheet: sheet})
		if err != nil {
			t.Fatal(err)
		}
		want := []string{"share [0.125 0.5]", "price in $ [1234.5678 -2]", `opens ["09:00:00" "09:00:00"]`}
		if got := describe(table.Columns); !slices.Equal(got, want) || table.Columns[0].Place(1) != "line 6, column 3 (share)" {
			t.Errorf("got %q from %v", got, table)
		}
	}
}

func TestSmallFileCannotClaimMuchMemory(t *testing.T) {
	for name, data := range samples(t, "bomb.*") {
		used := testkit.Allocated(func() {
			_, err := read(data, dataio.Options{})
			wantRefusal(t, err, "more than 1 GiB")
		})
		if used > 1<<28 {
			t.Errorf("%s: allocated %d bytes first", name, used)
		}
	}
}

func TestDamageIsAnError(t *testing.T) {
	rng := testkit.Rand(1)
	for name, data := range samples(t, "frame-*") {
		for _, end := range []int{8, len(data) / 2, len(data) - 1} {
			_, err := read(data[:end], dataio.Options{})
			wantRefusal(t, err, "cut off")
		}
		for range 20 {
			changed := slices.Clone(data)
			changed[rng.IntN(len(data)/(1+3*rng.IntN(2)))] ^= byte(1 + rng.IntN(255))
			if used := testkit.Allocated(func() { readAnything(t, changed) }); used > 1<<31 {
				t.Errorf("%s: allocated %d bytes", name, used)
			}
		}
	}
}

func readAnything(t *testing.T, data []byte) {
	table, err := read(data, dataio.Options{})
	if err != nil {
		wantRefusal(t, err, "f: ")
		return
	}
	for _, c := range table.Columns {
		if c.Len() != table.Rows() || c.Len() == 0 {
			t.Errorf("%v has %d of %d rows", c, c.Len(), table.Rows())
		}
	}
}

func FuzzParquet(f *testing.F) {
	f.Add(sample(f, "types.parquet"))
	for _, data := range samples(f, "frame-*.parquet") {
		f.Add(data)
	}
	f.Fuzz(readAnything)
}

// FuzzXlsx changes one part of a workbook, since a change to the archive would
// only break its checksum.
func FuzzXlsx(f *testing.F) {
	data := sample(f, "frame-xlsxwriter.xlsx")
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		f.Fatal(err)
	}
	for k, file := range archive.File {
		part, err := fs.ReadFile(archive, file.Name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(uint8(k), part)
	}
	f.Fuzz(func(t *testing.T, which uint8, part []byte) {
		var changed bytes.Buffer
		w := zip.NewWriter(&changed)
		for k, file := range archive.File {
			if k != int(which)%len(archive.File) {
				_ = w.Copy(file)
			} else if out, err := w.CreateHeader(&zip.FileHeader{Name: file.Name}); err == nil {
				_, _ = out.Write(part)
			}
		}
		_ = w.Close()
		readAnything(t, changed.Bytes())
	})
}
