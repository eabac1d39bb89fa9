package embedded

import (
	"context"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/solve"
)

// Prox is the proximal operator of a function of your own.
type Prox = client.Prox

// WithProx supplies the function that a problem names in a Custom prox.
//
// If f returns an error, panics, or answers with NaN, infinity or the wrong length,
// [Solve] returns an error that names the block and wraps f's own. It does so too,
// and does not wait for the call, if that outlasts Solve's context or its own timeout,
// or is overdue when the solve is stopped or out of time.
func WithProx(name string, f Prox) Option {
	return Option{func(c *solve.Config) {
		if c.Functions == nil {
			c.Functions = map[string]prox.Callback{}
		}
		if f != nil {
			c.Functions[name] = prox.Callback(f)
		}
	}}
}

// CheckProx calls f a few dozen times around near, a typical value of the block. It
// returns an error if f fails, if it is not firmly non-expansive, or if by its own
// values one answer is not optimal. Small errors in the answers pass. To pass is no
// proof that f is a prox.
func CheckProx(ctx context.Context, f Prox, near []float64) error {
	return prox.Callback(f).Check(ctx, near)
}
