package coordinator

import (
	"errors"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var (
	errOutgrown = status.Error(codes.ResourceExhausted, "the job outgrew the coordinator's memory (--memory-limit); make it smaller, lower its memory budget, or add memory or workers")
	errCrowded  = errors.New("the running jobs outgrew the coordinator's memory")
)

// Shed frees memory when the process is about to run out. Go does not tell whose
// the memory is. So a job fails only if it had the process to itself, and
// otherwise all go back to the queue, to run alone from their checkpoints.
func (c *Coordinator) Shed(shortage error) {
	if j := c.abortRunning(shortage); j != nil {
		// A step cannot be interrupted, and the kernel may strike before it ends.
		// The next coordinator then finds the verdict, and does not try again.
		_ = c.note(j, func(record *pb.Job) { record.ErrorCode = int32(codes.ResourceExhausted) })
	}
}

// abortRunning returns the job that is to fail, if one is.
func (c *Coordinator) abortRunning(shortage error) (outgrown *job) {
	c.mu.Lock()
	defer c.mu.Unlock()
	running := c.running()
	for _, j := range running {
		if j.shed {
			continue // its memory is on the way back
		}
		j.log.Warn("short of memory", zap.Error(shortage))
		cause := errCrowded
		if len(running) == 1 && (j.crowded || len(c.uploads) == 0) {
			cause, outgrown = errOutgrown, j
		}
		j.shed, j.crowded = true, true
		j.abort(cause)
	}
	return outgrown
}
