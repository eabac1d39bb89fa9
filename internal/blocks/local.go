package blocks

import (
	"context"
	"fmt"
	"runtime/debug"
	"strings"
	"time"

	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// parallelCost is the work, in flops beside the costliest block, that repays
// waking a second thread.
const parallelCost = 5e4

// Local is the Site of this process.
type Local struct {
	// Resolve, if set, replaces an array that names a worker_file by its contents.
	Resolve func(*pb.Array) error
}

// Open implements Site.
func (l Local) Open(ctx context.Context, setups []*pb.BlockSetup) (Team, error) {
	built := make([]*block, len(setups))
	errs := make([]error, len(setups))
	linalg.Parallel(len(setups), linalg.WorkFunc(func(i int) {
		defer contain(&errs[i])
		if errs[i] = ctx.Err(); errs[i] == nil {
			built[i], errs[i] = l.build(setups[i])
		}
	}))
	team := &localTeam{blocks: make(map[int32]*block, len(setups))}
	for i, setup := range setups {
		if errs[i] != nil {
			return nil, inBlock(setup.GetBlock().GetName(), errs[i])
		}
		team.blocks[setup.GetIndex()] = built[i]
	}
	return team, nil
}

func (l Local) build(setup *pb.BlockSetup) (*block, error) {
	for _, a := range smooth.Arrays(setup.GetBlock().GetSmooth()) {
		if a.GetWorkerFile() != "" && l.Resolve != nil {
			if err := l.Resolve(a); err != nil {
				return nil, err
			}
		}
	}
	return newBlock(setup)
}

// inBlock says where an error arose, as the user knows the place. A block that was
// added for something of the user's is named after it: NAME/smooth or NAME/coupling.
func inBlock(name string, err error) error {
	name, role, _ := strings.Cut(name, "/")
	if role == "coupling" {
		return fmt.Errorf("coupling %q: %w", name, err)
	}
	return fmt.Errorf("block %q: %w", name, err)
}

// contain turns a panic into an error, so that one job cannot end the process.
func contain(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("internal error: %v\n%s", p, debug.Stack())
	}
}

type localTeam struct {
	blocks map[int32]*block
	tasks  []task
}

type task struct {
	block *block
	call  *Call
	err   error
}

func (t *localTeam) Run(ctx context.Context, calls []*Call) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	t.tasks = t.tasks[:0]
	var total, largest float64
	for _, call := range calls {
		b := t.blocks[call.Request.GetBlock()]
		if b == nil {
			return fmt.Errorf("block %d is not held here", call.Request.GetBlock())
		}
		t.tasks = append(t.tasks, task{block: b, call: call})
		total, largest = total+b.cost, max(largest, b.cost)
	}
	if total-largest > parallelCost {
		linalg.Parallel(len(calls), t)
	} else {
		for i := range calls {
			t.Do(i)
		}
	}
	for _, task := range t.tasks {
		if task.err != nil {
			return inBlock(task.block.name, task.err)
		}
	}
	return nil
}

// Do implements linalg.Work.
func (t *localTeam) Do(i int) {
	task := &t.tasks[i]
	defer contain(&task.err)
	start := time.Now()
	task.err = task.block.do(task.call)
	task.call.Report.Seconds = time.Since(start).Seconds()
}

func (t *localTeam) Close() error {
	t.blocks, t.tasks = nil, nil
	return nil
}
