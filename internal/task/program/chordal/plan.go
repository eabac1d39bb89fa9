package chordal

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/program/shard"
)

// worthwhile is the share of a step's counted work that a split must get below. The rest allows
// for the few more steps that it takes, and for the way back.
const worthwhile = 0.6

// plan is how one cone is split.
type plan struct {
	cone.Cone
	cliques []*clique // parents first
	// free says that the entries outside the cliques are free, and not 0.
	free bool
}

// row returns that of the entry (u, v).
func (p plan) row(u, v int32) int { return p.First + cone.Index(int(max(u, v)), int(min(u, v))) }

type planner struct {
	shard.Program
	at *linalg.Sparse // the transpose of A
}

func (p planner) isZero(row int) bool {
	return p.A.Starts[row] == p.A.Starts[row+1] && p.Lower[row] == 0
}

// isFree reports whether a row is a multiple of a column that plays no other part.
func (p planner) isFree(row int) bool {
	columns, values := p.A.Row(row)
	if len(columns) != 1 || values[0] == 0 {
		return false
	}
	j := int(columns[0])
	return p.at.Starts[j+1] == p.at.Starts[j]+1 && p.P.Starts[j] == p.P.Starts[j+1] && p.Q[j] == 0 &&
		math.IsInf(p.Lower[p.A.Rows+j], -1) && math.IsInf(p.Upper[p.A.Rows+j], 1)
}

// plan returns the cliques of a semidefinite cone, and their share of its work.
func (p planner) plan(c cone.Cone) (found plan, share float64) {
	zeros, free := 0, 0
	for row := c.First; row < c.End(); row++ {
		if p.isZero(row) {
			zeros++
		} else if p.isFree(row) {
			free++
		}
	}
	if zeros+free == 0 {
		return plan{}, 1
	}
	found = plan{Cone: c, free: free > zeros}
	pattern, b := p.pattern(found)
	found.cliques = b.merge(eliminate(pattern))
	var work float64
	for _, c := range found.cliques {
		work += b.of(c)
	}
	return found, work / b.work(pattern.Rows, b.unknowns, 0, 0)
}

// pattern returns the upper triangle of the entries that matter. An entry's weight is the number of
// unknowns of the Schur complement that it touches: its columns, or among free entries their other rows.
func (p planner) pattern(of plan) (*linalg.Sparse, budget) {
	n, absent := cone.Order(of.Size), p.isZero
	if of.free {
		absent = p.isFree
	}
	lower, unknowns := &linalg.Sparse{Rows: n, Cols: n, Starts: make([]int, 1, n+1)}, map[int32]bool{}
	for i, row := 0, of.First; i < n; i++ {
		for j := 0; j <= i; j, row = j+1, row+1 {
			if j < i && absent(row) {
				continue
			}
			touched := p.touched(row, of.free)
			for _, unknown := range touched {
				unknowns[unknown] = true
			}
			lower.Columns, lower.Values = append(lower.Columns, int32(j)), append(lower.Values, float64(len(touched)))
		}
		lower.Starts = append(lower.Starts, len(lower.Columns))
	}
	return lower.T(), budget{unknowns: float64(len(unknowns))}
}

func (p planner) touched(row int, free bool) (unknowns []int32) {
	columns, _ := p.A.Row(row)
	switch {
	case !free:
		return columns
	case len(columns) != 1: // it acts as an equality
		return []int32{int32(row)}
	}
	rows, _ := p.at.Row(int(columns[0]))
	for _, other := range rows {
		if int(other) != row {
			unknowns = append(unknowns, other)
		}
	}
	return unknowns
}
