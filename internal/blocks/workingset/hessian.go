package workingset

import (
	"slices"
	"sort"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// A dense Hessian is added up from products of so many of its rows and so many samples.
const gemmRows, gemmSamples = 96, 512

// gram returns the rows of the loss's Hessian on a set, from one position on. Each
// ends at the diagonal.
func (s *Samples) gram(set []float64, from int) []float64 {
	s.gather(set, s.outputs)
	out := s.result(triangle(len(set)) - triangle(from))
	rows := lowerRows(out, from, len(set))
	byOutput := s.byOutput(set)
	for k, mine := range byOutput {
		for len(mine) > 0 && mine[0].position < from {
			mine = mine[1:]
		}
		for m, theirs := range byOutput {
			if len(mine) == 0 || len(theirs) == 0 {
				continue
			}
			switch curvature := s.loss.curvature(k, m, s.scratch); {
			case len(mine) >= gemmRows/4 && s.fillsPanels(theirs):
				s.denseGram(rows, mine, theirs, curvature)
			case s.sparse != nil && float64(len(theirs)) > 2*s.rowLength():
				s.sparseGram(rows, mine, theirs, curvature)
			default:
				s.gramByColumns(rows, mine, theirs, curvature)
			}
		}
	}
	return out
}

func triangle(n int) int { return n * (n + 1) / 2 }

// lowerRows cuts the result of gram into rows. Those before from are nil.
func lowerRows(packed []float64, from, to int) [][]float64 {
	rows := make([][]float64, to)
	for a := from; a < to; a++ {
		rows[a], packed = packed[:a+1], packed[a+1:]
	}
	return rows
}

// member is a coordinate of a set.
type member struct{ position, feature int }

func (s *Samples) byOutput(set []float64) [][]member {
	members := make([][]member, s.outputs)
	for a, coordinate := range set {
		j, k := s.split(coordinate)
		members[k] = append(members[k], member{a, j})
	}
	return members
}

// before returns the members up to a position.
func before(members []member, position int) []member {
	return members[:sort.Search(len(members), func(t int) bool { return members[t].position > position })]
}

func (s *Samples) gramByColumns(rows [][]float64, mine, theirs []member, curvature []float64) {
	weighted := s.changes[0]
	for _, a := range mine {
		clear(weighted)
		c := s.column(a.feature)
		for e, x := range c.values {
			weighted[c.row(e)] = x * curvature[c.row(e)]
		}
		for _, b := range before(theirs, a.position) {
			rows[a.position][b.position] = s.column(b.feature).dot(weighted)
		}
	}
}

// fillsPanels reports whether columns are full enough for dense products to be quicker.
func (s *Samples) fillsPanels(members []member) bool {
	if s.sparse == nil {
		return true
	}
	var entries int
	for _, b := range members {
		entries += len(s.column(b.feature).values)
	}
	size := float64(len(members))
	return float64(len(s.target))*size*(1+size/(2*denseSpeedup*gramSpeedup)) < float64(entries)*min(size/2, s.rowLength())
}

func (s *Samples) denseGram(rows [][]float64, mine, theirs []member, curvature []float64) {
	s.panels = resized(s.panels, (len(theirs)+gemmRows)*min(gemmSamples, len(curvature))+gemmRows*len(theirs))
	for lo := 0; lo < len(curvature); lo += gemmSamples {
		hi, space := min(lo+gemmSamples, len(curvature)), s.panels
		take := func(rows, cols int) linalg.Dense {
			m := linalg.Dense{Rows: rows, Cols: cols, Data: space[:rows*cols]}
			space = space[rows*cols:]
			return m
		}
		right := take(len(theirs), hi-lo)
		for t, b := range theirs {
			s.column(b.feature).expand(right.Row(t), lo)
		}
		rest := space
		for some := range slices.Chunk(mine, gemmRows) {
			space = rest
			reach := len(before(theirs, some[len(some)-1].position))
			if reach == 0 {
				continue
			}
			left, products := take(len(some), hi-lo), take(len(some), reach)
			for r, a := range some {
				s.column(a.feature).expand(left.Row(r), lo)
				column{dense: true, values: left.Row(r)}.weigh(left.Row(r), curvature[lo:hi])
			}
			linalg.Gemm(false, true, 1, left, matrix.RowRange(right, 0, reach), 0, products)
			for r, a := range some {
				row, sums := rows[a.position], products.Row(r)
				for t, b := range before(theirs, a.position) {
					row[b.position] += sums[t]
				}
			}
		}
	}
}

// sparseGram adds up, for each column, the rows in which it has an entry.
func (s *Samples) sparseGram(rows [][]float64, mine, theirs []member, curvature []float64) {
	sums := make([]float64, s.features+1)
	for _, a := range mine {
		for _, b := range theirs {
			sums[b.feature] = 0
		}
		c := s.column(a.feature)
		for e, v := range c.values {
			i := c.row(e)
			features, values := s.sparse.Row(i)
			column{rows: features, values: values}.addTo(sums, v*curvature[i])
			sums[s.features] += v * curvature[i]
		}
		for _, b := range before(theirs, a.position) {
			rows[a.position][b.position] = sums[b.feature]
		}
	}
}

// diagonal returns the diagonal of the loss's Hessian on a set.
func (s *Samples) diagonal(set []float64) []float64 {
	s.gather(set, s.outputs)
	out := s.result(len(set))
	for k, members := range s.byOutput(set) {
		curvature := s.loss.curvature(k, k, s.scratch)
		for _, a := range members {
			c := s.column(a.feature)
			c.weigh(s.changes[0], curvature)
			out[a.position] = linalg.Dot(c.values, s.changes[0])
		}
	}
	return out
}
