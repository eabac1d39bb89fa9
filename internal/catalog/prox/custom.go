package prox

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math"
	"runtime/debug"
	"slices"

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
		return nil, fault.Inputf("no function %.80q is supplied here; only the Go or Python program that has it can solve this task, "+
			"in its own process and not on a coordinator or workers", spec.GetName())
	}}
}

// call checks the answer. If ctx ends first, it leaves the callback running on its
// own copy of v.
func (f Callback) call(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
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
		return nil, 0, fmt.Errorf("it had not answered: %w", ctx.Err())
	case err := <-done:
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
)

// Custom is a Function that is known only by a Callback. It is neither Dual nor
// Asymptotic, so no bound and no certificate can rest on it.
type Custom struct {
	ctx      context.Context
	callback Callback
	name     string
	weight   float64
	step     float64
	seed     maphash.Seed
	values   map[uint64]float64 // by the hash of an answer
	err      error
}

// NewCustom returns a function whose calls end when ctx does.
func NewCustom(ctx context.Context, spec *pb.Custom, callback Callback) (*Custom, error) {
	weight := 1.0
	if spec.Weight != nil {
		weight = spec.GetWeight()
	}
	if weight <= 0 || notFinite(weight) {
		return nil, fault.Inputf("custom: weight is %v; it must be finite and above 0", weight)
	}
	return &Custom{ctx: ctx, callback: callback, name: spec.GetName(), weight: weight, step: 1, seed: maphash.MakeSeed(), values: map[uint64]float64{}}, nil
}

// Err returns the callback's first failure, from which on every answer is NaN.
func (c *Custom) Err() error { return c.err }

// Prox implements Function, but allocates. The callback sees only finite arguments.
func (c *Custom) Prox(dst, v []float64, t float64) float64 {
	if step := c.weight * t; c.err == nil && step > 0 && !notFinite(step) && !slices.ContainsFunc(v, notFinite) {
		x, value, err := c.callback.call(c.ctx, v, step)
		if err == nil {
			if len(c.values) == mostValues {
				clear(c.values)
			}
			copy(dst, x)
			c.step, c.values[c.hash(dst)] = t, c.weight*value
			return c.weight * value
		}
		c.err = fmt.Errorf("custom function %q: %w", c.name, err)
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
