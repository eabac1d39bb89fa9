package dataio_test

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

func sampleFile(tb testing.TB, name string) string {
	tb.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

var binarySamples = []string{"small.npy", "small.npz", "sparse.npz", "v4.mat", "v6.mat", "v7.mat"}

func TestContentDecidesTheFormat(t *testing.T) {
	for _, name := range append(binarySamples, "small.csv.bz2") {
		contents := sampleFile(t, name)
		wantMatrix(t, name, contents, 2, 1, 0, 3, 4, 5, 0)
		wantMatrix(t, name+" gzipped", gzipped(contents), 2, 1, 0, 3, 4, 5, 0)
	}
}

func TestCutOffFileIsNeverMisread(t *testing.T) {
	for _, name := range binarySamples {
		for _, contents := range []string{sampleFile(t, name), gzipped(sampleFile(t, name))} {
			for length := range len(contents) {
				// The matrix is each sample's last variable. Padding may go missing.
				m, err := parse(contents[:length], map[bool]string{true: "A"}[strings.HasSuffix(name, ".mat")])
				if err != nil {
					wantRefusal(t, err, "f: ")
				} else if !slices.Equal(m.Values.Dense().Data, []float64{1, 0, 3, 4, 5, 0}) {
					t.Errorf("%s cut to %d bytes reads as %v", name, length, m.Values)
				}
			}
		}
	}
}

func npyFile(shape []int64, values ...float64) string {
	var file bytes.Buffer
	_ = dataio.WriteNpy(&file, shape, values)
	return file.String()
}

func words(values ...uint32) string {
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	return string(data)
}

func TestHugeClaimsAreRefusedWithoutAllocating(t *testing.T) {
	mat := sampleFile(t, "v6.mat")[:128]
	array := func(rows, cols uint32) string { return words(6, 8, 6, 0, 5, 8, rows, cols, 1<<16|1, 'A', 9, 8, 0, 0) }
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write([]byte(words(14, 4e9) + array(20000, 20000)))
	_ = w.Close()
	var archive bytes.Buffer
	z := zip.NewWriter(&archive)
	member := npyFile([]int64{30000, 30000}, 1)
	raw, _ := z.CreateRaw(&zip.FileHeader{Name: "a.npy", CompressedSize64: uint64(len(member)), UncompressedSize64: 7.2e9})
	_, _ = raw.Write([]byte(member))
	_ = z.Close()

	for _, c := range [][2]string{
		{npyFile([]int64{1e9, 1e9}, 1), "limit"},
		{npyFile([]int64{1 << 62, 4}, 1), "limit"},
		{npyFile([]int64{30000, 30000}, 1), "cut off"},
		{"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "claims a length"},
		{archive.String(), "expands to more than 1 GiB"},
		{words(0, 1<<31-1, 1<<31-1, 0, 2) + "A\x00", "cut off"},
		{mat + words(14, 4e9), "cut off"},
		{mat + words(14, 56) + array(30000, 30000), "has 1 entries"},
		{mat + words(15, uint32(packed.Len())) + packed.String(), "expands to more than 1 GiB"},
		{"%%MatrixMarket matrix array real general\n30000 30000\n1\n", "cut off"},
		{"%%MatrixMarket matrix coordinate real general\n9 9 9000000000\n1 1 1\n", "cut off"},
		{"%%MatrixMarket matrix coordinate real general\n2000000000 9 1\n1 1 1\n", "limit"},
		{"1 2000000000:1\n", "limit"},
		{"1 99999999999999999999:1\n", "index below"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := parse(c[0], "")
		runtime.ReadMemStats(&after)
		wantRefusal(t, err, c[1])
		if used := after.TotalAlloc - before.TotalAlloc; used > 2<<20 {
			t.Errorf("%v: allocated %d bytes first", err, used)
		}
	}
	_, err := dataio.Open("randn:100000x100000", dataio.Options{})
	wantRefusal(t, err, "at most")
}

func TestObviousVariable(t *testing.T) {
	archive := func(shapes map[string][]int64) string {
		var file bytes.Buffer
		z := zip.NewWriter(&file)
		for name, shape := range shapes {
			w, _ := z.Create(name + ".npy")
			_, _ = w.Write([]byte(npyFile(shape, 1, 2, 3, 4)))
		}
		_ = z.Close()
		return file.String()
	}
	for want, shapes := range map[string]map[string][]int64{
		"A":   {"A": {2, 2}, "b": {4}, "n": {}},
		"b":   {"b": {4, 1}, "n": {1, 1}},
		"fea": {"fea": {2, 2}, "gnd": {4}, "splits": {2, 2}},
	} {
		if m, err := parse(archive(shapes), ""); err != nil || m.Name != want {
			t.Errorf("got %v, %v, want %s", m, err, want)
		}
	}
	two := archive(map[string][]int64{"A": {2, 2}, "B": {2, 2}})
	_, err := parse(two, "")
	wantRefusal(t, err, "--var", "A (2x2)", "B (2x2)")
	_, err = parse(two, "C")
	wantRefusal(t, err, `no variable "C"`, "A (2x2)")
	_, err = parse(npyFile([]int64{1}, 1), "C")
	wantRefusal(t, err, "no name")
}

func TestVariableIsDecodedOnce(t *testing.T) {
	f, err := dataio.Parse("f", []byte(sampleFile(t, "v7.mat")), dataio.Options{})
	if err != nil {
		t.Fatal(err)
	}
	first, _ := f.Get("A")
	if second, err := f.Get("A"); err != nil || first != second {
		t.Errorf("got %p, then %p, %v", first, second, err)
	}
}

func TestLIBSVM(t *testing.T) {
	for name, contents := range map[string]string{
		"plain":     "+1 1:1 3:3\n-1 1:4 2:5\n",
		"from zero": "1 0:1 2:3\n-1 0:4 1:5",
		"untidy":    "# made at 12:30\r\n1.0  3:3e0\t1:1 # a:b\r\n\r\n-1 qid:7 1:4.0 2:5 \r\n",
	} {
		wantMatrix(t, name, contents, 2, 1, 0, 3, 4, 5, 0)
		if y, err := parse(contents, "y"); err != nil || !slices.Equal(y.Values.Dense().Data, []float64{1, -1}) {
			t.Errorf("%s: y is %v, %v", name, y, err)
		}
	}
	wantMatrix(t, "empty first row", "1\n-1 2:5\n", 2, 0, 0, 0, 5)
	for contents, want := range map[string]string{
		"1 1:1\n1 2:":      `line 2: "2:"`,
		"1 1:1\n1 2: 3\n":  `line 2: "2:"`,
		"1 1:1\n1 2":       `line 2: "2"`,
		"1 1:1 1:2\n":      "index 1 appears twice",
		"1,2 1:1\n":        `label "1,2"`,
		"1 1:1\n1 -2:1\n":  `"-2:1"`,
		"1 1:1\n1 2:one\n": `"2:one"`,
	} {
		_, err := parse(contents, "")
		wantRefusal(t, err, want)
	}
}

func TestLongLIBSVMFileIsJoinedInOrder(t *testing.T) {
	rng := testkit.Rand(2)
	want := linalg.NewDense(6000, 20)
	var text strings.Builder
	for i := range want.Rows {
		fmt.Fprint(&text, i)
		for j := range want.Cols {
			if rng.IntN(3) == 0 {
				want.Row(i)[j] = rng.NormFloat64()
				fmt.Fprintf(&text, " %d:%v", j+1, want.At(i, j))
			}
		}
		text.WriteString(" # note: none\n")
	}
	wantMatrix(t, "long", text.String(), want.Rows, want.Data...)
	_, err := parse(text.String()+"1 x\n", "")
	wantRefusal(t, err, "line 6001")
}

func TestShardIsConfinedAndTakesItsWidth(t *testing.T) {
	dir := t.TempDir()
	for name, contents := range map[string]string{"in/shard": "1 2:7\n", "in/zero": "1 0:7\n", "outside": "1 1:1\n"} {
		if err := os.MkdirAll(filepath.Join(dir, "in"), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), []byte(contents), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	root, err := os.OpenRoot(filepath.Join(dir, "in"))
	if err != nil {
		t.Fatal(err)
	}
	defer root.Close()
	f, err := dataio.OpenFS(root.FS(), "shard", dataio.Options{Features: 4})
	if err != nil {
		t.Fatal(err)
	}
	if x, err := f.Get("X"); err != nil || !slices.Equal(x.Values.Dense().Data, []float64{0, 7, 0, 0}) {
		t.Errorf("got %v, %v", x, err)
	}
	for name, want := range map[string]string{"shard": "from 1 to 1", "zero": "from 1 to 1", "../outside": "../outside", "gone": "gone: "} {
		_, err = dataio.OpenFS(root.FS(), name, dataio.Options{Features: 1})
		wantRefusal(t, err, want)
	}
}

func TestBadMatrixMarket(t *testing.T) {
	const banner = "%%MatrixMarket matrix coordinate real general\n"
	for contents, want := range map[string]string{
		banner:                                                 "cut off",
		banner + "2 2 2\n1 1 1.0000\n":                         "cut off after 1 of its 2",
		banner + "2 2 1\n1 1 1\n2 2 2\n":                       "more entries",
		banner + "2 2 1\n0 1 1\n":                              "line 3: (0, 1)",
		banner + "2 2 1\n1 1 x\n":                              `"x"`,
		"%%MatrixMarket matrix tensor real\n":                  "banner",
		"%%MatrixMarket matrix array real symmetric\n2 3\n1\n": "square",
	} {
		_, err := parse(contents, "")
		wantRefusal(t, err, want)
	}
}

func TestOtherFormatsSayHowToConvert(t *testing.T) {
	for contents, want := range map[string]string{
		"\x89HDF\r\n\x1a\n":            "h5py",
		"# Created by Octave 8\n1 2\n": "save -v7",
		"\x01\x02\x00\x03\x04":         "not text",
	} {
		_, err := parse(contents, "")
		wantRefusal(t, err, want)
	}
	_, err := dataio.Open(t.TempDir(), dataio.Options{})
	wantRefusal(t, err, "folder")
}

func TestRandn(t *testing.T) {
	draw := func(seed uint64) []float64 {
		m, err := dataio.Read("randn:100x50", "", dataio.Options{Seed: seed})
		if err != nil || m.Values.Dense().Cols != 50 {
			t.Fatalf("got %v, %v", m, err)
		}
		return m.Values.Dense().Data
	}
	values := draw(1)
	if !slices.Equal(values, draw(1)) || slices.Equal(values, draw(2)) {
		t.Error("the seed does not decide the numbers")
	}
	var mean, square float64
	for _, v := range values {
		mean, square = mean+v/5000, square+v*v/5000
	}
	if math.Abs(mean) > 0.06 || math.Abs(square-1) > 0.08 {
		t.Errorf("mean %v, mean square %v", mean, square)
	}
	for _, bad := range []string{"randn:", "randn:5", "randn:0x3", "randn:3x-1", "randn:2x2x2"} {
		_, err := dataio.Open(bad, dataio.Options{})
		wantRefusal(t, err, "randn:200x100")
	}
}
