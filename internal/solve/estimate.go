package solve

import (
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks/exact"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/task/models"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The parts of a solve's memory. A test holds their sum to measured peaks.
const (
	// Copies of each block and multiplier: in the sweep, the kernels' workspaces and
	// the result; and in Anderson's history, which only some of them enter.
	workingCopies, historyCopies = 9, 12
	// Copies of the data: as received, prepared and scaled. A fit on working sets
	// needs one fewer.
	dataCopies = 3
	// The bookkeeping of one block or constraint, and the kernels' buffers.
	partBytes, baseBytes = 6 << 10, 1 << 20
)

// peakBytes estimates the memory of a solve whose blocks and multipliers have so many
// entries, if it runs long enough to fill a history.
func peakBytes(task *pb.Task, entries, budget int64, m method) int64 {
	p, spec := task.GetProblem(), task.GetModel()
	if bytes := models.FactoredBytes(spec, budget); bytes > 0 && !asksForPlain(task.GetOptions()) {
		return baseBytes + bytes + int64(proto.Size(task))
	}
	expanded := models.Expanded(spec)
	entries -= expanded
	data, parts := int64(proto.Size(task)), int64(len(p.GetBlocks())+len(p.GetConstraints())+len(p.GetCouplings()))
	bytes := baseBytes + partBytes*parts + 8*(workingCopies*entries+expanded) + dataCopies*data
	if program := task.GetProgram(); program != nil && len(program.GetCones()) == 0 && !asksForPlain(task.GetOptions()) {
		return bytes // the interior point keeps no history
	}
	if spec.GetTarget() != nil {
		if !asksForPlain(task.GetOptions()) {
			return bytes - data
		}
		bytes += exact.LikelyBytes(spec.GetData(), false, budget)
	}
	return bytes + min(8*historyCopies*entries, m.settings.AndersonBytes) + factorBytes(p, budget)
}

// factorBytes counts the matrices of losses, and those that multiply a block without
// a prox, whose step is then a linear solve.
func factorBytes(p *pb.Problem, budget int64) (bytes int64) {
	solved := map[string]bool{}
	for _, b := range p.GetBlocks() {
		solved[b.GetName()] = b.GetProx() == nil
		for _, a := range smooth.Arrays(b.GetSmooth()) {
			bytes += exact.LikelyBytes(a, false, budget)
		}
	}
	for _, c := range p.GetConstraints() {
		for _, term := range c.GetTerms() {
			for _, a := range []*pb.Array{term.GetLeft(), term.GetRight()} {
				if a != nil && solved[term.GetBlock()] {
					bytes += exact.LikelyBytes(a, true, budget)
				}
			}
		}
	}
	return bytes
}
