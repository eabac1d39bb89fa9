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
	starts []int   // where each column of the factor begins, with its pivot
	// lower is the reordered triangle by rows. Its values are the places of its
	// entries among the caller's values.
	lower *linalg.Sparse

	panels  []panel
	panelOf []int32 // by column

	// The pivots and the panels that come before the border.
	interior, interiorPanels int
}

// maxWidth keeps the work within a panel, which has no matrix products, small.
const maxWidth = 64

// padding is the share of zeros that a panel may store in order to be wider.
const padding = 0.1

// panel is a supernode: adjacent columns that share one list of rows, which
// begins with their own. Its column k holds the rows from position k on.
type panel struct {
	first, width int32
	from, to     int // its part of all the lists
}

// Analyze orders a square matrix given by its upper triangle, diagonal included.
// It reads only the pattern, in time that hardly depends on the fill.
func Analyze(upper *linalg.Sparse) (*Symbolic, error) { return AnalyzeBordered(upper, 0) }

// AnalyzeBordered is Analyze for a factor that leaves the last border rows
// uneliminated, as a Schur complement.
func AnalyzeBordered(upper *linalg.Sparse, border int) (*Symbolic, error) {
	if upper.Rows != upper.Cols {
		return nil, fmt.Errorf("ldl: the matrix is %dx%d, not square", upper.Rows, upper.Cols)
	}
	for i := range upper.Rows {
		if columns, _ := upper.Row(i); len(columns) > 0 && int(columns[0]) < i {
			return nil, fmt.Errorf("ldl: entry (%d, %d) is below the diagonal", i, columns[0])
		}
	}
	interior := upper.Rows - border
	s := reordered(upper, minimumDegree(upper, interior))
	// A postorder has the same fill, and makes each subtree a range of pivots.
	order := postorder(s.parent[:interior])
	for k, pivot := range order {
		order[k] = s.order[pivot]
	}
	s = reordered(upper, append(order, s.order[interior:]...))
	s.interior = interior
	s.formPanels(s.columnCounts())
	return s, nil
}

// Dense returns the analysis of a full upper triangle of order n, in its own order.
func Dense(n int) *Symbolic {
	upper, order, counts := &linalg.Sparse{Rows: n, Cols: n, Starts: make([]int, n+1)}, make([]int32, n), make([]int, n)
	for i := range n {
		order[i], counts[i] = int32(i), n-i
	}
	for i := range n {
		upper.Columns = append(upper.Columns, order[i:]...)
		upper.Starts[i+1] = len(upper.Columns)
	}
	s := reordered(upper, order)
	s.interior = n
	s.formPanels(counts)
	return s
}

// formPanels joins each column to its parent's panel where that stores few zeros.
func (s *Symbolic) formPanels(counts []int) {
	n := len(s.order)
	s.starts, s.panelOf = make([]int, n+1), make([]int32, n)
	for first, listed := 0, 0; first < n; {
		end, entries := first+1, counts[first]
		for ; end < n && end != s.interior && end-first < maxWidth && int(s.parent[end-1]) == end; end++ {
			width := end + 1 - first
			stored := width*counts[end] + width*(width-1)/2
			if float64(stored) > (1+padding)*float64(entries+counts[end]) {
				break
			}
			entries += counts[end]
		}
		length := counts[end-1] + end - 1 - first
		for j := first; j < end; j++ {
			s.starts[j+1], s.panelOf[j] = s.starts[j]+length-(j-first), int32(len(s.panels))
		}
		s.panels = append(s.panels, panel{first: int32(first), width: int32(end - first), from: listed, to: listed + length})
		if end <= s.interior {
			s.interiorPanels++
		}
		first, listed = end, listed+length
	}
}

// Fill returns the number of entries that are stored of L below its diagonal.
func (s *Symbolic) Fill() int64 { return int64(s.starts[len(s.order)] - len(s.order)) }

// Bytes returns the memory that a Factor takes.
func (s *Symbolic) Bytes() int64 {
	listed, scratch := s.sizes()
	return 8*(s.Fill()+int64(scratch)) + 4*int64(listed) + 12*int64(len(s.lower.Values)) + 56*int64(len(s.order))
}

// sizes returns the length of all lists of rows together, and the room that the
// largest update of one panel by another takes.
func (s *Symbolic) sizes() (listed, scratch int) {
	for _, p := range s.panels {
		listed = p.to
		if p.width >= gemmWidth {
			scratch = max(scratch, (p.to-p.from+maxWidth)*(int(p.width)+maxWidth))
		}
	}
	return listed, scratch
}

// Work returns the cost of one factorisation, in the multiplications of a sparse
// product: those that wide panels do as dense products count for less. A Solve
// costs twice Fill.
func (s *Symbolic) Work() float64 {
	var work float64
	for _, p := range s.panels[:s.interiorPanels] {
		rows, width := float64(p.to-p.from), float64(p.width)
		work += width * rows * (rows + 1) / 2 / min(width, 16)
	}
	return work
}

func reordered(upper *linalg.Sparse, order []int32) *Symbolic {
	place := make([]int32, upper.Rows)
	for k, i := range order {
		place[i] = int32(k)
	}
	n, entries := upper.Rows, len(upper.Columns)
	moved := &linalg.Sparse{Rows: n, Cols: n, Starts: make([]int, n+1), Columns: make([]int32, entries), Values: make([]float64, entries)}
	for i, a := range place {
		for _, j := range upper.Columns[upper.Starts[i]:upper.Starts[i+1]] {
			moved.Starts[min(a, place[j])+1]++
		}
	}
	for i := range n {
		moved.Starts[i+1] += moved.Starts[i]
	}
	next := slices.Clone(moved.Starts)
	for i, a := range place {
		for k := upper.Starts[i]; k < upper.Starts[i+1]; k++ {
			b := place[upper.Columns[k]]
			at := &next[min(a, b)]
			moved.Columns[*at], moved.Values[*at] = max(a, b), float64(k)
			*at++
		}
	}
	s := &Symbolic{order: order, lower: moved.T()} // which also sorts the rows
	s.parent = s.eliminationTree()
	return s
}

func (s *Symbolic) row(i int32) []int32 {
	columns, _ := s.lower.Row(int(i))
	return columns
}

// listRows returns the panels' rows. Row i of L holds the columns on the paths
// from its entries in the matrix up the tree to i.
func (s *Symbolic) listRows() []int32 {
	listed, _ := s.sizes()
	rows, next := make([]int32, listed), make([]int, len(s.panels))
	for k, p := range s.panels {
		rows[p.from], next[k] = p.first, p.from+1
	}
	for i := range int32(len(s.order)) {
		for _, j := range s.row(i) {
			for j != none && j < i && rows[next[s.panelOf[j]]-1] != i {
				k := s.panelOf[j]
				rows[next[k]] = i
				next[k]++
				j = s.parent[s.panels[k].first+s.panels[k].width-1]
			}
		}
	}
	return rows
}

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
// subtree is contiguous. A parent beyond the list is none.
func postorder(parent []int32) []int32 {
	size := subtreeSizes(parent)
	order := make([]int32, len(parent))
	end := make([]int32, len(parent)) // the end of the room that is left for a node's children
	rootEnd := int32(len(parent))
	for j := int32(len(parent)) - 1; j >= 0; j-- {
		room := &rootEnd
		if parent[j] != none && int(parent[j]) < len(parent) {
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
		if size[j]++; p != none && int(p) < len(parent) {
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
	below := s.lower.T()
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
	for _, j := range postorder(s.parent) {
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
