// Package fault names the kinds of error that decide an exit code, a gRPC
// status or a retry. Test for them with errors.Is.
package fault

import (
	"errors"
	"fmt"
)

var (
	// ErrInput marks a mistake in what the user gave: exit code 2, INVALID_ARGUMENT.
	ErrInput = errors.New("bad input")
	// ErrLimit marks a request beyond a stated limit: RESOURCE_EXHAUSTED.
	ErrLimit = errors.New("over a limit")
	// ErrLost marks the loss of a worker. The same solve may succeed on others.
	ErrLost = errors.New("worker lost")
)

// Inputf formats an error of kind ErrInput. Like the others it accepts %w, and
// the kind adds nothing to the text.
func Inputf(format string, args ...any) error { return marked{fmt.Errorf(format, args...), ErrInput} }

// Limitf formats an error of kind ErrLimit.
func Limitf(format string, args ...any) error { return marked{fmt.Errorf(format, args...), ErrLimit} }

// Lostf formats an error of kind ErrLost.
func Lostf(format string, args ...any) error { return marked{fmt.Errorf(format, args...), ErrLost} }

type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }
