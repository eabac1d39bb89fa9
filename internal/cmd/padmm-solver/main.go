// Command padmm-solver is the child process of the Python package.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/padmm/padmm/internal/cli"
)

func main() {
	// A terminal sends Ctrl-C to the parent too, which decides what it means. And
	// the parent's death must leave time to cancel a job on a coordinator.
	signal.Ignore(os.Interrupt, syscall.SIGPIPE)
	if err := cli.ServePipe(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
