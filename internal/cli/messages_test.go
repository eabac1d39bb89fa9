package cli

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/worker/workertest"
)

// inFolderWithData moves to a new folder with three samples of two features in
// a.csv, and one number for each sample and for each feature in the other files.
func inFolderWithData(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"a.csv": "1,5\n3,2\n4,9\n", "three.csv": "1\n2\n7\n", "two.csv": "1\n2\n"} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func mainWithLine(t *testing.T, want int, line string) (stderr string) {
	t.Helper()
	var log strings.Builder
	if code := Main(strings.Fields(line), io.Discard, &log); code != want {
		t.Fatalf("%s: exit %d with %q; want %d", line, code, &log, want)
	}
	return log.String()
}

func TestErrorsNameWhatIsAtFault(t *testing.T) {
	inFolderWithData(t)
	mainWithLine(t, exitSolved, "fit rpca randn:4x4 --out other")
	for line, want := range map[string]string{
		"fit rpca a.csv --method best":                       `padmm: method "best"`,
		"compare rpca a.csv --method ebb,best":               `padmm: method "best"`,
		"fit lasso --worker-files a --features 2 --lambda 1": "needs --workers",
		"fit rpca a.csv --tol 5":                             "padmm: tol is 5",
		"fit rpca a.csv --workers here":                      "padmm: --workers: address",
		"fit rpca a.csv --coordinator 7070 --detach":         `padmm: address "7070"`,
		"fit lrr a.csv --clusters 4":                         "padmm: a.csv: clusters is 4",
		"fit rpca a.csv --warm-start other":                  "padmm: a.csv: warm start: block L",
		"fit lrr a.csv --clusters 2 --labels two.csv":        "would fit with --samples cols",
		"fit lasso a.csv --samples cols --target three.csv":  "would fit with --samples rows",
	} {
		if stderr := mainWithLine(t, exitBadInput, line); !strings.Contains(stderr, want) {
			t.Errorf("%s: got %q, want %q", line, stderr, want)
		}
	}
}

func TestWorkersDoNotChangeARegression(t *testing.T) {
	inFolderWithData(t)
	const fit = "fit lasso a.csv --target three.csv --out "
	workers := " --workers " + workertest.Start(t, workertest.Options{}).Address + "," + workertest.Start(t, workertest.Options{}).Address
	mainWithLine(t, exitSolved, fit+"here")
	if stderr := mainWithLine(t, exitSolved, fit+"there"+workers); !strings.Contains(stderr, "--shards 2") {
		t.Errorf("no word of the idle worker in %q", stderr)
	}
	for _, name := range []string{"/w.npy", "/dual/consensus.npy"} {
		here, err := os.ReadFile("here" + name)
		if there, _ := os.ReadFile("there" + name); err != nil || string(here) != string(there) {
			t.Errorf("%s differs on workers (%v)", name, err)
		}
	}
}
