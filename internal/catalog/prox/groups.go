package prox

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// groups names disjoint lists of a block's entries: its rows, its columns, or
// lists given one by one.
type groups struct {
	count int
	// Entry k of group g is at g*gap + k*stride, unless there are lists.
	length, gap, stride int
	lists               [][]int64
	buffer              []float64
}

func rowsOf(shape array.Shape) groups {
	return groups{count: shape.Rows, length: shape.Cols, gap: shape.Cols, stride: 1}
}

func columnsOf(shape array.Shape) groups {
	return groups{count: shape.Cols, length: shape.Rows, gap: 1, stride: shape.Cols}
}

func listed(lists []*pb.IndexGroup, shape array.Shape) (groups, error) {
	s := groups{count: len(lists)}
	owner := map[int64]int{}
	for g, list := range lists {
		for _, index := range list.GetIndices() {
			if index < 0 || index >= int64(shape.Len()) {
				return s, fault.Inputf("groups[%d] holds %d; the indices of a %v block are 0 to %d", g, index, shape, shape.Len()-1)
			}
			if other, taken := owner[index]; taken {
				return s, fault.Inputf("groups[%d] holds %d, which is already in groups[%d]; groups must not overlap", g, index, other)
			}
			owner[index] = g
		}
		s.lists = append(s.lists, list.GetIndices())
	}
	return s, nil
}

// gather returns a copy of group g, which lasts until the next call.
func (s *groups) gather(x []float64, g int) []float64 {
	if s.lists != nil {
		group := sized(&s.buffer, len(s.lists[g]))
		for k, index := range s.lists[g] {
			group[k] = x[index]
		}
		return group
	}
	group := sized(&s.buffer, s.length)
	for k := range group {
		group[k] = x[g*s.gap+k*s.stride]
	}
	return group
}

// scatter is the inverse of gather.
func (s *groups) scatter(x []float64, g int, group []float64) {
	if s.lists != nil {
		for k, index := range s.lists[g] {
			x[index] = group[k]
		}
		return
	}
	for k, v := range group {
		x[g*s.gap+k*s.stride] = v
	}
}
