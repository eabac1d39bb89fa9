package worker

import (
	"io/fs"
	"math"
	"path"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Memory is estimated as so many copies of each part.
const (
	// A block or a multiplier, its scratch space and a prox's workspace.
	variableCopies = 6
	// Anderson's history of it, as far as the budget for all histories goes.
	historyCopies = 18
	// For each constraint of a block: two images and two multipliers.
	imageCopies = 4
	// The data as read, as parsed, and a factorisation or a transpose of it.
	dataCopies = 3
)

// A need is what one block, multiplier or shard asks of a worker.
type need struct {
	setup   *pb.BlockSetup
	size    int     // of the setup on the wire
	entries float64 // of the block or the multiplier
	memory  int64   // without the files
	files   []string
	parts   bool // it keeps only some of their rows, and counts those itself
}

func assess(setups []*pb.BlockSetup) ([]need, error) {
	needs := make([]need, len(setups))
	var state, budget float64
	for i, setup := range setups {
		n := need{setup: setup, size: proto.Size(setup), entries: float64(shapeOf(setup).Len())}
		for _, a := range blocks.Arrays(setup) {
			if a.GetWorkerFile() == "" {
				continue
			}
			name, err := localName(a.GetWorkerFile())
			if err != nil {
				return nil, fault.Inputf("%s: %w", blocks.Describe(setup), err)
			}
			if !slices.Contains(n.files, name) {
				n.files = append(n.files, name)
			}
			n.parts = a.GetPart() != nil && setup.GetShard() != nil
		}
		needs[i], state, budget = n, state+8*n.entries, max(budget, float64(setup.GetPolicy().GetMemoryBudget()))
	}
	copies := variableCopies + min(historyCopies, budget/max(state, 1))
	for i, n := range needs {
		working := 8*(copies*n.entries+imageCopies*imageEntries(n.setup)) + float64(max(n.setup.GetShard().GetMemory(), 0))
		needs[i].memory = int64(min(float64(dataCopies*n.size)+working, maxPayloadBytes))
	}
	return needs, nil
}

// shapeOf takes a bad shape as empty, since the worker will refuse it in better words.
func shapeOf(setup *pb.BlockSetup) array.Shape {
	shape, _ := array.ParseShape(slices.Concat(setup.GetBlock().GetShape(), setup.GetMultiplier().GetShape()))
	return shape
}

// imageEntries leaves out identities in a shard, whose images neither exist nor travel.
func imageEntries(setup *pb.BlockSetup) (total float64) {
	shape := shapeOf(setup)
	for _, link := range setup.GetLinks() {
		if terms := link.GetTerms(); len(terms) > 0 && shape.Len() > 0 {
			if image, _ := operator.OutShape(terms[0], shape); setup.GetHome() == 0 || image != shape {
				total += float64(image.Len())
			}
		}
	}
	return total
}

// round returns -1 for a multiplier, which is worked between the rounds.
func (n need) round() int32 {
	if n.setup.GetMultiplier() != nil {
		return -1
	}
	return n.setup.GetRound()
}

// memoryOn reports whether w has the block's files, and what the block would take there.
func (n need) memoryOn(w *remote) (memory int64, ok bool) {
	memory = n.memory
	for _, name := range n.files {
		size, ok := w.GetFiles()[name]
		if !ok {
			return 0, false
		}
		if !n.parts {
			memory += dataCopies * min(size, maxPayloadBytes)
		}
	}
	return memory, true
}

// cost is positive, so that blocks with no estimate are dealt out in turn.
func (n need) cost() float64 {
	if cost := n.setup.GetCost(); cost > 1 && !math.IsInf(cost, 0) {
		return cost
	}
	return 1
}

func fileNames(needs []need) []string {
	var names []string
	for _, n := range needs {
		names = append(names, n.files...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// localName returns a worker_file in the one form that all parties use.
func localName(name string) (string, error) {
	if clean := path.Clean(name); fs.ValidPath(clean) {
		return clean, nil
	}
	return "", fault.Inputf("worker_file %q must be a relative name that stays inside --data-root", name)
}
