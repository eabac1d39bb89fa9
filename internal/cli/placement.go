package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/daemon"
	"github.com/padmm/padmm/internal/service/function"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// largeArrays keeps on disk, until the process ends, what is too large for its memory, which is
// less if the solve runs elsewhere. Unlike /tmp, /var/tmp is seldom memory itself.
func largeArrays(elsewhere bool) *spill.Store {
	memory := daemon.Memory()
	if elsewhere {
		memory = spill.RelayMemory(memory)
	}
	return spill.New(cmp.Or(os.Getenv("TMPDIR"), "/var/tmp"), memory)
}

// placement holds the flags that say where a task runs.
type placement struct {
	clusterFlags
	coordinator string
	requestID   string
	// functions are answered from this process: those of the servers, once connected.
	functions map[string]prox.Callback
	servers   function.Registry
	// say, if set, hears what there is to tell beside the progress.
	say func(string)
	// withState asks a coordinator for Result.State too.
	withState bool
}

func (p *placement) register(command *cobra.Command) {
	section(command, "Where", func(flags *pflag.FlagSet) {
		p.registerWorkers(flags)
		p.registerCoordinator(flags, "run on the service at `HOST:PORT`")
		p.registerTLS(flags)
	})
	command.MarkFlagsMutuallyExclusive("workers", "coordinator")
}

// advise points out workers that a model of one shard leaves idle. To split it
// unasked would make the iterates depend on where they run.
func (p *placement) advise(task *pb.Task, progress *progress) {
	spec := task.GetModel()
	if n := len(p.workers); n > 1 && spec.GetTarget() != nil && spec.GetShards() == 0 {
		progress.say(fmt.Sprintf("all samples go to one worker; --shards %d would spread them", n))
	}
}

// run solves a task where the flags say. The config brings Stop and Progress.
func (p *placement) run(ctx context.Context, task *pb.Task, config solve.Config) (result *pb.Result, err error) {
	if p.coordinator != "" {
		err = p.withCoordinator(func(r remote) (err error) {
			result, err = r.solve(ctx, task, config, p.withState)
			return err
		})
		return result, err
	}
	config.Functions = p.functions
	if config.Site, err = p.site(); err != nil {
		return nil, flagError{err}
	}
	if config.Site == nil {
		if len(task.GetModel().GetWorkerFiles()) > 0 {
			return nil, fault.Inputf("--worker-files needs --workers or --coordinator; to read a file here, give it as DATA")
		}
		if err := p.checkMemory(task, daemon.Memory()); err != nil {
			return nil, err
		}
	}
	return solve.Run(ctx, task, config)
}

// checkMemory forestalls the crash with which Go meets a lack of memory. The
// estimate is rough, so only a task far beyond the machine is refused.
func (p *placement) checkMemory(task *pb.Task, have int64) error {
	estimate, err := solve.Check(task)
	if err != nil || have == 0 || estimate.Bytes <= have {
		return err
	}
	shortage := fmt.Sprintf("the solve needs about %v of memory, and this machine has %v", daemon.Size(estimate.Bytes), daemon.Size(have))
	if estimate.Bytes/2 > have {
		return fault.Inputf("%s; make the problem smaller, or spread it over --workers", shortage)
	}
	if p.say != nil {
		p.say("warning: " + shortage + "; a lower --memory-budget may help")
	}
	return nil
}
