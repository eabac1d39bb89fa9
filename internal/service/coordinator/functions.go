package coordinator

import (
	"context"
	"errors"
	"fmt"

	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// checkRegistered refuses a task with a custom function that nobody will compute.
func (c *Coordinator) checkRegistered(task *pb.Task) error {
	fromClient := map[string]bool{}
	for _, use := range solve.CustomUses(task) {
		name := use.GetName()
		if earlier, seen := fromClient[name]; seen && earlier != use.GetFromClient() {
			return fault.Inputf("%s: the custom function %.80q has from_client in only some of its uses", use.Where, name)
		}
		if fromClient[name] = use.GetFromClient(); !use.GetFromClient() && !c.config.Functions.Has(name) {
			return fault.Inputf("%s: no function %.80q is registered with this coordinator, and the client does not answer for it", use.Where, name)
		}
	}
	return nil
}

// functions returns the task's custom functions, for one attempt.
func (r *runner) functions() (functions map[string]prox.Callback, hangUp func(), err error) {
	ctx, hangUp := context.WithCancel(r.ctx)
	functions = map[string]prox.Callback{}
	for _, use := range solve.CustomUses(r.task) {
		switch name := use.GetName(); {
		case functions[name] != nil:
		case use.GetFromClient():
			functions[name] = r.askClient(name)
		default:
			if functions[name], err = r.config.Functions.Connect(ctx, name); err != nil {
				hangUp()
				return nil, nil, fmt.Errorf("%s: %w", use.Where, err)
			}
		}
	}
	if len(functions) > 0 && r.job.state() == pb.JobState_JOB_STATE_WAITING {
		r.started()
	}
	return functions, hangUp, nil
}

// stepAside gives up the job's slot for want of a function. A client announces itself,
// but a server has to be tried again.
func (r *runner) stepAside(cause error) error {
	r.enter(pb.JobState_JOB_STATE_WAITING, "waiting for "+cause.Error())
	if errors.Is(cause, errNoClient) {
		r.retryAfter = 0
	} else {
		r.backOff()
	}
	return errRequeued
}
