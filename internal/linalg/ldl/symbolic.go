// Package ldl factorises a sparse symmetric matrix as L D L', with L unit lower
// triangular and D diagonal, in a fill-reducing order and without pivoting. That
// always succeeds on a definite matrix and on a quasi-definite one,
//
//	[ H  A' ]
//	[ A  -G ]   with H and G positive definite.
package ldl

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// Symbolic is the order and the shape of the factor for one pattern. It takes
// room in proportion to the matrix, not to the factor, and never changes.
type Symbolic struct {
	order  []int32 // the row of the matrix that each pivot is
	parent []int32 // the elimination tree
	lower  triangle

	panels  []panel
	panelOf []int32 // by column

	// The pivots and the panels that come before the border.
	interior, interiorPanels int
	// The lengths of all panels' values and rows, and of the longest panel, and the
	// products of the short ones.
	stored, listed, longest, products int
	short                             int32
}

const (
	// maxWidth keeps the work within a panel small.
	maxWidth = 64
	// padding is the share of zeros that a panel may store in order to be wider.
	padding = 0.25
	// A column of up to shortColumn entries is a panel of its own. It goes to the places of its
	// products by a list, which is quicker than finding them.
	shortColumn = 16
)

// panel is a supernode: adjacent columns that share one list of rows, which begins with their
// own. Each column has a value for all of them, of which those above its pivot mean nothing.
type panel struct {
	first, width, length int32
	from, at             int // where its rows and its values begin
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
	n, interior := upper.Rows, upper.Rows-border
	order := minimumDegree(upper, interior)
	lower := reordered(upper, order)
	parent := lower.eliminationTree()
	counts := lower.columnCounts(parent)

	// A postorder has the same fill, and makes each subtree a range of pivots.
	post, place := postorder(parent[:interior], counts), make([]int32, n)
	for j := interior; j < n; j++ {
		post = append(post, int32(j))
	}
	for k, j := range post {
		place[j] = int32(k)
	}
	s, moved := &Symbolic{order: make([]int32, n), parent: make([]int32, n), interior: interior}, make([]int, n)
	for k, j := range post {
		if s.order[k], s.parent[k], moved[k] = order[j], none, counts[j]; parent[j] != none {
			s.parent[k] = place[parent[j]]
		}
	}
	s.lower = reordered(upper, s.order)
	s.formPanels(moved)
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
	s := &Symbolic{order: order, lower: reordered(upper, order), interior: n}
	s.parent = s.lower.eliminationTree()
	s.formPanels(counts)
	return s
}

// formPanels joins each column to its parent's panel where that stores few zeros.
func (s *Symbolic) formPanels(counts []int) {
	n := len(s.order)
	s.panelOf, s.short = make([]int32, n), shortColumn
	for first := 0; first < n; {
		end, entries := first+1, counts[first]
		for ; end < n && end != s.interior && end-first < maxWidth && int(s.parent[end-1]) == end && counts[first] > shortColumn; end++ {
			width := end + 1 - first
			stored := width*counts[end] + width*(width-1)/2
			if float64(stored) > (1+padding)*float64(entries+counts[end]) {
				break
			}
			entries += counts[end]
		}
		width := end - first
		length := counts[end-1] + width - 1
		for j := first; j < end; j++ {
			s.panelOf[j] = int32(len(s.panels))
		}
		s.panels = append(s.panels, panel{first: int32(first), width: int32(width), length: int32(length), from: s.listed, at: s.stored})
		if end <= s.interior {
			if s.interiorPanels++; length <= shortColumn {
				s.products += length * (length - 1) / 2
			}
		}
		first, s.listed, s.stored, s.longest = end, s.listed+length, s.stored+width*length, max(s.longest, length)
	}
	if int64(s.stored) > math.MaxUint32 {
		s.short, s.products = 0, 0
	}
}

// Fill returns the number of entries that are stored of L below its diagonal.
func (s *Symbolic) Fill() (fill int64) {
	for _, p := range s.panels {
		fill += int64(p.width) * (2*int64(p.length) - int64(p.width) - 1) / 2
	}
	return fill
}

// Bytes returns the memory that a Factor takes.
func (s *Symbolic) Bytes() int64 {
	return 8*int64(s.stored+len(s.lower.others)) + 4*int64(s.listed+s.products) + 40*int64(len(s.order)) + 80*int64(s.longest)
}

// Work returns the cost of one factorisation, in the multiplications of a sparse
// product: those that wide panels do as dense products count for less. A Solve
// costs twice Fill.
func (s *Symbolic) Work() float64 {
	var work float64
	for _, p := range s.panels[:s.interiorPanels] {
		rows, width := float64(p.length), float64(p.width)
		work += width * rows * (rows + 1) / 2 / min(width, 16)
	}
	return work
}

// places says where things are among a factor's values.
type places struct {
	rows    []int32  // of each panel
	entries []int    // of the caller's values
	targets []uint32 // of the short columns' products, by the lower of their two rows
}

// findPlaces goes by rows. Row i of L holds the columns on the paths from its entries in the
// matrix up the tree to i.
func (s *Symbolic) findPlaces() places {
	found := places{make([]int32, s.listed), make([]int, len(s.lower.others)), make([]uint32, s.products)}
	rows, last, next := found.rows, make([]int, len(s.panels)), make([]int, len(s.panels))
	products := 0
	for k, p := range s.panels {
		if rows[p.from], last[k], next[k] = p.first, p.from, products; p.length <= s.short {
			products += int(p.length * (p.length - 1) / 2)
		}
	}
	// Once row i is listed, it is the last of every panel that has it.
	inLastRow := func(j int32) int {
		k := s.panelOf[j]
		p := &s.panels[k]
		return p.at + int(j-p.first)*int(p.length) + last[k] - p.from
	}
	var short []int32
	for i := range int32(len(s.order)) {
		if k := s.panelOf[i]; rows[last[k]] != i {
			last[k]++
			rows[last[k]] = i
		}
		for _, j := range s.lower.line(i) {
			for k := s.panelOf[j]; rows[last[k]] != i; {
				p := &s.panels[k]
				last[k]++
				if rows[last[k]] = i; p.length <= s.short && int(k) < s.interiorPanels {
					short = append(short, k)
				}
				k = s.panelOf[s.parent[p.first+p.width-1]]
			}
		}
		for at := s.lower.starts[i]; at < s.lower.starts[i+1]; at++ {
			found.entries[s.lower.sources[at]] = inLastRow(s.lower.others[at])
		}
		for _, k := range short {
			for _, j := range rows[s.panels[k].from+1 : last[k]+1] {
				found.targets[next[k]] = uint32(inLastRow(j))
				next[k]++
			}
		}
		short = short[:0]
	}
	return found
}
