// Package ldl factorises a sparse symmetric matrix as L D L', with L unit lower
// triangular and D diagonal, in a fill-reducing order and without pivoting. That
// always succeeds on a definite matrix and on a quasi-definite one,
//
//	[ H  A' ]
//	[ A  -G ]   with H and G positive definite.
package ldl

import (
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Symbolic is the order and the shape of the factor for one pattern. It takes
// room in proportion to the matrix, not to the factor, and never changes.
type Symbolic struct {
	order  []int32 // the row of the matrix that each pivot is
	parent []int32 // the elimination tree
	starts []int   // where each column of L begins
	// The reordered lower triangle by rows, with the place of each entry in the
	// caller's values.
	rowStarts []int
	columns   []int32
	sources   []int
}

// Analyze orders a square matrix given by its upper triangle, diagonal included.
// It reads only the pattern, in time that hardly depends on the fill.
func Analyze(upper *linalg.Sparse) (*Symbolic, error) {
	if upper.Rows != upper.Cols {
		return nil, fmt.Errorf("ldl: the matrix is %dx%d, not square", upper.Rows, upper.Cols)
	}
	for i := range upper.Rows {
		if columns, _ := upper.Row(i); len(columns) > 0 && int(columns[0]) < i {
			return nil, fmt.Errorf("ldl: entry (%d, %d) is below the diagonal", i, columns[0])
		}
	}
	s := reordered(upper, minimumDegree(upper))
	// A postorder has the same fill, and makes each subtree a range of pivots.
	order := postorder(s.parent)
	for k, pivot := range order {
		order[k] = s.order[pivot]
	}
	s = reordered(upper, order)
	s.starts = make([]int, upper.Rows+1)
	for j, count := range s.columnCounts() {
		s.starts[j+1] = s.starts[j] + count - 1
	}
	return s, nil
}

// Fill returns the number of entries of L below its diagonal.
func (s *Symbolic) Fill() int64 { return int64(s.starts[len(s.order)]) }

// Bytes returns the memory that a Factor takes.
func (s *Symbolic) Bytes() int64 { return 12*s.Fill() + 32*int64(len(s.order)) }

// Work returns the number of multiplications in one factorisation. A Solve
// takes twice Fill.
func (s *Symbolic) Work() float64 {
	var work float64
	for j := range s.order {
		count := float64(s.starts[j+1] - s.starts[j])
		work += count * (count + 3) / 2
	}
	return work
}

func reordered(upper *linalg.Sparse, order []int32) *Symbolic {
	n, entries := upper.Rows, len(upper.Columns)
	s := &Symbolic{order: order, rowStarts: make([]int, n+1), columns: make([]int32, entries), sources: make([]int, entries)}
	place := make([]int32, n)
	for k, i := range order {
		place[i] = int32(k)
	}
	for i := range n {
		for _, j := range upper.Columns[upper.Starts[i]:upper.Starts[i+1]] {
			s.rowStarts[max(place[i], place[j])+1]++
		}
	}
	for i := range n {
		s.rowStarts[i+1] += s.rowStarts[i]
	}
	next := slices.Clone(s.rowStarts)
	for i := range n {
		for k := upper.Starts[i]; k < upper.Starts[i+1]; k++ {
			a, b := place[i], place[upper.Columns[k]]
			row := max(a, b)
			s.columns[next[row]], s.sources[next[row]] = min(a, b), k
			next[row]++
		}
	}
	s.parent = s.eliminationTree()
	return s
}

func (s *Symbolic) row(i int32) []int32 { return s.columns[s.rowStarts[i]:s.rowStarts[i+1]] }

// eliminationTree returns the first row below the diagonal in each column of L.
func (s *Symbolic) eliminationTree() []int32 {
	parent := slices.Repeat([]int32{none}, len(s.order))
	shortcut := slices.Clone(parent)
	for i := range int32(len(parent)) {
		for _, j := range s.row(i) {
			for j != none && j != i {
				above := shortcut[j]
				if shortcut[j] = i; above == none {
					parent[j] = i
				}
				j = above
			}
		}
	}
	return parent
}

// postorder lists a forest whose parents follow their children so that every
// subtree is contiguous.
func postorder(parent []int32) []int32 {
	size := subtreeSizes(parent)
	order := make([]int32, len(parent))
	end := make([]int32, len(parent)) // the end of the room that is left for a node's children
	rootEnd := int32(len(parent))
	for j := int32(len(parent)) - 1; j >= 0; j-- {
		room := &rootEnd
		if parent[j] != none {
			room = &end[parent[j]]
		}
		end[j] = *room - 1
		order[end[j]] = j
		*room -= size[j]
	}
	return order
}

func subtreeSizes(parent []int32) []int32 {
	size := make([]int32, len(parent))
	for j, p := range parent {
		if size[j]++; p != none {
			size[p] += size[j]
		}
	}
	return size
}

// columnCounts returns the entries in each column of L, diagonal included, by
// the method of Gilbert, Ng and Peyton. Row i of L is a subtree with root i. With
// +1 at each of its leaves, and -1 where successive leaves meet and above its
// root, the sum over the descendants of j is 1 just when the row holds j.
func (s *Symbolic) columnCounts() []int {
	n := len(s.order)
	below := (&linalg.Sparse{Rows: n, Cols: n, Starts: s.rowStarts, Columns: s.columns, Values: make([]float64, len(s.columns))}).T()
	counts := make([]int, n)
	previous := slices.Repeat([]int32{none}, n)
	merged := slices.Clone(previous) // links from finished nodes towards their roots
	visit := func(i, j int32) {
		counts[j]++
		if previous[i] != none {
			counts[root(merged, previous[i])]--
		}
		previous[i] = j
	}
	for j := range int32(n) {
		visit(j, j)
		rows, _ := below.Row(int(j))
		for _, i := range rows {
			visit(i, j)
		}
		if p := s.parent[j]; p != none {
			merged[j] = p
			counts[p] += counts[j] - 1
		}
	}
	return counts
}

// root follows links to their end, and shortens them.
func root(links []int32, i int32) int32 {
	top := i
	for links[top] != none {
		top = links[top]
	}
	for i != top {
		i, links[i] = links[i], top
	}
	return top
}
