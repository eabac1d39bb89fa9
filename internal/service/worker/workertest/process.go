package workertest

import (
	"encoding/json"
	"io"
	"os/exec"
	"path/filepath"
	"testing"
)

// Processes builds blockworker and starts n of it on free loopback ports, with
// the given flags. They are killed when the test ends.
func Processes(tb testing.TB, n int, flags ...string) (addresses []string) {
	tb.Helper()
	program := Build(tb, "blockworker")
	for range n {
		addresses = append(addresses, Spawn(tb, exec.CommandContext(tb.Context(), program, append([]string{"--listen", "127.0.0.1:0"}, flags...)...)))
	}
	return addresses
}

// Build returns the path of one of the programs in cmd.
func Build(tb testing.TB, name string) string {
	tb.Helper()
	program := filepath.Join(tb.TempDir(), name+".exe") // Windows needs the suffix
	if output, err := exec.Command("go", "build", "-o", program, "github.com/padmm/padmm/cmd/"+name).CombinedOutput(); err != nil {
		tb.Fatalf("building %s: %v\n%s", name, err, output)
	}
	return program
}

// Spawn starts a server whose context ends with the test at the latest, and returns
// its address.
func Spawn(tb testing.TB, process *exec.Cmd) string {
	tb.Helper()
	logs, err := process.StderrPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = process.Wait() })
	var listening struct{ Address string }
	for lines := json.NewDecoder(logs); listening.Address == ""; {
		if err := lines.Decode(&listening); err != nil {
			tb.Fatalf("%s did not start: %v", process.Path, err)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, logs) }()
	return listening.Address
}
