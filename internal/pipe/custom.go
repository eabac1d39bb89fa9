package pipe

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// answer is what a custom function returned, or else why it did not.
type answer struct {
	Call int64 `json:"call"`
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

// calls numbers the calls of all requests, so that no late answer is taken for another's.
var calls atomic.Int64

// parent is the Python process, as it answers for the custom functions of one request.
type parent struct {
	server *server
	stop   <-chan struct{}
	// pending has a chan reply for each call that waits, by its number.
	pending sync.Map
}

func (p *parent) functions(names []string) map[string]prox.Callback {
	functions := make(map[string]prox.Callback, len(names))
	for _, name := range names {
		functions[name] = p.prox(name)
	}
	return functions
}

func (p *parent) prox(name string) prox.Callback {
	return func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
		number, replies := calls.Add(1), make(chan reply, 1)
		p.pending.Store(number, replies)
		defer p.pending.Delete(number)
		p.server.send("prox", func(e *encoder) {
			e.string(name)
			e.key("call")
			e.raw(strconv.FormatInt(number, 10))
			e.key("v")
			e.array(array.FromVector(v))
			e.key("t")
			e.float(t)
		})
		select {
		case r := <-replies:
			return r.x, r.value, r.err
		case <-ctx.Done():
			return nil, 0, ctx.Err()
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
	if replies, waits := p.pending.LoadAndDelete(a.Call); waits {
		replies.(chan reply) <- r
	}
}

func (p *parent) check(ctx context.Context, f frame, r request) error {
	if len(r.Custom) != 1 {
		return fmt.Errorf("a check is of one function, not of %d", len(r.Custom))
	}
	var near pb.Array
	if err := f.array(&near, r.CheckNear); err != nil {
		return fmt.Errorf("near: %w", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-p.stop:
			cancel()
		case <-ctx.Done():
		}
	}()
	if err := p.prox(r.Custom[0]).Check(ctx, array.Floats(near.GetData())); err != nil {
		return fmt.Errorf("custom function %q: %w", r.Custom[0], err)
	}
	return nil
}
