package dataio_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

// reading is what SciPy or NumPy makes of one variable: see testdata/oracle.py.
type reading struct {
	Path, Var, Refusal string
	Rows, Cols         int
	Sparse             bool
	Data               []byte
}

func oracle(t *testing.T, args ...string) []reading {
	t.Helper()
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import scipy").Run() != nil {
		t.Skip("needs Python with SciPy")
	}
	command := exec.Command(python, append([]string{"testdata/oracle.py"}, args...)...)
	var stderr bytes.Buffer
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		t.Fatalf("oracle.py: %v\n%s", err, &stderr)
	}
	var readings []reading
	if err := json.Unmarshal(out, &readings); err != nil || len(readings) == 0 {
		t.Fatalf("oracle.py gave %d readings: %v", len(readings), err)
	}
	return readings
}

func compareReadings(t *testing.T, readings []reading) {
	t.Helper()
	for _, want := range readings {
		name := filepath.Base(filepath.Dir(want.Path)) + "/" + filepath.Base(want.Path) + " " + want.Var
		m, err := dataio.Read(want.Path, want.Var, dataio.Options{})
		if want.Refusal != "" {
			if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want.Refusal) {
				t.Errorf("%s: got %v, want a refusal with %q", name, err, want.Refusal)
			}
			continue
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got := m.Values.Dense()
		_, sparse := m.Values.(*linalg.Sparse)
		if got.Rows != want.Rows || got.Cols != want.Cols || sparse != want.Sparse || !sameValues(got.Data, array.Floats(want.Data)) {
			t.Errorf("%s: got %v, which differs from the oracle's %dx%d (sparse: %v)", name, m, want.Rows, want.Cols, want.Sparse)
		}
	}
	t.Logf("%d variables", len(readings))
}

func sameValues(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return x == y || x != x && y != y })
}

func TestPublicFilesReadAsInSciPy(t *testing.T) {
	compareReadings(t, oracle(t, "read", testkit.Data(t, "formats")))
}

func TestDataSetsReadAsInSciPyAndScikitLearn(t *testing.T) {
	testkit.Long(t)
	for _, folder := range []string{"faces", "libsvm"} {
		compareReadings(t, oracle(t, "read", testkit.Data(t, folder)))
	}
}

func TestEveryKindThatSciPyWritesReadsBack(t *testing.T) {
	compareReadings(t, oracle(t, "write", t.TempDir()))
}

func BenchmarkLIBSVM(b *testing.B) {
	path := testkit.Data(b, "libsvm/a9a")
	for b.Loop() {
		if _, err := dataio.Read(path, "X", dataio.Options{}); err != nil {
			b.Fatal(err)
		}
	}
}
