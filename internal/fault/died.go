package fault

import "errors"

// ErrDied marks, beside ErrLost, a worker whose connection broke while it took
// its blocks. Unlike an absent or busy worker, it may have been killed by them.
var ErrDied = errors.New("worker died")

// Died adds the kind ErrDied to an error.
func Died(err error) error { return marked{err, ErrDied} }
