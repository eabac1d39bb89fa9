package coordinator

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Movable is a blocks.Site that knows when its job would be better placed anew.
type Movable interface {
	// OnAdvice is called before Open. The site may then call advise from any
	// goroutine, with the time that staying has cost so far, which is the longest
	// Duration if the job cannot stay. advise reports whether the job moves.
	OnAdvice(advise func(reason string, wasted time.Duration) (moves bool))
}

// errMoved ends an attempt that has stopped in order to be placed anew.
var errMoved = errors.New("moved")

// A move ends one attempt after its iteration, with a checkpoint.
type move struct {
	// stopping ends with errMoved, or when the job is to stop.
	stopping context.Context
	stop     context.CancelCauseFunc
	log      *zap.Logger
	began    time.Time
	cost     atomic.Int64 // a time.Duration
	unsaved  atomic.Bool  // the disk refuses checkpoints, so a move would lose work
}

func newMove(stopping context.Context, log *zap.Logger) *move {
	m := &move{log: log, began: time.Now()}
	m.stopping, m.stop = context.WithCancelCause(stopping)
	m.cost.Store(math.MaxInt64)
	return m
}

// iterated prices a move at the time to the first iteration, in which the job was set up
// and about as much travelled as its state.
func (m *move) iterated() { m.cost.CompareAndSwap(math.MaxInt64, int64(time.Since(m.began))) }

// advise moves once staying has cost as much as moving would. However long the
// solve has left, that loses at most twice what foresight would have.
func (m *move) advise(reason string, wasted time.Duration) bool {
	if int64(wasted) < m.cost.Load() || m.unsaved.Load() && wasted < math.MaxInt64 || m.stopping.Err() != nil {
		return false
	}
	m.log.Info("moving", zap.String("reason", reason))
	m.stop(errMoved)
	return true
}

// isMoving is false once the job is to stop too, for which its iterate is needed.
func (r *runner) isMoving() bool {
	return errors.Is(context.Cause(r.move.stopping), errMoved) && r.stopping.Err() == nil
}

func (r *runner) moved() {
	r.metrics.moves.Inc()
	_ = r.note(r.job, func(record *pb.Job) { record.Moves++ })
}
