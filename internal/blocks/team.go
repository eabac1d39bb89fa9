// Package blocks holds one block's state and step, and runs the blocks of a
// job that live in one process.
package blocks

import (
	"context"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Call is one request to one block, with room for the answer. Callers reuse
// their Calls from one iteration to the next.
type Call struct {
	Request pb.BlockRequest
	// In is only read, and not kept after Run returns. Several calls may share
	// an array, and an array may be empty.
	In     [][]float64
	Report pb.BlockReport
	// Out is set by Run. Its arrays belong to the Team and are only to be read.
	// They last until this Call is run again.
	Out [][]float64
}

// Team is the blocks of one job, wherever they live.
type Team interface {
	// Run makes the calls, each to a different block, at the same time. After an
	// error the Team can only be closed.
	Run(ctx context.Context, calls []*Call) error
	// Close frees the blocks.
	Close() error
}

// Site is somewhere for blocks to live: this process, or a set of workers.
type Site interface {
	// Open builds the blocks. Bad data gives a fault.ErrInput, and a worker that
	// cannot be reached, here or in Run, a fault.ErrLost.
	Open(ctx context.Context, setups []*pb.BlockSetup) (Team, error)
}
