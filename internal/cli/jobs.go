package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func newJobsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "jobs",
		Short: "List, watch, fetch, cancel and delete a coordinator's jobs",
		Example: `  id=$(padmm fit rpca data.npy --coordinator 127.0.0.1:7070 --detach)
  padmm jobs watch $id --coordinator 127.0.0.1:7070
  padmm jobs fetch $id --coordinator 127.0.0.1:7070 --out result`,
		// Without RunE, cobra answers a mistyped action with the help and exit code 0.
		RunE: func(_ *cobra.Command, args []string) error {
			const actions = "list, watch, fetch, cancel or delete"
			if len(args) > 0 {
				return fault.Inputf("unknown action %q; use %s", args[0], actions)
			}
			return fault.Inputf("padmm jobs needs an action: %s", actions)
		},
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
	}
	command.AddCommand(newListCommand(), newWatchCommand(), newFetchCommand(), newCancelCommand(), newDeleteCommand())
	return command
}

// jobsAction is what the actions of padmm jobs share.
type jobsAction struct {
	command  *cobra.Command
	where    placement
	output   outputFlags
	progress *progress
}

// newJobsAction returns an action that takes the named arguments.
func newJobsAction(use, short string, names []string, run func(a *jobsAction, r remote, args []string) error) *jobsAction {
	a := &jobsAction{}
	a.command = &cobra.Command{
		Use: use, Short: short, Args: arguments(names...),
		RunE: func(command *cobra.Command, args []string) (err error) {
			if a.progress, err = a.output.begin(command, input{}); err != nil {
				return err
			}
			defer a.progress.finish()
			a.where.say = a.progress.say
			ctx, hangUp := context.WithCancel(command.Context())
			defer hangUp()
			if err := a.where.connect(ctx); err != nil {
				return err
			}
			return a.where.withCoordinator(func(r remote) error { return run(a, r, args) })
		},
	}
	section(a.command, "Coordinator", func(flags *pflag.FlagSet) {
		a.where.registerCoordinator(flags, "the service at `HOST:PORT`")
		a.where.registerTLS(flags)
	})
	_ = a.command.MarkFlagRequired("coordinator")
	return a
}

var oneID = []string{"ID"}

func newWatchCommand() *cobra.Command {
	a := newJobsAction("watch ID", "Follow a job to its end; Ctrl-C leaves it running", oneID, func(a *jobsAction, r remote, args []string) error {
		job, err := r.follow(a.command.Context(), args[0], a.progress.update)
		a.progress.finish()
		switch {
		case err != nil:
			return err
		case a.output.dir == "" && !a.output.json:
			return a.output.present(a.command, &pb.Result{Summary: job.GetSummary()})
		}
		return a.fetch(r, args)
	})
	a.where.registerFunctions(a.command)
	a.output.register(a.command)
	return a.command
}

func newFetchCommand() *cobra.Command {
	a := newJobsAction("fetch ID", "Show or write the result of a finished job", oneID, (*jobsAction).fetch)
	a.output.register(a.command)
	return a.command
}

func (a *jobsAction) fetch(r remote, args []string) error {
	result, err := r.fetch(a.command.Context(), args[0], a.output.dir != "")
	if err != nil {
		return err
	}
	return a.output.present(a.command, result)
}

func newCancelCommand() *cobra.Command {
	return newJobsAction("cancel ID", "Stop a job after its iteration, which can then be fetched", oneID, func(a *jobsAction, r remote, args []string) error {
		job, err := r.Cancel(a.command.Context(), args[0])
		if err != nil {
			return err
		}
		row := rowOf(job)
		_, err = fmt.Fprintf(a.command.OutOrStdout(), "job %s: %s after %d iterations\n", row.ID, row.outcome(), row.Iterations)
		return err
	}).command
}

func newDeleteCommand() *cobra.Command {
	var force bool
	a := newJobsAction("delete ID...", "Remove jobs that have ended, with their results", oneID, func(a *jobsAction, r remote, args []string) error {
		var failures []error
		for _, id := range args {
			err := r.Delete(a.command.Context(), id, force)
			failures = append(failures, plain(err))
			if code := status.Code(err); code == codes.Unavailable || code == codes.Unauthenticated {
				break // the rest would fare no better
			}
		}
		return errors.Join(failures...)
	})
	a.command.Args = func(command *cobra.Command, args []string) error {
		return arguments(oneID...)(command, args[:min(len(args), 1)])
	}
	a.command.Flags().BoolVar(&force, "force", false, "abandon a job that has not ended")
	return a.command
}
