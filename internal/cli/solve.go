package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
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
	var maximize, minimize bool
	var job jobFlags
	command := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve a problem file, an LP or a QP",
		Long: `Solve a problem file (.yaml, .json) or a linear or convex quadratic program (.mps, .qps, .lp).
Any of them may be gzipped. This problem file finds the shortest x >= 0 with x1 + 2 x2 + 3 x3 = 6:

  blocks:
    - {name: x, shape: [3], prox: {nonnegative: {}}, smooth: {least_squares: {}}}
  constraints:
    - {name: total, terms: [{block: x, left: [[1, 2, 3]]}], rhs: 6}

An array may also come from a data file beside the problem file: {file: A.mat, var: A}.`,
		Example: `  padmm solve problem.yaml --out result
  padmm solve problem.yaml --warm-start result --tol 1e-8
  padmm solve afiro.mps.gz --tol 1e-6 --time-limit 30s --json
  padmm solve plan.mps --maximize`,
		Args: arguments("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			switch {
			case maximize && minimize:
				return fault.Inputf("--maximize and --minimize contradict each other; keep one")
			case maximize:
				options.Sense = mps.Maximize
			case minimize:
				options.Sense = mps.Minimize
			}
			in, warnings, err := readProblem(args[0], options)
			if err != nil {
				return err
			}
			for _, warning := range warnings {
				command.PrintErrf("padmm: %s: %s\n", args[0], warning)
			}
			return job.run(command, in)
		},
	}
	section(command, "LP and QP", func(flags *pflag.FlagSet) {
		flags.BoolVar(&options.Relax, "relax", false, "treat integer variables as continuous, in place of refusing them")
		flags.BoolVar(&maximize, "maximize", false, "maximise the objective of an MPS file that has no OBJSENSE")
		flags.BoolVar(&minimize, "minimize", false, "minimise it, whatever its comments say")
	})
	job.register(command)
	job.where.registerFunctions(command)
	section(command, "Where", func(flags *pflag.FlagSet) {
		flags.Var(value(count[int32], into(&job.solver.options.Shards)), "shards", "cut the problem into `N` shards for workers and cores to share (default: from the problem; 1 keeps it whole)")
	})
	return command
}

// readProblem also returns warnings, which not even --quiet may hide: they tell
// where the file may mean another problem.
func readProblem(path string, options mps.Options) (in input, warnings []string, err error) {
	contents, err := dataio.Contents(path)
	if err != nil {
		return input{}, nil, err
	}
	in = input{name: path, files: []string{path}}
	if program, known := problemExtension(path); program || !known && mps.Recognize(contents) {
		program, warnings, err := mps.Parse(contents, options)
		if err != nil {
			return input{}, nil, fmt.Errorf("%s: %w", path, err)
		}
		in.task = &pb.Task{Kind: &pb.Task_Program{Program: program}}
		return in, warnings, nil
	}
	if options != (mps.Options{}) {
		return input{}, nil, fault.Inputf("--%s applies to MPS, QPS and LP files, and %s is a problem file", cmp.Or(string(options.Sense), "relax"), path)
	}
	problem, files, err := problemfile.Parse(path, contents)
	in.task, in.files = &pb.Task{Kind: &pb.Task_Problem{Problem: problem}}, append(in.files, files...)
	return in, nil, err
}

// problemExtension says whether a file is named as one for solve, and if so,
// whether as an LP or QP.
func problemExtension(path string) (program, known bool) {
	name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".bz2")
	program, known = map[string]bool{".mps": true, ".qps": true, ".lp": true, ".yaml": false, ".yml": false, ".json": false}[filepath.Ext(name)]
	return program, known
}
