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
	program := filepath.Join(tb.TempDir(), "blockworker.exe") // Windows needs the suffix
	if output, err := exec.Command("go", "build", "-o", program, "github.com/padmm/padmm/cmd/blockworker").CombinedOutput(); err != nil {
		tb.Fatalf("building blockworker: %v\n%s", err, output)
	}
	for range n {
		process := exec.CommandContext(tb.Context(), program, append([]string{"--listen", "127.0.0.1:0"}, flags...)...)
		logs, err := process.StderrPipe()
		if err == nil {
			err = process.Start()
		}
		if err != nil {
			tb.Fatal(err)
		}
		tb.Cleanup(func() { _ = process.Wait() })
		var listening struct{ Address string }
		if err := json.NewDecoder(logs).Decode(&listening); err != nil {
			tb.Fatalf("blockworker did not start: %v", err)
		}
		go func() { _, _ = io.Copy(io.Discard, logs) }()
		addresses = append(addresses, listening.Address)
	}
	return addresses
}
