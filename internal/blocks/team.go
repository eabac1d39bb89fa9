// Package blocks holds one block's state and step, and runs the blocks of a
// job that live in one process.
package blocks

import (
	"context"
	"fmt"
	"strings"

	"github.com/padmm/padmm/internal/catalog/smooth"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Call is one request to one block, multiplier or shard, with room for the
// answer. Callers reuse their Calls from one iteration to the next.
type Call struct {
	Request pb.BlockRequest
	// Stage orders the calls of one Run, which must list them by it.
	Stage int32
	// In is only read, and not kept once the request is done, except that a multiplier
	// may read the images of x and x~ until its next move. Several calls may share an array,
	// and an array may be empty.
	In [][]float64
	// Reads[k], unless it is 0, is the slot from which the Team takes In[k].
	// Writes[k] is likewise the slot where it leaves Out[k], which the caller may
	// then not get.
	Reads, Writes []Slot
	Report        pb.BlockReport
	// Out is set by Run. Its arrays belong to the Team and are only to be read.
	// They last until this Call is run again.
	Out [][]float64
	// Copy makes the arrays of Out the caller's instead. It is for requests that
	// fetch an array of the block's shape, and must be the same in all calls of a Run.
	Copy bool

	pieces []*Call // in a Sharded team
}

// Slot is where one call leaves an array for later ones, so that it travels no
// further than it must. It lies wherever a multiplier does, and serves that
// multiplier and its blocks.
type Slot int64

// SlotAt returns the nth slot of the multiplier with the given index.
func SlotAt(index int32, n int) Slot { return Slot(index+1)<<32 | Slot(n) }

// Owner returns the index of the slot's multiplier.
func (s Slot) Owner() int32 { return int32(s>>32) - 1 }

// Team is the blocks, multipliers and shards of one job, wherever they live.
type Team interface {
	// Run makes the calls of each stage, no two to one index, at the same time. It
	// leaves out the stages after one in which shards pause.
	// After an error the Team can only be closed.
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

// firstStage splits calls after their first stage.
func firstStage(calls []*Call) (stage, rest []*Call) {
	n := 1
	for n < len(calls) && calls[n].Stage == calls[0].Stage {
		n++
	}
	return calls[:n], calls[n:]
}

// Arrays returns those arrays of a setup that may name a worker_file.
func Arrays(setup *pb.BlockSetup) []*pb.Array {
	return append(smooth.Arrays(setup.GetBlock().GetSmooth()), setup.GetShard().GetArrays()...)
}

// Describe names what a setup holds as the user knows it. A block that was added
// for something of the user's is named after that: NAME/smooth or NAME/coupling.
func Describe(setup *pb.BlockSetup) string {
	name, role, _ := strings.Cut(setup.GetBlock().GetName(), "/")
	switch {
	case setup.GetMultiplier() != nil:
		return fmt.Sprintf("constraint %q", setup.GetMultiplier().GetName())
	case setup.GetBlock() == nil && setup.GetShard() != nil:
		return fmt.Sprintf("shard %d of %d", setup.GetShard().GetPosition()+1, setup.GetShard().GetCount())
	case role == "coupling":
		return fmt.Sprintf("coupling %q", name)
	}
	return fmt.Sprintf("block %q", name)
}
