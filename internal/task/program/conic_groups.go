package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/program/structure"
)

// The columns that cones may add to the border, unless shards are asked for, and if they are.
const fewLinks, mostLinks = 200, 2000

// projectionPerEntry is the work of projecting on cones that makes a step as much longer as
// one more entry of A does.
const projectionPerEntry = 200

// groups returns for each row its place in a matrix in which the rows of each cone are one.
func (d *qp) groups() (of []int32, count int) {
	of, cones := make([]int32, d.m), d.Cones
	for i := 0; i < d.m; count++ {
		end := i + 1
		if len(cones) > 0 && cones[0].First == i {
			end, cones = cones[0].End(), cones[1:]
		}
		for ; i < end; i++ {
			of[i] = int32(count)
		}
	}
	return of, count
}

// grouped returns A with the rows of each group joined into one, which has the root mean
// square of their entries in each column.
func (d *qp) grouped(of []int32, count int) *linalg.Sparse {
	t := &linalg.Sparse{Rows: d.n, Cols: count, Starts: make([]int, d.n+1)}
	for j := range d.n {
		for rows, values := d.at.Row(j); len(rows) > 0; {
			run := 1
			for run < len(rows) && of[rows[run]] == of[rows[0]] {
				run++
			}
			t.Columns, t.Values = append(t.Columns, of[rows[0]]), append(t.Values, matrix.Norm(values[:run])/math.Sqrt(float64(run)))
			rows, values = rows[run:], values[run:]
		}
		t.Starts[j+1] = len(t.Columns)
	}
	return t.T()
}

// byGroup calls find on the grouped matrix, and gives each row what it returns for its group.
func byGroup[T any](d *qp, find func(a *linalg.Sparse) []T) []T {
	if len(d.Cones) == 0 {
		return find(d.A)
	}
	of, count := d.groups()
	found := find(d.grouped(of, count))
	if found == nil {
		return nil
	}
	rows := make([]T, d.m, d.m+len(found)-count)
	for i, group := range of {
		rows[i] = found[group]
	}
	return append(rows, found[count:]...)
}

// findStructure returns a partition in which each cone lies within one shard, or nil.
func (d *qp) findStructure(wanted int) (partition *structure.Partition) {
	if len(d.Cones) == 0 {
		return structure.Find(d.P, d.A, d.at, wanted)
	}
	size := float64(d.m+d.n+len(d.A.Values)+len(d.P.Values)) + d.Cones.ProjectionWork()/projectionPerEntry
	of := byGroup(d, func(a *linalg.Sparse) []int32 {
		if partition = structure.FindHeavy(d.P, a, a.T(), wanted, size); partition == nil {
			return nil
		}
		return partition.Of
	})
	if partition == nil {
		return nil
	}
	partition.Of = of
	room := fewLinks
	if wanted > 0 {
		room = mostLinks
	}
	for _, c := range d.Cones {
		if of[c.First] == structure.InBorder {
			room -= d.settle(c, partition)
		}
	}
	for k := range int32(partition.Shards) {
		if room < 0 || !slices.Contains(of[d.m:], k) {
			return nil
		}
	}
	return partition
}

// settle moves a linking cone to the shard that has most of its entries. Its columns in other
// shards become the links, and it returns their number.
func (d *qp) settle(c cone.Cone, partition *structure.Partition) (links int) {
	columns, owners := d.A.Columns[d.A.Starts[c.First]:d.A.Starts[c.End()]], partition.Of[d.m:]
	counts := make([]int, partition.Shards)
	for _, j := range columns {
		if owners[j] != structure.InBorder {
			counts[owners[j]]++
		}
	}
	home := int32(slices.Index(counts, slices.Max(counts)))
	for _, j := range columns {
		if owners[j] != home && owners[j] != structure.InBorder {
			owners[j], links = structure.InBorder, links+1
		}
	}
	for i := c.First; i < c.End(); i++ {
		partition.Of[i] = home
	}
	return links
}
