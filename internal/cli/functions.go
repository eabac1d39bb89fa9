package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/service/function"
)

func (p *placement) registerFunctions(command *cobra.Command) {
	section(command, "Custom functions", func(flags *pflag.FlagSet) {
		p.servers.Register(flags, "call a custom function from here, on the CustomFunctionService at `NAME=HOST:PORT,...`")
	})
}

// connect adds the functions of the flags, which work until ctx ends.
func (p *placement) connect(ctx context.Context) (err error) {
	if err := p.servers.Check(); err != nil {
		return flagError{err}
	}
	for name := range p.servers.Addresses {
		if p.functions == nil {
			p.functions = map[string]prox.Callback{}
		}
		if p.functions[name], err = p.servers.Connect(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

// relayed returns the functions as a client answers for them. A server that is away
// makes it leave, so that the job waits rather than fails.
func (r remote) relayed(leave func(error)) client.Functions {
	functions := client.Functions{}
	for name, f := range r.functions {
		functions[name] = func(ctx context.Context, v []float64, t float64) ([]float64, float64, error) {
			x, value, err := f(ctx, v, t)
			if errors.Is(err, function.ErrAbsent) {
				leave(fmt.Errorf("custom function %q: %w", name, err))
			}
			return x, value, err
		}
	}
	return functions
}

// answering runs watch while it answers for the job's functions. If it cannot go on with
// that, it ends the watch.
func (r remote) answering(ctx context.Context, id string, watch func(context.Context) error) error {
	if len(r.functions) == 0 {
		return watch(ctx)
	}
	answering, leave := context.WithCancelCause(ctx)
	done := make(chan struct{})
	defer func() { leave(nil); <-done }()
	go func() {
		defer close(done)
		if err := r.Answer(answering, id, r.relayed(leave)); err != nil {
			leave(plain(err))
		}
	}()
	err := watch(answering)
	if err != nil && answering.Err() != nil && ctx.Err() == nil {
		return fmt.Errorf("%s; job %s stays on the coordinator", context.Cause(answering).Error(), id)
	}
	return err
}
