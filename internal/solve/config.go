package solve

import (
	"time"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/prox"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Config says where a solve runs and who hears of it. The zero value runs it
// quietly in this process.
type Config struct {
	// Site holds the blocks; nil is this process.
	Site blocks.Site
	// Functions are those that a Custom prox may name. Their blocks stay in this process.
	Functions map[string]prox.Callback
	// Stop, once closed, ends the solve after the current iteration with the
	// status cancelled and a whole result. Cancelling the context instead gives
	// up at once, with an error.
	Stop <-chan struct{}
	// Progress is called after every iteration and must not block. The message
	// is reused: copy it to keep it.
	Progress func(*pb.Progress)
	// Timing is called after every iteration with the seconds that each round
	// and each block has taken so far. Its arguments are reused.
	Timing func(rounds []float64, blocks []*pb.BlockTime)
	// Resume is a checkpoint of the same task to go on from.
	Resume *pb.Checkpoint
	// Save stores a checkpoint, which it may keep unless the context has a spill.Store.
	// An error ends the solve. It is called no more often than SaveEvery, seldom enough
	// to cost under 5% of the time, and once more when the solve is stopped.
	Save      func(*pb.Checkpoint) error
	SaveEvery time.Duration
	// Workspace, if set, lends the solve what its last one left, and keeps what this one leaves.
	Workspace *Workspace
}

// Estimate is the size of a task, known before it is run.
type Estimate struct {
	Blocks int
	// Bytes is the memory that solving it takes, over all processes.
	Bytes int64
}
