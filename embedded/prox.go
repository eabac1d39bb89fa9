package embedded

import (
	"context"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/solve"
)

// Prox is the proximal operator of a closed convex function g of your own. For t > 0
// it returns
//
//	x = argmin g(x) + |x - v|^2 / (2t)
//
// and the value g(x), which is 0 for a set. A matrix goes row by row. It may keep v,
// or overwrite and return it. The answer may be inexact, if by much less than the
// solve's tolerance.
//
// The calls for one block come one at a time. Those for different blocks overlap.
type Prox func(ctx context.Context, v []float64, t float64) (x []float64, value float64, err error)

// WithProx supplies the function that a problem names in a Custom prox.
//
// If f returns an error, panics, or answers with NaN, infinity or the wrong length,
// [Solve] returns an error that names the block and wraps f's own. It does so too if
// its context ends during a call, which it does not wait for.
func WithProx(name string, f Prox) Option {
	return Option{func(c *solve.Config) {
		site, _ := c.Site.(blocks.Local)
		if site.Custom == nil {
			site.Custom = map[string]prox.Callback{}
		}
		site.Custom[name] = prox.Callback(f)
		c.Site = site
	}}
}

// CheckProx calls f a few dozen times around near, a typical value of the block. It
// returns an error if f fails, if it is not firmly non-expansive, or if by its own
// values one answer is not optimal. Small errors in the answers pass. To pass is no
// proof that f is a prox.
func CheckProx(ctx context.Context, f Prox, near []float64) error {
	return prox.Callback(f).Check(ctx, near)
}
