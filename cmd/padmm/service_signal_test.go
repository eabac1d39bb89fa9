//go:build unix

package main

import (
	"bufio"
	"os"
	"strings"
	"testing"
)

// interrupt signals a command once it shows an iteration, and returns its exit code.
func (f folder) interrupt(line string) int {
	command := f.command(line)
	stderr, err := command.StderrPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		f.Fatal(err)
	}
	f.await(bufio.NewScanner(stderr), "iter ")
	_ = command.Process.Signal(os.Interrupt)
	_ = command.Wait()
	return command.ProcessState.ExitCode()
}

func TestInterruptCancelsARemoteSolveButNotAWatchedJob(t *testing.T) {
	f, service := newFolder(t, nil), startService(t)
	if code := f.interrupt(endless + " --out out" + service); code != 3 || !strings.Contains(f.text("out/result.json"), `"cancelled"`) || f.array("out/Z.npy").Rows != 12 {
		t.Errorf("exit code %d with %s", code, f.text("out/result.json"))
	}
	id, _ := f.run(0, endless+" --detach"+service)
	f.interrupt("jobs watch " + id + service)
	if table, _ := f.run(0, "jobs list"+service); strings.Count(table, "running") != 1 {
		t.Errorf("the jobs are\n%s", table)
	}
}

func TestInterruptSavesACheckpoint(t *testing.T) {
	f := newFolder(t, nil)
	if code := f.interrupt(endless + " --checkpoint saved"); code != 3 {
		t.Errorf("exit code %d", code)
	}
	f.refused(3, "going on from the checkpoint", endless+" --checkpoint saved --max-iter 1")
}
