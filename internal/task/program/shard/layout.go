package shard

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/task/program/structure"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Layout says which nodes of a program each shard has.
type Layout struct {
	Border kkt.Border
	m, n   int
	// A shard has the border's rows, its own rows, its own columns and the border's
	// columns, each in the program's order.
	nodes [][]int32
	rows  []int
}

// Cut returns the layout of a partition, or of one shard if that is nil, and the
// programs of the shards.
func Cut(p Program, partition *structure.Partition) (*Layout, []Program) {
	l := &Layout{m: p.A.Rows, n: p.A.Cols}
	if partition == nil {
		all := make([]int32, l.m+l.n)
		for node := range all {
			all[node] = int32(node)
		}
		l.nodes, l.rows = [][]int32{all}, []int{l.m}
		return l, []Program{p}
	}
	place := l.list(partition)
	pieces := make([]Program, partition.Shards)
	linalg.Parallel(len(pieces), linalg.WorkFunc(func(k int) {
		c := cutter{l, k, partition.Of[l.m:], place}
		rows, columns := l.nodes[k][:l.rows[k]], l.nodes[k][l.rows[k]:]
		pieces[k] = Program{
			A: c.matrix(p.A, rows, 0, partition.Of), P: c.matrix(p.P, columns, l.m, partition.Of), Border: l.Border,
			Cones: p.Cones.Among(rows[l.Border.Rows:], l.Border.Rows),
			Q:     pick(p.Q, columns, l.m), Lower: pick(p.Lower, l.nodes[k], 0), Upper: pick(p.Upper, l.nodes[k], 0),
		}
	}))
	return l, pieces
}

// list fills in the nodes, and returns the place of each column among its shard's own or
// among the border's.
func (l *Layout) list(partition *structure.Partition) (place []int32) {
	sizes := make([]int, partition.Shards)
	var border []int32
	for node, k := range partition.Of {
		switch {
		case k != structure.InBorder:
			sizes[k]++
		case node < l.m:
			border, l.Border.Rows = append(border, int32(node)), l.Border.Rows+1
		default:
			border, l.Border.Columns = append(border, int32(node)), l.Border.Columns+1
		}
	}
	l.nodes, l.rows, place = make([][]int32, len(sizes)), make([]int, len(sizes)), make([]int32, l.n)
	for k, size := range sizes {
		l.nodes[k], l.rows[k] = append(make([]int32, 0, size+len(border)), border[:l.Border.Rows]...), l.Border.Rows
	}
	for node, k := range partition.Of {
		if k == structure.InBorder {
			continue
		}
		if node < l.m {
			l.rows[k]++
		} else {
			place[node-l.m] = int32(len(l.nodes[k]) - l.rows[k])
		}
		l.nodes[k] = append(l.nodes[k], int32(node))
	}
	for at, node := range border[l.Border.Rows:] {
		place[int(node)-l.m] = int32(at)
	}
	for k := range l.nodes {
		l.nodes[k] = append(l.nodes[k], border[l.Border.Rows:]...)
	}
	return place
}

// cutter takes one shard's entries from matrices.
type cutter struct {
	*Layout
	shard        int
	owner, place []int32 // by column
}

// matrix returns the rows of s that are the given nodes less an offset.
func (c cutter) matrix(s *linalg.Sparse, nodes []int32, offset int, owners []int32) *linalg.Sparse {
	n, most := len(c.nodes[c.shard])-c.rows[c.shard], 0
	out := &linalg.Sparse{Rows: len(nodes), Cols: n, Starts: make([]int, len(nodes)+1)}
	if len(s.Values) == 0 {
		return out
	}
	for _, node := range nodes {
		if i := int(node) - offset; owners[node] != structure.InBorder {
			most += s.Starts[i+1] - s.Starts[i]
		}
	}
	places, kept, own := make([]int32, 0, most), make([]float64, 0, most), int32(c.shard)
	for i, node := range nodes {
		columns, values := s.Row(int(node) - offset)
		for k, j := range columns {
			if c.owner[j] == own {
				places, kept = append(places, c.place[j]), append(kept, values[k])
			}
		}
		if len(places)-out.Starts[i] < len(columns) && (own == 0 || owners[node] != structure.InBorder) {
			for k, j := range columns {
				if c.owner[j] == structure.InBorder {
					places, kept = append(places, c.place[j]+int32(n-c.Border.Columns)), append(kept, values[k])
				}
			}
		}
		out.Starts[i+1] = len(places)
	}
	out.Columns, out.Values = places, kept
	return out
}

func pick(v []float64, nodes []int32, offset int) []float64 {
	picked := make([]float64, len(nodes))
	for k, node := range nodes {
		picked[k] = v[int(node)-offset]
	}
	return picked
}

// Shards returns their number.
func (l *Layout) Shards() int { return len(l.nodes) }

// Setups returns what builds the shards of these programs.
func Setups(pieces []Program) (setups []*pb.ShardSetup) {
	for _, p := range pieces {
		setups = append(setups, setup(p))
	}
	return setups
}

// Node returns the program's node that is a given one of a shard.
func (l *Layout) Node(shard, node int) int { return int(l.nodes[shard][node]) }

// Among returns the layout of the program that has only some nodes, given in ascending order
// for each shard by their places there. It serves to move points, and has no Border.
func (l *Layout) Among(kept [][]int32) *Layout {
	place := make([]int32, l.m+l.n)
	for k, nodes := range kept {
		for _, node := range nodes {
			place[l.nodes[k][node]] = 1
		}
	}
	among := &Layout{nodes: make([][]int32, len(kept)), rows: make([]int, len(kept))}
	for node, stays := range place {
		if place[node] = int32(among.m + among.n); node < l.m {
			among.m += int(stays)
		} else {
			among.n += int(stays)
		}
	}
	for k, nodes := range kept {
		among.rows[k], _ = slices.BinarySearch(nodes, int32(l.rows[k]))
		for _, node := range nodes {
			among.nodes[k] = append(among.nodes[k], place[l.nodes[k][node]])
		}
	}
	return among
}

// Scatter returns a shard's part of a point.
func (l *Layout) Scatter(shard int, w Point) [][]float64 {
	nodes := l.nodes[shard]
	return [][]float64{pick(w.X, nodes[l.rows[shard]:], l.m), pick(w.Y, nodes, 0)}
}

// Gather joins the parts of a point, which are the first two arrays of each shard.
func (l *Layout) Gather(outs [][][]float64) Point {
	return Point{l.GatherColumns(outs, 0), l.GatherNodes(outs, 1)}
}

// GatherColumns joins one array of each shard, with the first shard's border.
func (l *Layout) GatherColumns(outs [][][]float64, array int) []float64 {
	x := make([]float64, l.n)
	for k, out := range slices.Backward(outs) {
		for j, node := range l.nodes[k][l.rows[k]:] {
			x[int(node)-l.m] = out[array][j]
		}
	}
	return x
}

// GatherNodes is GatherColumns for an array by node.
func (l *Layout) GatherNodes(outs [][][]float64, array int) []float64 {
	y := make([]float64, l.m+l.n)
	for k, out := range slices.Backward(outs) {
		for i, node := range l.nodes[k] {
			y[node] = out[array][i]
		}
	}
	return y
}
