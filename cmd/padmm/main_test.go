package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
)

// The tests run padmm as a process: the test binary, told by this variable to
// be the program.
const actAsProgram = "PADMM_TEST_RUN_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(actAsProgram) != "" {
		main()
	}
	os.Exit(m.Run())
}

// folder is a working directory for padmm.
type folder struct {
	*testing.T
	dir string
}

func newFolder(t *testing.T, files map[string]string) folder {
	f := folder{t, t.TempDir()}
	for name, contents := range files {
		path := filepath.Join(f.dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(contents), 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	return f
}

// command takes its arguments from the words of line, followed by more.
func (f folder) command(line string, more ...string) *exec.Cmd {
	program, err := os.Executable()
	if err != nil {
		f.Fatal(err)
	}
	command := exec.CommandContext(f.Context(), program, append(strings.Fields(line), more...)...)
	command.Dir, command.Env = f.dir, append(os.Environ(), actAsProgram+"=1")
	return command
}

// run requires an exit code.
func (f folder) run(code int, line string, more ...string) (stdout, stderr string) {
	f.Helper()
	var out, log bytes.Buffer
	command := f.command(line, more...)
	command.Stdout, command.Stderr = &out, &log
	if err := command.Run(); command.ProcessState.ExitCode() != code {
		f.Fatalf("padmm %s: got %v, want exit code %d\n%s%s", line, err, code, &out, &log)
	}
	return out.String(), log.String()
}

type summary struct {
	Status              string
	Iterations          int
	Objective, Accuracy float64
}

func (f folder) summary(code int, line string, more ...string) (s summary) {
	f.Helper()
	stdout, _ := f.run(code, line, append(more, "--json")...)
	if err := json.Unmarshal([]byte(stdout), &s); err != nil {
		f.Fatalf("padmm %s printed %q: %v", line, stdout, err)
	}
	return s
}

func (f folder) text(name string) string {
	f.Helper()
	contents, err := os.ReadFile(filepath.Join(f.dir, name))
	if err != nil {
		f.Fatal(err)
	}
	return string(contents)
}

func (f folder) array(name string) linalg.Dense {
	f.Helper()
	return readArray(f.T, filepath.Join(f.dir, name), "")
}

func readArray(t *testing.T, path, variable string) linalg.Dense {
	t.Helper()
	m, err := dataio.Read(path, variable, dataio.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return m.Values.Dense()
}

func npy(values []float64, shape ...int64) string {
	var file bytes.Buffer
	_ = dataio.WriteNpy(&file, shape, values)
	return file.String()
}

func wantNear(t *testing.T, name string, got []float64, tol float64, want ...float64) {
	t.Helper()
	for k := range max(len(got), len(want)) {
		if len(got) != len(want) || !(math.Abs(got[k]-want[k]) <= tol) {
			t.Errorf("%s is %v, want %v", name, got, want)
			return
		}
	}
}
