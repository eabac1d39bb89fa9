package ldl

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// triangle is the pattern of a reordered triangle, by lines that are not sorted.
type triangle struct {
	starts  []int
	others  []int32
	sources []int // the places of its entries among the caller's values
}

func (t triangle) line(i int32) []int32 { return t.others[t.starts[i]:t.starts[i+1]] }

// reordered returns the lower triangle by rows.
func reordered(upper *linalg.Sparse, order []int32) triangle {
	place := make([]int32, upper.Rows)
	for k, i := range order {
		place[i] = int32(k)
	}
	starts := make([]int, upper.Rows+2)
	for i, a := range place {
		for _, j := range upper.Columns[upper.Starts[i]:upper.Starts[i+1]] {
			starts[max(a, place[j])+2]++
		}
	}
	t := triangle{accumulate(starts), make([]int32, len(upper.Columns)), make([]int, len(upper.Columns))}
	for i, a := range place {
		for k := upper.Starts[i]; k < upper.Starts[i+1]; k++ {
			b := place[upper.Columns[k]]
			at := &starts[max(a, b)+1]
			t.others[*at], t.sources[*at] = min(a, b), k
			*at++
		}
	}
	return t
}

// accumulate turns the length of line i, held at i + 2, into its start, held at i + 1. Filling
// the line moves that on to its end, which makes the slice returned right.
func accumulate(starts []int) []int {
	for i := 2; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}
	return starts[:len(starts)-1]
}

// transposed has no sources.
func (t triangle) transposed() triangle {
	starts := make([]int, len(t.starts)+1)
	for _, j := range t.others {
		starts[j+2]++
	}
	out := triangle{starts: accumulate(starts), others: make([]int32, len(t.others))}
	for i := range int32(len(t.starts) - 1) {
		for _, j := range t.line(i) {
			out.others[starts[j+1]] = i
			starts[j+1]++
		}
	}
	return out
}

// eliminationTree returns the first row below the diagonal in each column of L.
func (t triangle) eliminationTree() []int32 {
	parent := slices.Repeat([]int32{none}, len(t.starts)-1)
	shortcut := slices.Clone(parent)
	for i := range int32(len(parent)) {
		for _, j := range t.line(i) {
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

// postorder lists a forest whose parents follow their children so that every subtree is
// contiguous. A parent beyond the list is none. If counts is set, the child with the
// largest comes last.
func postorder(parent []int32, counts []int) []int32 {
	n := int32(len(parent))
	size, last := make([]int32, n), slices.Repeat([]int32{none}, int(n))
	for j, p := range parent {
		if size[j]++; p != none && p < n {
			if size[p] += size[j]; counts == nil || last[p] == none || counts[j] >= counts[last[p]] {
				last[p] = int32(j)
			}
		}
	}
	order := make([]int32, n)
	place, end := make([]int32, n), make([]int32, n) // the end of the room for a node's other children
	rootEnd := n
	for j := n - 1; j >= 0; j-- {
		switch p := parent[j]; {
		case p == none || p >= n:
			place[j], rootEnd = rootEnd-1, rootEnd-size[j]
		case last[p] == j:
			place[j] = place[p] - 1
		default:
			place[j], end[p] = end[p]-1, end[p]-size[j]
		}
		if order[place[j]], end[j] = j, place[j]; last[j] != none {
			end[j] -= size[last[j]]
		}
	}
	return order
}

// columnCounts returns the entries in each column of L, diagonal included, by
// the method of Gilbert, Ng and Peyton. Row i of L is a subtree with root i. With
// +1 at each of its leaves, and -1 where successive leaves meet and above its
// root, the sum over the descendants of j is 1 just when the row holds j.
func (t triangle) columnCounts(parent []int32) []int {
	below, counts := t.transposed(), make([]int, len(parent))
	previous := slices.Repeat([]int32{none}, len(parent))
	merged := slices.Clone(previous) // links from finished nodes towards their roots
	visit := func(i, j int32) {
		counts[j]++
		if previous[i] != none {
			counts[root(merged, previous[i])]--
		}
		previous[i] = j
	}
	for _, j := range postorder(parent, nil) {
		visit(j, j)
		for _, i := range below.line(j) {
			visit(i, j)
		}
		if p := parent[j]; p != none {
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
