package blocks

import (
	"errors"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// term is a call whose arrays are the sum over Report.Summed shards, from the one
// at position on.
type term struct {
	*Call
	position, count int32
}

// addTerms adds as much as it can of a binary tree over the shards, whose nodes are
// the runs of 2^k that begin at a multiple of 2^k. So a worker can add the subtrees
// that it holds, the coordinator the rest, and the bits are the same wherever the
// shards are. The terms are in order of position, and it overwrites their list.
func addTerms(terms []term) error {
	open := terms[:0]
	for _, right := range terms {
		for len(open) > 0 && siblings(open[len(open)-1], right) {
			left := open[len(open)-1]
			if !slices.EqualFunc(left.Out, right.Out, func(a, b []float64) bool { return len(a) == len(b) }) {
				return errors.New("internal error: the terms of the shards differ in length")
			}
			for k, v := range right.Out {
				linalg.Axpby(left.Out[k], 1, left.Out[k], 1, v)
			}
			left.Report.Summed += right.Report.GetSummed()
			right.Report.Summed, right.Out = 0, right.Out[:0]
			right, open = left, open[:len(open)-1]
		}
		open = append(open, right)
	}
	return nil
}

func siblings(left, right term) bool {
	size := left.Report.GetSummed()
	return left.position+size == right.position && left.Request.GetBlock()+size == right.Request.GetBlock() &&
		left.position%(2*size) == 0 && right.Report.GetSummed() == min(size, right.count-right.position) &&
		left.Report.GetPause() == right.Report.GetPause()
}
