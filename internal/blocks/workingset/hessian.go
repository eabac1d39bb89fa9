package workingset

import "github.com/padmm/padmm/internal/linalg"

// cachedEntries is how many numbers of the dense columns are multiplied at a time.
const cachedEntries = 1 << 16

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
			if curvature := s.loss.curvature(k, m, s.scratch); s.sparse != nil {
				s.sparseGram(rows, mine, theirs, curvature)
			} else {
				s.denseGram(rows, mine, theirs, curvature)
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

func (s *Samples) denseGram(rows [][]float64, mine, theirs []member, curvature []float64) {
	run := max(cachedEntries/len(theirs), 256) &^ 7
	pieces, dots, weighted := make([][]float64, len(theirs)), make([]float64, len(theirs)), make([]float64, min(run, len(curvature)))
	for lo := 0; lo < len(curvature); lo += run {
		hi := min(lo+run, len(curvature))
		for t, b := range theirs {
			pieces[t] = s.column(b.feature).values[lo:hi]
		}
		before := 0
		for _, a := range mine {
			for before < len(theirs) && theirs[before].position <= a.position {
				before++
			}
			for i, v := range s.column(a.feature).values[lo:hi] {
				weighted[i] = v * curvature[lo+i]
			}
			linalg.Dots(dots, weighted[:hi-lo], pieces[:before])
			row := rows[a.position]
			for t, b := range theirs[:before] {
				row[b.position] += dots[t]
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
		for _, b := range theirs {
			if b.position <= a.position {
				rows[a.position][b.position] = sums[b.feature]
			}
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
			var sum float64
			c := s.column(a.feature)
			for e, v := range c.values {
				sum += v * v * curvature[c.row(e)]
			}
			out[a.position] = sum
		}
	}
	return out
}
