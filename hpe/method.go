package hpe

import "slices"

// A Method is a problem together with a way to propose trials for it. To write
// your own, use [Custom].
type Method interface {
	scheme(start []float64) (scheme, error)
}

// A Trial is a method's proposal for one iteration.
//
// Its vectors are in the method's own variables: x followed by the dual variable
// for a primal-dual method, and one z for each term in PPG. They are overwritten
// by the next iteration.
type Trial struct {
	// K counts the iterations from 1.
	K int
	// X is the iterate, and Metric the diagonal of the VariableMetric, or nil. Both
	// are only to be read.
	X, Metric []float64

	// The method fills Y and V and sets Eps, such that V lies in the
	// Eps-enlargement of T at Y.
	Y, V []float64
	Eps  float64
	// C is the proximal parameter c: 1 unless the method sets it.
	C float64
}

// A scheme is a method that has been checked and has its workspace.
type scheme struct {
	start   []float64 // in the method's variables; the solve overwrites it
	propose func(*Trial) error
	// orient sets direction = M^-1 v and returns |d|^2_M, or an upper bound, for
	// d = x - y of the last proposal. Nil is the identity.
	orient func(direction, d, v []float64) float64
	// rule is the method's own, if that is not Fixed(0).
	rule Rule
	// limit is the supremum of the fixed steps 1 + theta that meet the criterion
	// on every problem with the stated constants.
	limit float64
	// answer turns y into the problem's variables. Nil if they are the same.
	answer func(y []float64) (x, dual []float64, err error)
}

// Custom is a method of your own, in the identity metric or a VariableMetric.
type Custom func(*Trial) error

func (propose Custom) scheme(start []float64) (scheme, error) {
	if propose == nil {
		return scheme{}, invalid("the Custom method is nil")
	}
	return scheme{start: slices.Clone(start), propose: propose, rule: Projected(1), limit: unknownLimit}, nil
}
