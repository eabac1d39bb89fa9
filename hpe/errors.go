package hpe

import (
	"errors"
	"fmt"
	"math"
)

// The kinds of error that Solve returns, for errors.Is.
var (
	// ErrParameter means that an argument is malformed, or outside the range in
	// which the method is proven to converge. No iteration has run.
	ErrParameter = errors.New("hpe: bad parameter")
	// ErrCriterion means that an iteration did not meet the error criterion.
	ErrCriterion = errors.New("hpe: error criterion not met")
	// ErrNotFinite means that an iteration gave NaN or infinity.
	ErrNotFinite = errors.New("hpe: not finite")
)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrParameter, fmt.Sprintf(format, args...))
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

func positive(v float64) bool { return v > 0 && finite(v) }

func checkOptional(name string, v float64) error {
	if v != 0 && !positive(v) {
		return invalid("%s is %g; it must be positive and finite, or zero for the default", name, v)
	}
	return nil
}
