// Command reproduce runs the paper's experiments through `padmm compare`, and prints
// the tables of docs/paper.md. `make reproduce` calls it.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
)

// A plan says how large the experiments are.
type plan struct {
	dataDir, outDir string
	random          string // the synthetic data, as padmm names it
	// samples is how many images are taken, each averaged down to half its side. Zero
	// takes a set as it is.
	samples    int
	iterations int
}

func main() {
	p := plan{dataDir: os.Getenv("PADMM_DATA"), random: "randn:200x200", samples: 200}
	flag.StringVar(&p.outDir, "out", filepath.Join("out", "reproduce"), "the folder for the pages and tables")
	flag.IntVar(&p.iterations, "iterations", 1000, "the most iterations of each run")
	full := flag.Bool("full", false, "take the image sets whole")
	flag.Parse()
	if *full {
		p.samples = 0
	}
	if err := p.run(os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "reproduce:", err)
		os.Exit(1)
	}
}

var lambdas = []string{"1e3", "1e2"}

// variants test the paper's claims about its own method, on the two data sets of its
// main text.
var variants = [][]string{
	{"--method", "paper"},
	{"--method", "paper", "--no-bb"},
	{"--method", "paper", "--fixed-step"},
	{"--method", "paper", "--average", "uniform"},
	{"--method", "paper", "--average", "linear"},
}

func (p plan) run(stdout, stderr io.Writer) error {
	sets, err := p.dataSets()
	if err != nil {
		return err
	}
	var comparisons, alone []row
	for _, set := range sets {
		for _, lambda := range lambdas {
			dir := filepath.Join(p.outDir, set.name+"-"+lambda)
			fmt.Fprintf(stderr, "%s, lambda %s: %s\n", set.name, lambda, filepath.Join(dir, "report.html"))
			runs, err := p.compare(set, "--lambda", lambda, "--method", "ebb,paper,pladmm-psap,pgs-admm,mgsj-admm", "--out", dir)
			if err != nil {
				return err
			}
			comparisons = append(comparisons, row{set.name + ", " + lambda, runs})
		}
	}
	for _, flags := range variants {
		r := row{name: code(flags)}
		fmt.Fprintln(stderr, r.name)
		for _, set := range sets[:2] {
			runs, err := p.compare(set, append([]string{"--kkt-every", strconv.Itoa(p.iterations)}, flags...)...)
			if err != nil {
				return err
			}
			runs[0].heading = set.name
			r.runs = append(r.runs, runs[0])
		}
		alone = append(alone, r)
	}
	text := tables(comparisons, alone)
	if _, err := io.WriteString(stdout, text); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(p.outDir, "tables.md"), []byte(text), 0o666)
}
