package dataio_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/files/dataio"
)

func TestRowsAndMappingsAgreeWithTheWholeFile(t *testing.T) {
	dir, plain := t.TempDir(), npyFile([]int64{3, 2}, 1.1, 2.2, 3.3, 4.4, 5.5, 6.6)
	store := spill.New(dir, 1)
	defer store.Close()
	for name, c := range map[string]struct {
		file   string
		byRows bool
	}{
		"float64":    {plain, true},
		"int32":      {strings.Replace(plain, "<f8", "<i4", 1), true},
		"big-endian": {strings.Replace(plain, "<f8", ">i2", 1), true},
		"fortran":    {strings.Replace(plain, "False", "True ", 1), false},
		"vector":     {npyFile([]int64{2}, 1, 2), false},
		"cut":        {plain[:len(plain)-1], false},
		"text":       {"1,2\n3,4\n", false},
	} {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(c.file), 0o600); err != nil {
			t.Fatal(err)
		}
		whole, err := dataio.Read(path, "", dataio.Options{})
		mapped, mapErr := dataio.Read(path, "", dataio.Options{Store: store})
		if (err == nil) != (mapErr == nil) || err == nil && !slices.Equal(mapped.Values.Dense().Data, whole.Values.Dense().Data) {
			t.Errorf("%s differs when it is mapped: %v, %v", name, err, mapErr)
		}
		if file := dataio.OpenRows(os.DirFS(dir), name); (file != nil) != c.byRows {
			t.Errorf("%s: read by rows is %v", name, file != nil)
		} else if c.byRows {
			if got, err := file.Rows(1, 3); err != nil || !slices.Equal(got.Data, whole.Values.Dense().Data[2:]) {
				t.Errorf("%s: its last rows are %v, %v; the whole is %v", name, got, err, whole.Values)
			}
		}
	}
}
