package solve

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A call of a custom function is overdue after callGrace and so many times the longest
// call before it. Only then does a solve that is to end give up its iterate.
const (
	callGrace   = time.Second
	callSlowing = 3
)

// ErrStopped is in the error of a solve that was stopped while a custom function hung.
var ErrStopped error = prox.Overdue{When: "when the solve was stopped", Kind: context.Canceled}

var errOutOfTime = prox.Overdue{When: "at the time limit", Kind: context.DeadlineExceeded}

// CustomUse is a custom function in a task.
type CustomUse struct {
	*pb.Custom
	// Where names its block or coupling, for a message.
	Where string
}

// CustomUses lists a task's custom functions, as often as each is used.
func CustomUses(task *pb.Task) (uses []CustomUse) {
	for _, block := range task.GetProblem().GetBlocks() {
		if custom := block.GetProx().GetCustom(); custom != nil {
			uses = append(uses, CustomUse{custom, fmt.Sprintf("block %q", block.GetName())})
		}
	}
	for k, coupling := range task.GetProblem().GetCouplings() {
		if custom := coupling.GetProx().GetCustom(); custom != nil {
			uses = append(uses, CustomUse{custom, fmt.Sprintf("coupling %q", cmp.Or(coupling.GetName(), fmt.Sprint("coupling", k)))})
		}
	}
	return uses
}

// site returns where the run's blocks live.
func (r *run) site() blocks.Site {
	var local blocks.Local
	if len(r.Functions) > 0 {
		local.Custom = make(map[string]prox.Callback, len(r.Functions))
		calls := &callTimer{run: r}
		for name, f := range r.Functions {
			local.Custom[name] = calls.watch(f)
		}
	}
	switch {
	case r.Site == nil:
		return local
	case local.Custom != nil:
		return local.Beside(r.Site)
	}
	return r.Site
}

// callTimer keeps a function that hangs from holding up a stop or the time limit.
type callTimer struct {
	run     *run
	mu      sync.Mutex
	longest time.Duration
}

func (c *callTimer) note(took time.Duration) (longest time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.longest = max(c.longest, took)
	return c.longest
}

func (c *callTimer) watch(f prox.Callback) prox.Callback {
	return func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		ctx, giveUp := context.WithCancelCause(ctx)
		defer giveUp(nil)
		began, solveBegan := time.Now(), c.run.began
		overdue := time.AfterFunc(callGrace+callSlowing*c.note(0), func() {
			var outOfTime <-chan time.Time
			if limit := c.run.options.GetTimeLimit().AsDuration(); limit > 0 {
				outOfTime = time.After(limit - time.Since(solveBegan))
			}
			select {
			case <-ctx.Done():
			case <-c.run.Stop:
				giveUp(ErrStopped)
			case <-outOfTime:
				giveUp(errOutOfTime)
			}
		})
		defer overdue.Stop()
		x, value, err := f.Call(ctx, v, t)
		c.note(time.Since(began))
		return x, value, err
	}
}
