package embedded

import (
	"context"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Workspace solves a sequence of similar tasks, each from the solution of the last.
// It also keeps what was factorised, while only a program's costs and limits change, or
// a model's lambda, or other blocks and the right-hand sides of a problem.
//
// The zero value is ready to use, and needs no closing. A Workspace serves one
// goroutine at a time, and must not be copied after its first use.
type Workspace struct{ kept solve.Workspace }

// Solve is like the function [Solve], and its statuses have the same proof. It finds
// out for itself what has changed, so the task may be any other, or the last one
// changed in place. Where there are several solutions, which one it returns may
// depend on the earlier tasks.
func (w *Workspace) Solve(ctx context.Context, task *pb.Task, options ...Option) (*client.Result, error) {
	keep := Option{apply: func(c *solve.Config) { c.Workspace = &w.kept }}
	return Solve(ctx, task, append([]Option{keep}, options...)...)
}
