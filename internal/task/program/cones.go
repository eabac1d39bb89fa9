package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/structure"
)

// The columns that cones may add to the border, unless shards are asked for, and if they are.
const fewLinks, mostLinks = 200, 2000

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
	of := byGroup(d, func(a *linalg.Sparse) []int32 {
		if partition = structure.Find(d.P, a, a.T(), wanted); partition == nil {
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

// beyondTip sets s to a cone's values at x less their lower limits, and returns the norm of the
// sizes of their terms.
func (d *qp) beyondTip(s []float64, c cone.Cone, x []float64) (size float64) {
	for k := range s {
		value, terms := rowTimes(d.A, c.First+k, x)
		s[k], size = value-d.Lower[c.First+k], size+terms*terms
	}
	return math.Sqrt(size)
}

// coneRuns returns two vectors as long as the largest cone.
func (d *qp) coneRuns() (a, b []float64) {
	size := 0
	for _, c := range d.Cones {
		size = max(size, c.Size)
	}
	return make([]float64, size), make([]float64, size)
}

// measureCones is measureRows for the cones, each of which counts as one row: its violation is
// its distance from the cone. It moves the multipliers into the negatives of the dual cones.
func (g *gauge) measureCones(point *candidate, valueCap float64) {
	values, nearests := g.coneRuns()
	for _, c := range g.Cones {
		y, s, nearest := c.Of(point.Y), values[:c.Size], nearests[:c.Size]
		linalg.Scale(y, -1, y)
		c.ProjectDual(y)
		linalg.Scale(y, -1, y)
		size := g.beyondTip(s, c, point.X)
		product, outside := linalg.Dot(y, s), 0.0
		if !c.Contains(s, 0) {
			copy(nearest, s)
			c.Project(nearest)
			linalg.Axpby(s, 1, s, -1, nearest)
			miss, cancelled := matrix.Norm(s), min(stopping.Cancellation*size, g.topLimit*g.rowUnit[c.First])
			unit := min(g.rowUnit[c.First], 1) + min(cancelled+matrix.MaxAbs(c.Of(g.Lower)), valueCap)
			point.violation, outside = point.violation+square(miss), linalg.Dot(y, s)
			raise(&point.primal, &point.primalAt, beyondRounding(miss, cancelled)/unit, c.First)
		}
		point.bound += product
		point.addToGap(beyondRounding(math.Abs(product-outside)+math.Abs(outside), stopping.Cancellation*min(size, g.reach(c.First))*matrix.Norm(y)), c.First)
	}
}

// kktResidual adds the cones to that of a candidate, which has been spared their projections.
func (g *gauge) kktResidual(point *candidate) float64 {
	sum := square(point.kkt)
	values, moved := g.coneRuns()
	for _, c := range g.Cones {
		s, next := values[:c.Size], moved[:c.Size]
		g.beyondTip(s, c, point.X)
		linalg.Axpby(next, 1, s, 1, c.Of(point.Y))
		c.Project(next)
		sum += linalg.DistSq(s, next)
	}
	return math.Sqrt(sum)
}

// spreads returns how far x puts the values of each cone from its tip.
func (d *qp) spreads(x []float64) []float64 {
	spreads := make([]float64, len(d.Cones))
	values, _ := d.coneRuns()
	for k, c := range d.Cones {
		d.beyondTip(values[:c.Size], c, x)
		spreads[k] = matrix.MaxAbs(values[:c.Size])
	}
	return spreads
}

// fitToCones moves the multipliers of a certificate into the negatives of the dual cones, and
// reports whether they are there entry by entry.
func (d *qp) fitToCones(y []float64) bool {
	for _, c := range d.Cones {
		z := c.Of(y)
		linalg.Scale(z, -1, z)
		if c.TrimDual(z); !c.DualContains(z, stopping.Vanishing) {
			if c.ProjectDual(z); !c.DualContains(z, stopping.Vanishing) {
				return false
			}
		}
		linalg.Scale(z, -1, z)
	}
	return true
}

// staysInCones reports whether A takes a direction into the cones, but for sums that vanish.
// It adds those to the proof.
func (g *gauge) staysInCones(direction []float64, proof *stopping.Certificate) bool {
	drifts, _ := g.coneRuns()
	for _, c := range g.Cones {
		run := drifts[:c.Size]
		var vanished float64
		for k := range run {
			var terms float64
			if run[k], terms = g.value(c.First+k, direction); math.Abs(run[k]) <= stopping.Vanishing*terms {
				run[k], vanished = 0, vanished+math.Abs(run[k])
			}
		}
		if !c.Contains(run, 0) {
			if vanished += stopping.Vanishing * matrix.Norm(run); !c.Contains(run, stopping.Vanishing) {
				return false
			}
		}
		proof.Leftover += vanished * g.objectiveUnit / g.rowUnit[c.First]
	}
	return true
}
