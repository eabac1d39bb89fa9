package pipe

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/padmm/padmm/embedded"
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// answer is what a custom function returned, or else why it did not.
type answer struct {
	// X and Value mirror a pb.Array each.
	X       object `json:"x"`
	Value   object `json:"value"`
	Failure string `json:"failure"`
}

type reply struct {
	x     []float64
	value float64
	err   error
}

// parent is the Python process, as it answers for the custom functions of one request.
type parent struct {
	server  *server
	stop    <-chan struct{}
	asking  sync.Mutex
	replies chan reply
}

// errStopped ends a stopped solve without a result. That would take more calls, of a
// function that Ctrl-C may have left halfway through one.
var errStopped = errors.New("the solve was stopped")

func (p *parent) prox(name string) embedded.Prox {
	return func(_ context.Context, v []float64, t float64) ([]float64, float64, error) {
		p.asking.Lock()
		defer p.asking.Unlock()
		p.server.send("prox", func(e *encoder) {
			e.string(name)
			e.key("v")
			e.array(array.FromVector(v))
			e.key("t")
			e.float(t)
		})
		select {
		case r := <-p.replies:
			return r.x, r.value, r.err
		case <-p.stop:
			return nil, 0, errStopped
		}
	}
}

// deliver passes on an answer, or the error from reading it.
func (p *parent) deliver(f frame, a answer, err error) {
	r := reply{err: err}
	var x pb.Array
	value, isNumber := f.number(a.Value)
	switch {
	case err != nil:
	case a.Failure != "":
		r.err = errors.New(a.Failure)
	case !isNumber || f.array(&x, a.X) != nil:
		r.err = errors.New("its answer cannot be read")
	default:
		r.x, r.value = array.Floats(x.GetData()), value
	}
	select {
	case p.replies <- r:
	default: // nothing was asked
	}
}

func (p *parent) solve(ctx context.Context, task *pb.Task, r request, progress func(*pb.Progress)) (*pb.Result, error) {
	if r.Coordinator != "" || len(r.Workers) > 0 {
		return nil, fault.Inputf("the custom function %q is answered by this process, so the solve cannot use --workers or --coordinator", r.Custom[0])
	}
	options := []embedded.Option{embedded.WithProgress(progress)}
	for _, name := range r.Custom {
		options = append(options, embedded.WithProx(name, p.prox(name)))
	}
	result, err := embedded.Solve(ctx, task, options...)
	if err != nil {
		return nil, err
	}
	return result.Result, nil
}

func (p *parent) check(ctx context.Context, f frame, r request) error {
	if len(r.Custom) != 1 {
		return fmt.Errorf("a check is of one function, not of %d", len(r.Custom))
	}
	var near pb.Array
	if err := f.array(&near, r.CheckNear); err != nil {
		return fmt.Errorf("near: %w", err)
	}
	if err := embedded.CheckProx(ctx, p.prox(r.Custom[0]), array.Floats(near.GetData())); err != nil {
		return fmt.Errorf("custom function %q: %w", r.Custom[0], err)
	}
	return nil
}
