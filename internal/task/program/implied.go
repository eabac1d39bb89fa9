package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
)

// propagationPasses bounds how often the rows are read for the bounds that they imply.
const propagationPasses = 50

// box is bounds on the columns.
type box struct{ lower, upper []float64 }

// inequality is sign <values, x> <= limit, as far as this shard has its terms.
type inequality struct {
	columns     []int32
	values      []float64
	sign, limit float64
}

func (g *gauge) sidesOf(row int) [2]inequality {
	columns, values := g.A.Row(row)
	return [2]inequality{{columns, values, 1, g.Upper[row]}, {columns, values, -1, -g.Lower[row]}}
}

// implied returns the box with those of its infinite bounds replaced that the rows
// imply, together with Q' x <= linear.
func (g *gauge) implied(given box, linear float64) box {
	b, common := box{slices.Clone(given.lower), slices.Clone(given.upper)}, []inequality{{sign: 1, limit: linear}}
	_, columns := g.counted()
	for j, q := range g.Q[:columns] {
		if q != 0 {
			common[0].columns, common[0].values = append(common[0].columns, int32(j)), append(common[0].values, q)
		}
	}
	for i := range g.Border.Rows {
		sides := g.sidesOf(i)
		common = append(common, sides[:]...)
	}
	stale, found := slices.Repeat([]bool{true}, g.m), true
	bounded := func(j int32) {
		rows, _ := g.at.Row(int(j))
		for _, i := range rows {
			stale[i] = true
		}
		found = true
	}
	for range propagationPasses {
		more := found
		if found = false; !g.restrictInCommon(b, common, more, bounded) {
			break
		}
		for i := g.Border.Rows; i < g.m; i++ {
			if stale[i] {
				stale[i] = false
				for _, side := range g.sidesOf(i) {
					b.restrict(side, b.leastOf(side), bounded)
				}
			}
		}
	}
	return b
}

// restrictInCommon uses the inequalities whose terms are in all shards, and passes on the bounds
// of the border. It does nothing, and reports that, unless some shard has found more since the last call.
func (g *gauge) restrictInCommon(b box, common []inequality, more bool, bounded func(column int32)) bool {
	own, sums := make([]least, len(common)), []float64{collective.Flag(more)}
	for k, line := range common {
		own[k] = b.leastOf(line)
		sums = append(sums, own[k].sum, own[k].size, own[k].terms, own[k].unbounded)
	}
	inner := g.n - g.Border.Columns
	tightest := slices.Concat(b.lower[inner:], b.upper[inner:])
	linalg.Scale(tightest[g.Border.Columns:], -1, b.upper[inner:])
	if g.group.Reduce(tightest, sums); sums[0] == 0 {
		return false
	}
	for k, line := range common {
		b.restrict(line, least{sums[4*k+1], sums[4*k+2], sums[4*k+3], sums[4*k+4], own[k].open}, bounded)
	}
	for k := range g.Border.Columns {
		replaceInfinite(&b.lower[inner+k], tightest[k], int32(inner+k), bounded)
		replaceInfinite(&b.upper[inner+k], -tightest[g.Border.Columns+k], int32(inner+k), bounded)
	}
	return true
}

// least is the smallest value within a box of those terms of an inequality that have one.
type least struct {
	sum, size, terms float64
	// unbounded counts the others, but stops at two in each shard. open is the place of this shard's, or -1.
	unbounded float64
	open      int
}

func (b box) leastOf(line inequality) least {
	found := least{terms: float64(len(line.columns)), open: -1}
	for k := 0; k < len(line.columns) && found.unbounded < 2 && !math.IsInf(line.limit, 0); k++ {
		j := line.columns[k]
		if term := leastProduct(line.sign*line.values[k], b.lower[j], b.upper[j]); math.IsInf(term, 0) {
			found.unbounded, found.open = found.unbounded+1, k
		} else {
			found.sum, found.size = found.sum+term, found.size+math.Abs(term)
		}
	}
	return found
}

// restrict replaces the infinite bounds that an inequality makes finite.
func (b box) restrict(line inequality, at least, bounded func(column int32)) {
	if at.unbounded > 1 || math.IsInf(line.limit, 0) {
		return
	}
	room := line.limit - at.sum + roundoff(int(at.terms)+2, at.size+math.Abs(line.limit))
	for k, j := range line.columns {
		v, share := line.sign*line.values[k], room
		if at.unbounded == 0 {
			share += leastProduct(v, b.lower[j], b.upper[j])
		} else if k != at.open {
			continue
		}
		side := &b.upper[j]
		if v < 0 {
			side = &b.lower[j]
		}
		replaceInfinite(side, share/v, j, bounded)
	}
}

func replaceInfinite(side *float64, bound float64, column int32, bounded func(column int32)) {
	if math.IsInf(*side, 0) && !math.IsNaN(bound-bound) {
		*side = bound
		bounded(column)
	}
}
