package blocks

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/prox"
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
	// Custom has the functions that a block may name. They get the context of Open.
	Custom map[string]prox.Callback
}

// A resident is a block, multiplier or shard that lives in this process.
type resident struct {
	do      func(*Call) error
	name    string
	cost    float64
	part    *part.Part // nil for a shard that stands alone
	peers   *Peers     // nil unless it is a shard
	seconds float64    // on its request so far
	home    int32
	slots   map[Slot][]float64 // of a multiplier
	block   *block             // nil unless it is one
	custom  bool               // its function is the user's
}

type localTeam struct {
	residents map[int32]*resident
	homes     homes
	batch     []task
	tasks     []task // its present stage
	terms     []term
	waiting   sync.WaitGroup // for custom functions
}

type task struct {
	*resident
	call *Call
	err  error
}

// Open implements Site.
func (l Local) Open(ctx context.Context, setups []*pb.BlockSetup) (Team, error) {
	team, err := l.open(ctx, setups)
	if err != nil {
		return nil, err
	}
	return team, nil
}

func (l Local) open(ctx context.Context, setups []*pb.BlockSetup) (*localTeam, error) {
	built, errs := make([]resident, len(setups)), make([]error, len(setups))
	each := func(do func(*resident, *pb.BlockSetup) error) error {
		linalg.Parallel(len(setups), linalg.WorkFunc(func(i int) {
			defer contain(&errs[i])
			if errs[i] = ctx.Err(); errs[i] == nil {
				errs[i] = do(&built[i], setups[i])
			}
		}))
		if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
			return fmt.Errorf("%s: %w", Describe(setups[i]), errs[i])
		}
		return nil
	}
	if err := each(l.load); err != nil {
		return nil, err
	}
	parts, suppliers := map[partKey]*part.Part{}, map[int32]Supplier{}
	for i, setup := range setups {
		if peers := built[i].peers; peers != nil {
			peers.home, peers.parts = setup.GetHome(), parts
			if supplier, ok := peers.shard.(Supplier); ok {
				suppliers[peers.home] = supplier
			}
		}
	}
	if err := each(func(r *resident, setup *pb.BlockSetup) error {
		if callback := l.callback(setup); callback != nil {
			return r.buildCustom(ctx, setup, callback)
		}
		return r.build(setup, suppliers[setup.GetHome()])
	}); err != nil {
		return nil, err
	}
	team := &localTeam{residents: make(map[int32]*resident, len(setups))}
	spare := new(Scratch)
	for i, setup := range setups {
		r := &built[i]
		if team.residents[setup.GetIndex()], r.home = r, setup.GetHome(); r.block != nil {
			r.block.spare = spare
		}
		if r.peers != nil {
			r.peers.spare = spare
		}
		parts[partKey{setup.GetHome(), setup.GetBlock().GetName() + setup.GetMultiplier().GetName(), setup.GetMultiplier() != nil}] = r.part
	}
	return team, nil
}

// load reads a setup's files, and builds its shard.
func (l Local) load(r *resident, setup *pb.BlockSetup) (err error) {
	for _, a := range Arrays(setup) {
		if a.GetWorkerFile() != "" && l.Resolve != nil {
			if err := l.Resolve(a); err != nil {
				return err
			}
		}
	}
	if setup.GetShard() != nil {
		r.peers, err = newPeers(setup.GetShard())
	}
	return err
}

func (r *resident) build(setup *pb.BlockSetup, supplier Supplier) error {
	r.name, r.cost = Describe(setup), setup.GetCost()
	var supplied Terms
	if supplier != nil {
		supplied = supplier.Supply(setup)
	}
	switch {
	case setup.GetMultiplier() != nil:
		m, err := newMultiplier(setup.GetMultiplier())
		if err != nil {
			return err
		}
		r.do, r.part = m.do, &m.Part
	case r.peers == nil:
		b, err := newBlock(setup, supplied)
		if err != nil {
			return err
		}
		r.do, r.part, r.block = b.do, &b.Part, b
	case setup.GetBlock() == nil:
		r.do = r.peers.do
	default:
		b, err := newBlock(setup, r.peers.shard.(JointShard).Terms())
		if err != nil {
			return err
		}
		r.do, r.part, r.block, r.peers.block = r.peers.do, &b.Part, b, b
	}
	return nil
}

// contain turns a panic into an error, so that one job cannot end the process.
func contain(err *error) {
	if p := recover(); p != nil {
		*err = panicError(p)
	}
}

func panicError(cause any) error { return fmt.Errorf("internal error: %v\n%s", cause, debug.Stack()) }

func (t *localTeam) Run(ctx context.Context, calls []*Call) error {
	t.batch = t.batch[:0]
	for _, call := range calls {
		r := t.residents[call.Request.GetBlock()]
		if r == nil {
			return fmt.Errorf("block %d is not held here", call.Request.GetBlock())
		}
		t.batch = append(t.batch, task{resident: r, call: call})
	}
	byHome := ctx.Err() == nil && t.homes.sort(t, t.batch)
	if byHome {
		t.homes.run()
	}
	for rest := t.batch; len(calls) > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		var stage []*Call
		stage, calls = firstStage(calls)
		if t.tasks, rest = rest[:len(stage)], rest[len(stage):]; !byHome {
			t.runStage()
		}
		if err := t.endStage(); err != nil || slices.ContainsFunc(stage, func(c *Call) bool { return c.Report.Pause != nil }) {
			return err
		}
	}
	return nil
}

func (t *localTeam) runStage() {
	var total, largest float64
	for _, task := range t.tasks {
		t.fetch(task.call)
		total, largest = total+task.cost, max(largest, task.cost)
	}
	t.startCustom()
	if total-largest > parallelCost {
		linalg.Parallel(len(t.tasks), t)
	} else {
		for i := range t.tasks {
			t.Do(i)
		}
	}
	t.waiting.Wait()
	for _, task := range t.tasks {
		t.post(task.call)
	}
}

// endStage reports the first error, and adds the shards' terms.
func (t *localTeam) endStage() error {
	t.terms = t.terms[:0]
	for _, task := range t.tasks {
		if task.err != nil {
			return fmt.Errorf("%s: %w", task.name, task.err)
		}
		if task.call.Report.GetSummed() > 0 {
			t.terms = append(t.terms, term{task.call, task.peers.position, task.peers.count})
		}
	}
	return addTerms(t.terms)
}

func (t *localTeam) holds(slot Slot) bool { return slot != 0 && t.residents[slot.Owner()] != nil }

// fetch sets those of a call's inputs that lie in slots here.
func (t *localTeam) fetch(call *Call) {
	for len(call.In) < len(call.Reads) {
		call.In = append(call.In, nil)
	}
	for k, slot := range call.Reads {
		if t.holds(slot) {
			call.In[k] = t.residents[slot.Owner()].slots[slot]
		}
	}
}

// post leaves a call's outputs in their slots.
func (t *localTeam) post(call *Call) {
	for k, v := range call.Out {
		if call.Keeps(k) && t.holds(call.Writes[k]) {
			owner := t.residents[call.Writes[k].Owner()]
			if owner.slots == nil {
				owner.slots = map[Slot][]float64{}
			}
			owner.slots[call.Writes[k]] = v
		}
	}
}

// Keeps reports whether Out[k] is for a slot rather than for the caller.
func (c *Call) Keeps(k int) bool {
	return k < len(c.Writes) && c.Writes[k] != 0 && c.Report.Pause == nil
}

// Do implements linalg.Work.
func (t *localTeam) Do(i int) {
	if task := &t.tasks[i]; !task.custom {
		task.run()
	}
}

func (task *task) run() {
	defer contain(&task.err)
	if task.call.Request.GetOp() != pb.BlockOp_BLOCK_OP_RESUME {
		task.seconds = 0
	}
	start := time.Now()
	task.err = task.do(task.call)
	for k := 0; task.call.Copy && k < len(task.call.Out); k++ {
		task.call.Out[k] = slices.Clone(task.call.Out[k])
	}
	task.seconds += time.Since(start).Seconds()
	task.call.Report.Seconds = task.seconds
}

func (t *localTeam) Close() error {
	for _, r := range t.residents {
		if r.peers != nil {
			r.peers.abandon()
		}
	}
	*t = localTeam{}
	return nil
}
