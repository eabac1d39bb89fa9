package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// remote is a coordinator, with its errors in the command line's terms.
type remote struct {
	*client.Client
	say       func(string)
	requestID string
	functions map[string]prox.Callback
}

func (p *placement) registerCoordinator(flags *pflag.FlagSet, usage string) {
	flags.Var(value(nonempty, into(&p.coordinator)), "coordinator", usage)
}

// withCoordinator connects for the length of one function.
func (p *placement) withCoordinator(use func(remote) error) (err error) {
	r := remote{say: p.say, requestID: p.requestID, functions: p.functions}
	if r.say == nil {
		r.say = func(string) {}
	}
	r.Client, err = client.New(p.coordinator, client.Config{TLSDir: p.tlsDir, OnRetry: func(err error) {
		r.say(status.Convert(err).Message() + "; trying again")
	}})
	if err != nil {
		return flagError{err}
	}
	defer r.Close()
	return plain(use(r))
}

func (r remote) submit(ctx context.Context, task *pb.Task) (*pb.Job, error) {
	return r.SubmitWith(ctx, task, r.requestID, r.relayed(nil))
}

// submit queues a task and prints its job's id.
func (f *jobFlags) submit(command *cobra.Command, task *pb.Task) error {
	return f.where.withCoordinator(func(r remote) error {
		job, err := r.submit(command.Context(), task)
		if err != nil {
			return err
		}
		format := "%s\n"
		if f.output.json {
			format = `{"id": %q}` + "\n"
		}
		_, err = fmt.Fprintf(command.OutOrStdout(), format, job.GetId())
		return err
	})
}

// plain strips gRPC's wrapping from an error, and keeps what decides the exit code.
func plain(err error) error {
	s, ok := status.FromError(err)
	switch message := fault.Printable(s.Message()); {
	case err == nil, !ok:
		return err
	case s.Code() == codes.InvalidArgument, s.Code() == codes.NotFound:
		return fault.Inputf("%s", message)
	case s.Code() == codes.Unimplemented:
		return fmt.Errorf("--coordinator does not name a coordinator (is it a worker?): %s", message)
	default:
		return errors.New(message)
	}
}

// solve is solve.Run on the coordinator, for a config of Stop and Progress.
func (r remote) solve(ctx context.Context, task *pb.Task, config solve.Config, withState bool) (*pb.Result, error) {
	job, err := r.submit(ctx, task)
	if err != nil {
		return nil, err
	}
	id := job.GetId()
	r.say("job " + id)
	var cancelling sync.WaitGroup
	defer cancelling.Wait()
	ctx, done := context.WithCancel(ctx)
	defer done()
	cancelling.Go(func() {
		select {
		case <-config.Stop:
			_, _ = r.Cancel(ctx, id) // whatever makes it fail ends the watch too
		case <-ctx.Done():
		}
	})
	if _, err := r.follow(ctx, id, config.Progress); err != nil {
		return nil, err
	}
	return r.fetch(ctx, id, withState)
}

// follow watches a job, and answers for its functions, until it ends.
func (r remote) follow(ctx context.Context, id string, progress func(*pb.Progress)) (job *pb.Job, err error) {
	err = r.answering(ctx, id, func(ctx context.Context) (err error) {
		job, err = r.watch(ctx, id, progress)
		return err
	})
	return job, err
}

// watch shows a job's iterations, and why there are none.
func (r remote) watch(ctx context.Context, id string, progress func(*pb.Progress)) (*pb.Job, error) {
	var said string
	var recoveries, moves int32
	job, err := r.Watch(ctx, id, func(job *pb.Job) {
		news := fault.Printable(job.GetMessage())
		switch job.GetState() {
		case pb.JobState_JOB_STATE_FINISHED, pb.JobState_JOB_STATE_FAILED:
			return
		case pb.JobState_JOB_STATE_QUEUED:
			news = cmp.Or(news, "queued")
		case pb.JobState_JOB_STATE_RUNNING:
			if job.GetRecoveries() > recoveries {
				recoveries = job.GetRecoveries()
				r.say(fmt.Sprintf("going on after the loss of a worker or a restart (%d so far)", recoveries))
			}
			if job.GetMoves() > moves {
				moves = job.GetMoves()
				r.say("going on after a move to other workers")
			}
			if job.GetProgress() != nil && progress != nil {
				progress(job.GetProgress())
			}
		}
		if news != said && news != "" {
			r.say(news)
		}
		said = news
	})
	if job == nil && status.Code(err) == codes.Unavailable {
		return nil, fmt.Errorf("%w; `padmm jobs watch %s` takes the job up again", plain(err), id)
	}
	return job, err
}

func (r remote) fetch(ctx context.Context, id string, withState bool) (*pb.Result, error) {
	fetch := r.Fetch
	if withState {
		fetch = r.FetchWithState
	}
	result, err := fetch(ctx, id)
	if err != nil {
		return nil, err
	}
	if result.Warning != "" {
		r.say("warning: " + result.Warning)
	}
	return result.Result, nil
}
