package hpe

import "cmp"

// Settings steer Solve. Zero values are the defaults.
type Settings struct {
	// Tol ends the solve once |v| and eps are both at most Tol. By default it ends
	// when |v| has fallen to 1e-8 of its first value or y equals x to rounding,
	// which does not depend on the problem's units.
	Tol float64
	// MaxIter defaults to 100,000.
	MaxIter int
	// Step is the rule for the over-relaxation.
	Step Rule
	// Metric, if set, replaces the method's own metric.
	Metric *VariableMetric
	// Average asks for Result.Average.
	Average Weights
	// Monitor is called before each correction.
	Monitor func(Iteration)
}

// Weights are the alpha_k of an average, in which trial k counts for
// alpha_k (1 + theta_k) c_k.
type Weights int

// The zero value is no average.
const (
	Uniform    Weights = iota + 1 // alpha_k = 1
	Increasing                    // alpha_k = k
)

func (s Settings) check() error {
	switch {
	case s.MaxIter < 0:
		return invalid("MaxIter is %d; it must be positive, or zero for the default", s.MaxIter)
	case s.Average < 0 || s.Average > Increasing:
		return invalid("Average is %d; use Uniform, Increasing or zero", s.Average)
	}
	return cmp.Or(checkOptional("Tol", s.Tol), s.Step.err)
}

// An Iteration is a trial that has met the criterion.
type Iteration struct {
	Trial
	// Measures include the factor c: they are those of c v and c eps.
	Measures Measures
	// Step is 1 + theta.
	Step float64
}

// A Point is an answer with its proof: some v of length Residual lies in the
// Eps-enlargement of the method's operator T there.
type Point struct {
	X []float64
	// Dual is the y in dh(Bx) of a primal-dual method, and otherwise nil.
	Dual          []float64
	Residual, Eps float64
}

// Result is the outcome of Solve.
type Result struct {
	// Point is the last finite trial point y, or the start if there was none.
	// Unlike the iterate, y obeys the constraints inside a resolvent.
	Point
	// Average is the weighted average of the trials, if Settings asked for it. Its
	// Residual and Eps fall as 1/k.
	Average    Point
	Status     Status
	Iterations int
	// Sigma is the least sigma with which every step has met the criterion.
	Sigma float64
}

// Status says why Solve ended.
type Status int

const (
	// Failed comes with an error that says why.
	Failed Status = iota
	// Solved means that the stopping test was met.
	Solved
	// IterationLimit means that MaxIter iterations did not meet it.
	IterationLimit
	// Stalled means that rounding errors stopped the progress first.
	Stalled
	// Cancelled comes with the context's error.
	Cancelled
)

func (s Status) String() string {
	switch s {
	case Solved:
		return "solved"
	case IterationLimit:
		return "iteration_limit"
	case Stalled:
		return "stalled"
	case Cancelled:
		return "cancelled"
	default:
		return "failed"
	}
}
