package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// solverFlags give a task its options and its start.
type solverFlags struct {
	options   pb.Options
	warmStart string
}

func (f *solverFlags) register(command *cobra.Command) {
	o := &f.options
	section(command, "Solver", func(flags *pflag.FlagSet) {
		flags.Var(value(positive, into(&o.Tol)), "tol", "the relative accuracy, a `NUMBER`, of the residuals and the objective (default 1e-4)")
		flags.Var(value(count[int64], into(&o.MaxIter)), "max-iter", "stop after `N` iterations (default 20000; 1000000 for an LP or QP)")
		flags.Var(value(duration, func(d time.Duration) { o.TimeLimit = durationpb.New(d) }), "time-limit", "stop after a `TIME` such as 90s or 2h")
		flags.Var(value(nonempty, into(&f.warmStart)), "warm-start", "start from the result, or the BLOCK.npy files, in `DIR`")
		flags.Var(value(byteSize, into(&o.MemoryBudget)), "memory-budget", "`SIZE` allowed for Anderson's history and for each factorisation (default 2GiB)")
	})
	section(command, "Method (seldom needed)", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Method, "method", "", "`NAME`: ebb (default), paper, pladmm-psap, pgs-admm or mgsj-admm")
		flags.Var(value(positive, into(&o.Penalty)), "penalty", "the first penalty, a `NUMBER` (default: from the data)")
		flags.StringVar(&o.PenaltyRule, "penalty-rule", "", "`RULE`: adaptive, fixed or growing (default adaptive; fixed for paper)")
		flags.BoolVar(&o.NoBb, "no-bb", false, "ebb: leave out the Barzilai-Borwein metric")
		flags.BoolVar(&o.NoAnderson, "no-anderson", false, "ebb: leave out Anderson acceleration")
		flags.Var(value(nonnegative, intoOptional(&o.Sigma)), "sigma", "paper: the error tolerance of the criterion, a `NUMBER` below 1 (default 0.9)")
		flags.BoolVar(&o.FixedStep, "fixed-step", false, "paper: take the fixed step, not the adaptive one")
		flags.StringVar(&o.Average, "average", "", "paper: answer with the iterates' average, with uniform or linear `WEIGHTS`")
		flags.Var(value(count[int64], into(&o.KktEvery)), "kkt-every", "record the KKT residual in the history every `N` iterations")
	})
}

// apply sets the task's options and warm start.
func (f *solverFlags) apply(ctx context.Context, task *pb.Task) (err error) {
	task.Options = proto.CloneOf(&f.options)
	if f.warmStart != "" {
		if task.WarmStart, err = resultdir.WarmStart(f.warmStart, spill.From(ctx)); err != nil {
			return fmt.Errorf("--warm-start: %w", err)
		}
	}
	return nil
}

// checkOptions tries the options on a problem that cannot be at fault itself.
func checkOptions(o *pb.Options) error {
	sound := &pb.Problem{Blocks: []*pb.Block{{Name: "x", Shape: []int64{1}}}}
	_, err := solve.Check(&pb.Task{Kind: &pb.Task_Problem{Problem: sound}, Options: o})
	return err
}
