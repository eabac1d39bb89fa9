package prox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Callback is a user's prox: x = argmin g(x) + |x - v|^2 / (2t), and g(x).
type Callback func(ctx context.Context, v []float64, t float64) (x []float64, value float64, err error)

// customKind is what a task alone makes of a custom function: it has no units, and
// cannot be built.
func customKind(spec *pb.Custom) kind {
	return kind{build: func(float64) (entry, error) {
		return nil, fault.Inputf("no function %.80q is supplied; on the command line, give --function NAME=HOST:PORT", spec.GetName())
	}}
}

// ErrCustom marks the failure of a custom function.
var ErrCustom = errors.New("custom function")

// Overdue is a cause with which a call's context may end, to say why nobody waits for
// the answer any more. It matches its Kind.
type Overdue struct {
	When string
	Kind error
}

func (o Overdue) Error() string { return "it had not answered " + o.When }
func (o Overdue) Unwrap() error { return o.Kind }

func unanswered(ctx context.Context) error {
	if overdue, ok := errors.AsType[Overdue](context.Cause(ctx)); ok {
		return overdue
	}
	return fmt.Errorf("it had not answered: %w", ctx.Err())
}

// Call checks the answer. If ctx ends first, it leaves the callback running on its
// own copy of v.
func (f Callback) Call(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
	var x []float64
	var value float64
	own, done := slices.Clone(v), make(chan error, 1)
	go func() {
		err := errors.New("it ended its goroutine")
		defer func() {
			if p := recover(); p != nil {
				err = fmt.Errorf("it panicked: %v\n%s", p, debug.Stack())
			}
			done <- err
		}()
		x, value, err = f(ctx, own, t)
	}()
	select {
	case <-ctx.Done():
		return nil, 0, unanswered(ctx)
	case err := <-done:
		if err != nil && ctx.Err() != nil {
			err = unanswered(ctx)
		}
		if err != nil {
			return nil, 0, err
		}
	}
	switch j := slices.IndexFunc(x, notFinite); {
	case len(x) != len(v):
		return nil, 0, fault.Inputf("it returned %d entries for a block of %d", len(x), len(v))
	case j >= 0:
		return nil, 0, fault.Inputf("it returned %v in entry %d", x[j], j)
	case notFinite(value):
		return nil, 0, fault.Inputf("it returned the value %v; give the function's value at the answer, which is 0 for a set", value)
	}
	return x, value, nil
}

func notFinite(v float64) bool { return math.IsNaN(v - v) }

const (
	// mostValues bounds the memory of a long solve.
	mostValues = 1 << 14
	// shortStep is the share of the last step at which a prox barely moves its argument.
	shortStep = 1e-6
	// The seconds of a call: by default, and at most, which a Duration can hold.
	defaultTimeout, longestTimeout = 600, 1e9
)

// Custom is a Function that is known only by a Callback. It is neither Dual nor
// Asymptotic, so no bound and no certificate can rest on it.
type Custom struct {
	ctx      context.Context
	callback Callback
	name     string
	weight   float64
	timeout  time.Duration
	overdue  error
	step     float64
	seed     maphash.Seed
	values   map[uint64]float64 // by the hash of an answer
	err      error
}

// CheckCustom finds the mistakes in a spec.
func CheckCustom(spec *pb.Custom) error {
	if weight := spec.GetWeight(); spec.Weight != nil && (weight <= 0 || notFinite(weight)) {
		return fault.Inputf("custom: weight is %v; it must be finite and above 0", weight)
	}
	if spec.Timeout != nil && !(spec.GetTimeout() > 0) {
		return fault.Inputf("custom: timeout is %v; it must be above 0", spec.GetTimeout())
	}
	return nil
}

// NewCustom returns a function whose calls end when ctx does. It trusts the callback,
// which is to reach the user's through [Callback.Call].
func NewCustom(ctx context.Context, spec *pb.Custom, callback Callback) (*Custom, error) {
	if err := CheckCustom(spec); err != nil {
		return nil, err
	}
	timeout := time.Duration(min(cmp.Or(spec.GetTimeout(), defaultTimeout), longestTimeout) * float64(time.Second))
	return &Custom{
		ctx: ctx, callback: callback, name: spec.GetName(), weight: cmp.Or(spec.GetWeight(), 1),
		timeout: timeout, overdue: Overdue{fmt.Sprint("within its timeout of ", timeout), context.DeadlineExceeded},
		step: 1, seed: maphash.MakeSeed(), values: map[uint64]float64{},
	}, nil
}

// Err returns the callback's first failure, from which on every answer is NaN.
func (c *Custom) Err() error { return c.err }

// Prox implements Function, but allocates. The callback sees only finite arguments.
func (c *Custom) Prox(dst, v []float64, t float64) float64 {
	if step := c.weight * t; c.err == nil && step > 0 && !notFinite(step) && !slices.ContainsFunc(v, notFinite) {
		ctx, release := context.WithTimeoutCause(c.ctx, c.timeout, c.overdue)
		x, value, err := c.callback(ctx, v, step)
		release()
		if err == nil {
			if len(c.values) == mostValues {
				clear(c.values)
			}
			copy(dst, x)
			c.step, c.values[c.hash(dst)] = t, c.weight*value
			return c.weight * value
		}
		c.err = fmt.Errorf("%w %.80q: %w", ErrCustom, c.name, err)
	}
	fill(dst, math.NaN())
	return math.NaN()
}

// Value implements Function. It is exact at an earlier answer. At another point, such
// as an average of answers, it is the value one very short step away.
func (c *Custom) Value(x []float64) float64 {
	if value, known := c.values[c.hash(x)]; known {
		return value
	}
	step := c.step
	value := c.Prox(make([]float64, len(x)), x, shortStep*step)
	c.step = step
	return value
}

func (c *Custom) hash(x []float64) uint64 { return maphash.Bytes(c.seed, array.Bytes(x)) }

// Scales implements Function. None is known.
func (c *Custom) Scales() units.Scales { return units.Scales{} }
