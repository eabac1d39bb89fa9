package worker

import (
	"time"

	"go.uber.org/zap"

	"github.com/padmm/padmm/internal/fault"
)

var errStopping = fault.Lostf("it is shutting down")

// Drain refuses new jobs, and waits at most so long for the coordinators to move
// the others. A job that cannot be moved is given up at once.
func (s *Server) Drain(patience time.Duration) {
	s.mu.Lock()
	s.draining.Store(true)
	for j := range s.jobs {
		if !j.movable {
			j.cancel(errStopping)
			delete(s.jobs, j)
		}
	}
	s.config.Log.Info("draining", zap.Int("jobs", len(s.jobs)))
	s.mu.Unlock()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if jobs, _ := s.load(""); jobs == 0 {
			return
		}
	}
}

// Shed gives up the jobs when the process is about to run out of memory. Go does
// not tell whose the memory is. So a job fails only if it had the worker to
// itself; several count the worker as lost, and are run alone if that recurs.
func (s *Server) Shed(shortage error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cause := fault.Limitf("the job outgrew its memory: %w", shortage)
	if s.held > 1 {
		cause = fault.Died(fault.Lostf("its jobs together outgrew its memory: %s", shortage.Error()))
	}
	for j := range s.jobs {
		j.shed = true
		j.cancel(cause)
	}
}
