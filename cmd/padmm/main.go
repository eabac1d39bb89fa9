// Command padmm fits ready-made models and solves problem files.
package main

import (
	"os"

	"github.com/padmm/padmm/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr)) }
