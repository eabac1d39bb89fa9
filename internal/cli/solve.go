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
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/files/sdpa"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func newSolveCommand() *cobra.Command {
	var options mps.Options
	var maximize, minimize bool
	var job jobFlags
	command := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve a problem file, an LP, a QP or an SDP",
		Long: `Solve a problem file (.yaml, .json), a linear or convex quadratic program (.mps, .qps, .lp),
or a semidefinite program in SDPA's sparse format (.dat-s). Any of them may be gzipped.
This problem file finds the shortest x >= 0 with x1 + 2 x2 + 3 x3 = 6:

  blocks:
    - {name: x, shape: [3], prox: {nonnegative: {}}, smooth: {least_squares: {}}}
  constraints:
    - {name: total, terms: [{block: x, left: [[1, 2, 3]]}], rhs: 6}

An array may also come from a data file beside the problem file: {file: A.mat, var: A}.`,
		Example: `  padmm solve problem.yaml --out result
  padmm solve problem.yaml --warm-start result --tol 1e-8
  padmm solve afiro.mps.gz --tol 1e-6 --time-limit 30s --json
  padmm solve plan.mps --maximize
  padmm solve theta2.dat-s --out result`,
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
			job.output.matrices = in.matrices
			return job.run(command, in.input)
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

// format is a kind of file that solve reads, as a message names it.
type format string

const (
	problemFormat format = "a problem file"
	mpsFormat     format = "an MPS or LP file"
	sdpaFormat    format = "an SDPA file"
)

// problem is an input, and what its format adds to the result's folder.
type problem struct {
	input
	matrices resultdir.Matrices
}

// readProblem also returns warnings, which not even --quiet may hide: they tell
// where the file may mean another problem.
func readProblem(path string, options mps.Options) (in problem, warnings []string, err error) {
	contents, err := dataio.Contents(path)
	if err != nil {
		return in, nil, err
	}
	kind, known := problemExtension(path)
	switch {
	case known:
	case sdpa.Recognize(contents):
		kind = sdpaFormat
	case mps.Recognize(contents):
		kind = mpsFormat
	default:
		kind = problemFormat
	}
	if kind != mpsFormat && options != (mps.Options{}) {
		return in, nil, fault.Inputf("--%s applies to MPS, QPS and LP files, and %s is %s", cmp.Or(string(options.Sense), "relax"), path, kind)
	}
	in.name, in.files = path, []string{path}
	var program *pb.Program
	switch kind {
	case problemFormat:
		blocks, files, err := problemfile.Parse(path, contents)
		in.task, in.files = &pb.Task{Kind: &pb.Task_Problem{Problem: blocks}}, append(in.files, files...)
		return in, nil, err
	case mpsFormat:
		program, warnings, err = mps.Parse(contents, options)
	case sdpaFormat:
		var file *sdpa.File
		if file, err = sdpa.Parse(contents); err == nil {
			program, warnings, in.matrices = file.Program, file.Warnings, file.WriteSolution
		}
	}
	if err != nil {
		return in, nil, fmt.Errorf("%s: %w", path, err)
	}
	in.task = &pb.Task{Kind: &pb.Task_Program{Program: program}}
	return in, warnings, nil
}

// problemExtension returns the format that a file is named as, if solve reads it.
func problemExtension(path string) (kind format, known bool) {
	name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".bz2")
	kind, known = map[string]format{
		".mps": mpsFormat, ".qps": mpsFormat, ".lp": mpsFormat, ".dat-s": sdpaFormat, ".sdpa": sdpaFormat,
		".yaml": problemFormat, ".yml": problemFormat, ".json": problemFormat,
	}[filepath.Ext(name)]
	return kind, known
}
