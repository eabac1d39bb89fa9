package models

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// neighborGraph returns the weights of a graph on the rows of points: 1 where
// either is among the other's k nearest, with ties going to the lower index.
func neighborGraph(points linalg.Dense, k int) *linalg.Sparse {
	n := points.Rows
	search := newNeighborSearch(points, min(k, n-1))
	nearest := make([][]neighbor, n)
	linalg.Parallel(n, linalg.WorkFunc(func(i int) { nearest[i] = search.nearest(i) }))
	var edges []linalg.Entry
	for i, list := range nearest {
		for _, other := range list {
			edges = append(edges, linalg.Entry{Row: i, Col: other.index}, linalg.Entry{Row: other.index, Col: i})
		}
	}
	graph := linalg.NewSparse(n, n, edges)
	for e := range graph.Values {
		graph.Values[e] = 1
	}
	return graph
}

// neighborSearch gets all distances from one matrix product. Those are only
// good to rounding, which would break ties at random, so they just rule points
// out, and the few that remain are measured directly.
type neighborSearch struct {
	points, gram linalg.Dense
	squares      []float64 // the diagonal of gram
	k            int
}

func newNeighborSearch(points linalg.Dense, k int) neighborSearch {
	// Centring keeps the rounding small beside the distances.
	mean := make([]float64, points.Cols)
	for i := range points.Rows {
		linalg.Axpby(mean, 1/float64(points.Rows), points.Row(i), 1, mean)
	}
	centred := linalg.NewDense(points.Rows, points.Cols)
	for i := range points.Rows {
		linalg.Axpby(centred.Row(i), 1, points.Row(i), -1, mean)
	}
	s := neighborSearch{points, linalg.NewDense(points.Rows, points.Rows), make([]float64, points.Rows), k}
	linalg.Gram(s.gram, centred, true)
	for i := range s.squares {
		s.squares[i] = s.gram.At(i, i)
	}
	return s
}

// bracket returns bounds on the squared distance between two points.
func (s neighborSearch) bracket(i, j int) (lower, upper float64) {
	sum := s.squares[i] + s.squares[j]
	distance, rounding := sum-2*s.gram.At(i, j), 0x1p-50*float64(s.points.Cols+4)*sum
	return distance - rounding, distance + rounding
}

func (s neighborSearch) nearest(i int) []neighbor {
	best := make([]neighbor, 0, s.k+1)
	for j := range s.points.Rows {
		if _, upper := s.bracket(i, j); j != i {
			best = admit(best, s.k, neighbor{j, upper})
		}
	}
	reach := best[s.k-1].distance
	best = best[:0]
	for j := range s.points.Rows {
		if lower, _ := s.bracket(i, j); j == i || lower > reach {
			continue
		}
		best = admit(best, s.k, neighbor{j, linalg.DistSq(s.points.Row(i), s.points.Row(j))})
		if len(best) == s.k && best[s.k-1].distance == 0 {
			break
		}
	}
	return best
}

type neighbor struct {
	index    int
	distance float64 // squared
}

// admit keeps the k nearest in order. Among equals, the first to come stays.
func admit(best []neighbor, k int, next neighbor) []neighbor {
	at := len(best)
	for at > 0 && next.distance < best[at-1].distance {
		at--
	}
	if at == k {
		return best
	}
	return slices.Insert(best[:min(len(best), k-1)], at, next)
}
