//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// startEndless returns once a solve that cannot finish is under way.
func (f folder) startEndless(stdout *os.File) (*exec.Cmd, *bufio.Scanner) {
	command := f.command("fit dglrr randn:40x40 --penalty-rule fixed --penalty 1e9 --no-anderson --tol 1e-300 --max-iter 1e9 --json --out out")
	command.Stdout = stdout
	stderr, err := command.StderrPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		f.Fatal(err)
	}
	lines := bufio.NewScanner(stderr)
	f.await(lines, "iter ")
	return command, lines
}

func (f folder) await(lines *bufio.Scanner, prefix string) {
	f.Helper()
	for lines.Scan() {
		if strings.HasPrefix(lines.Text(), prefix) {
			return
		}
	}
	f.Fatalf("padmm ended without printing %q", prefix)
}

func TestSignalStopsAndWritesTheIterate(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		f := newFolder(t, nil)
		stdout, err := os.Create(filepath.Join(f.dir, "stdout"))
		if err != nil {
			t.Fatal(err)
		}
		command, _ := f.startEndless(stdout)
		if err := command.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		if err := command.Wait(); command.ProcessState.ExitCode() != 3 {
			t.Fatalf("%v: %v", signal, err)
		}
		if result := f.text("out/result.json"); !strings.Contains(result, `"cancelled"`) || result != f.text("stdout") || f.array("out/Z.npy").Rows != 40 {
			t.Errorf("%v: the result is %s", signal, result)
		}
		_ = stdout.Close()
	}
}

func TestSecondSignalAborts(t *testing.T) {
	// With its output stuck in a full pipe, padmm cannot end by itself.
	reader, stdout, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	defer stdout.Close()
	if err := stdout.SetWriteDeadline(time.Now().Add(100 * time.Millisecond)); err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(stdout, strings.Repeat(" ", 4<<20)); err == nil {
		t.Fatal("the pipe did not fill")
	}
	f := newFolder(t, nil)
	command, lines := f.startEndless(stdout)
	_ = command.Process.Signal(os.Interrupt)
	f.await(lines, "stopping")
	time.Sleep(300 * time.Millisecond)
	_ = command.Process.Signal(os.Interrupt)
	f.await(lines, "padmm: interrupted twice")
	if err := command.Wait(); command.ProcessState.ExitCode() != 1 {
		t.Errorf("got %v", err)
	}
}
