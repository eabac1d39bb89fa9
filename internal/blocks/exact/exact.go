// Package exact solves the subproblem of a block that has no prox term.
package exact

// Solver minimises
//
//	f(x) + <c, x> + <x, T x> / 2,   T = sum_k penalty_k A_k' A_k + delta I
//
// for one block, its smooth term f (possibly none) and its operators A_k. It
// serves one goroutine at a time.
type Solver interface {
	// SetPenalty fixes T, and is the only place where a quadratic is factorised.
	SetPenalty(penalties []float64, delta float64) error
	// Solve overwrites x, which holds a guess, with the minimiser. It sets grad
	// to the gradient of f at the x it returns, however inexact that is, and
	// returns f(x). An iterative method may stop once the gradient of the whole
	// objective has a norm of at most slack. It allocates nothing in steady use.
	Solve(x, grad, c []float64, slack float64) float64
}
