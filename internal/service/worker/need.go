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

// A block's memory is estimated as so many copies of each of its parts.
const (
	// The iterate, its scratch space, Anderson's history and a prox's workspace.
	variableCopies = 24
	// For each constraint: two images and two multipliers.
	imageCopies = 4
	// The data as read, as parsed, and a factorisation or a transpose of it.
	dataCopies = 3
)

// A need is what one block asks of a worker.
type need struct {
	setup  *pb.BlockSetup
	size   int   // of the setup on the wire
	memory int64 // without the files
	files  []string
}

func assess(setups []*pb.BlockSetup) ([]need, error) {
	needs := make([]need, len(setups))
	for i, setup := range setups {
		n := need{setup: setup, size: proto.Size(setup)}
		n.memory = int64(min(float64(dataCopies*n.size)+8*entries(setup)+float64(max(setup.GetShard().GetMemory(), 0)), maxPayloadBytes))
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
		}
		needs[i] = n
	}
	return needs, nil
}

// entries counts a block's working numbers. A bad shape counts for nothing,
// since the worker will refuse it in better words.
func entries(setup *pb.BlockSetup) float64 {
	shape, err := array.ParseShape(setup.GetBlock().GetShape())
	if err != nil {
		return 0
	}
	total := variableCopies * float64(shape.Len())
	for _, link := range setup.GetLinks() {
		if terms := link.GetTerms(); len(terms) > 0 {
			image, _ := operator.OutShape(terms[0], shape)
			total += imageCopies * float64(image.Len())
		}
	}
	return total
}

// memoryOn reports whether w has the block's files, and what the block would take there.
func (n need) memoryOn(w *remote) (memory int64, ok bool) {
	memory = n.memory
	for _, name := range n.files {
		size, ok := w.GetFiles()[name]
		if !ok {
			return 0, false
		}
		memory += dataCopies * min(size, maxPayloadBytes)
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
