package blocks

import (
	"errors"
	"fmt"
	"iter"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks/part"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Shard is one of several values that work together, each on its own part of some
// data, wherever it lives.
type Shard interface {
	// Do answers a numbered operation. It may only read in, and not keep it. If out
	// is to be summed, every shard's has the same lengths, and the sum overwrites it.
	Do(op int, in [][]float64) (out [][]float64, err error)
}

// ShardBuilder makes a shard of one kind. It may keep the setup's arrays, but not
// change them, and may keep peers for its operations.
type ShardBuilder func(setup *pb.ShardSetup, peers *Peers) (Shard, error)

var shardKinds = map[string]ShardBuilder{}

// RegisterShard makes a kind of shard known. It is for init functions.
func RegisterShard(kind string, build ShardBuilder) { shardKinds[kind] = build }

// Peers is a shard's way to the others. A shard serves its requests in a coroutine,
// so that it can wait for a sum at any depth of its code.
type Peers struct {
	shard           Shard
	block           *block // nil if the shard stands alone
	position, count int32
	home            int32
	parts           map[partKey]*part.Part
	spare           *Scratch

	// The request in progress. It has a Call of its own, since it may outlast the one
	// that brought it.
	call              Call
	err               error
	paused, abandoned bool
	next              func() (pause, bool)
	stop              func()
	yield             func(pause) bool
	answer            [][]float64
}

type pause struct {
	ends  bool // the request is done
	op    int32
	terms [][]float64
}

// abandoned unwinds a request whose team is closed.
type abandoned struct{}

func newPeers(setup *pb.ShardSetup) (p *Peers, err error) {
	build := shardKinds[setup.GetKind()]
	if build == nil {
		return nil, fmt.Errorf("shards of kind %q are unknown here; run the same release on the coordinator and its workers", setup.GetKind())
	}
	p = &Peers{position: setup.GetPosition(), count: setup.GetCount()}
	p.shard, err = build(setup, p)
	return p, err
}

// Sum waits until every shard has called it with the same op and with terms of the
// same lengths, which it may overwrite. It returns what the Driver makes of their
// sums, to be read until the next Sum or the end of the operation. Only the
// goroutine of an operation may call it.
func (p *Peers) Sum(op int, terms ...[]float64) [][]float64 {
	if !p.yield(pause{op: int32(op), terms: terms}) {
		panic(abandoned{})
	}
	return p.answer
}

// do starts or resumes a request, and runs it until it pauses or ends.
func (p *Peers) do(call *Call) error {
	switch resumed := call.Request.GetOp() == pb.BlockOp_BLOCK_OP_RESUME; {
	case resumed != p.paused:
		return errOutOfStep
	case resumed:
		p.answer = append(p.answer[:0], call.In...)
	default:
		p.call.Request.Reset()
		p.call.Report.Reset()
		proto.Merge(&p.call.Request, &call.Request)
		p.call.In = append(p.call.In[:0], call.In...)
	}
	if p.next == nil {
		p.next, p.stop = iter.Pull(p.serve)
	}
	call.Report.Reset()
	at, _ := p.next()
	if p.paused = !at.ends; p.paused {
		call.Report.Pause, call.Report.Summed, call.Out = &at.op, 1, append(call.Out[:0], at.terms...)
		return nil
	}
	proto.Merge(&call.Report, &p.call.Report)
	if call.Out = append(call.Out[:0], p.call.Out...); p.call.Request.GetSum() {
		call.Report.Summed = 1
	}
	return p.err
}

var errOutOfStep = errors.New("internal error: the shards do not wait for the same sum")

func (p *Peers) serve(yield func(pause) bool) {
	p.yield = yield
	for p.serveOne(); !p.abandoned && yield(pause{ends: true}); {
		p.serveOne()
	}
}

func (p *Peers) serveOne() {
	defer func() {
		if cause := recover(); cause != nil && cause != (abandoned{}) {
			p.err = panicError(cause)
		}
	}()
	if p.block != nil && p.call.Request.GetOp() != pb.BlockOp_BLOCK_OP_SHARD {
		p.err = p.block.do(&p.call)
		return
	}
	out, err := p.shard.Do(int(p.call.Request.GetOperation()), p.call.In)
	p.call.Out, p.err = append(p.call.Out[:0], out...), err
}

func (p *Peers) abandon() {
	if p.abandoned = true; p.stop != nil {
		p.stop()
	}
}
