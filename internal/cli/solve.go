package cli

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/files/mps"
	"github.com/padmm/padmm/internal/files/problemfile"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func newSolveCommand() *cobra.Command {
	var options mps.Options
	var job jobFlags
	command := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve a problem file, an LP or a QP",
		Long: `Solve a problem file (.yaml, .json) or a linear or convex quadratic program (.mps, .qps).
Any of them may be gzipped. This problem file finds the shortest x >= 0 with x1 + 2 x2 + 3 x3 = 6:

  blocks:
    - {name: x, shape: [3], prox: {nonnegative: {}}, smooth: {least_squares: {}}}
  constraints:
    - {name: total, terms: [{block: x, left: [[1, 2, 3]]}], rhs: 6}

An array may also come from a data file beside the problem file: {file: A.mat, var: A}.`,
		Example: `  padmm solve problem.yaml --out result
  padmm solve problem.yaml --warm-start result --tol 1e-8
  padmm solve afiro.mps.gz --tol 1e-6 --time-limit 30s --json`,
		Args: arguments("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			in, err := readProblem(args[0], options)
			if err != nil {
				return err
			}
			return job.run(command, in)
		},
	}
	section(command, "LP and QP", func(flags *pflag.FlagSet) {
		flags.BoolVar(&options.Relax, "relax", false, "treat integer variables as continuous, in place of refusing them")
	})
	job.register(command)
	return command
}

func readProblem(path string, options mps.Options) (input, error) {
	contents, err := dataio.Contents(path)
	if err != nil {
		return input{}, err
	}
	in := input{name: path, files: []string{path}}
	if isProgram(path, contents) {
		program, err := mps.Read(bytes.NewReader(contents), options)
		if err != nil {
			return input{}, fmt.Errorf("%s: %w", path, err)
		}
		in.task = &pb.Task{Kind: &pb.Task_Program{Program: program}}
		return in, nil
	}
	if options.Relax {
		return input{}, fault.Inputf("--relax applies to MPS and QPS files, and %s is a problem file", path)
	}
	problem, files, err := problemfile.Parse(path, contents)
	in.task, in.files = &pb.Task{Kind: &pb.Task_Problem{Problem: problem}}, append(in.files, files...)
	return in, err
}

var rowsSection = regexp.MustCompile(`(?im)^ROWS\s*$`)

// isProgram goes by the extension, and failing that by the ROWS section of MPS.
func isProgram(path string, contents []byte) bool {
	if program, known := problemExtension(path); known {
		return program
	}
	return rowsSection.Match(contents)
}

// problemExtension says whether a file is named as one for solve, and if so,
// whether as an LP or QP.
func problemExtension(path string) (program, known bool) {
	name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".bz2")
	program, known = map[string]bool{".mps": true, ".qps": true, ".yaml": false, ".yml": false, ".json": false}[filepath.Ext(name)]
	return program, known
}
