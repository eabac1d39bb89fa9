// Package collective combines numbers over shards that all run the same code. Every shard
// gets the same bits, so all take a decision that rests on them alike.
package collective

import (
	"cmp"
	"slices"
)

// Group is one shard's way to the others. Each call is one exchange, which all shards must make
// with lists of the same lengths. The nil Group is a shard that is alone.
type Group struct {
	position, count int
	add             func(terms []float64) []float64
	terms           []float64
}

// New returns the Group of one of count shards. add sums a list over them, and may overwrite it.
func New(position, count int, add func(terms []float64) []float64) *Group {
	if count <= 1 {
		return nil
	}
	return &Group{position: position, count: count, add: add}
}

// First reports whether this is the shard that counts what all have a copy of.
func (g *Group) First() bool { return g == nil || g.position == 0 }

// Len returns the number of shards.
func (g *Group) Len() int {
	if g == nil {
		return 1
	}
	return g.count
}

// Reduce replaces the entries of maxima by the largest, and those of the other lists by their sums.
func (g *Group) Reduce(maxima []float64, sums ...[]float64) {
	if g == nil {
		return
	}
	byShard := g.exchange(maxima, sums)
	for k := range maxima {
		maxima[k] = slices.Max(byShard[k*g.count:][:g.count])
	}
}

// exchange adds up the sums, and returns every shard's value of one entry of own after another.
// For those each shard has a place of its own, where the others put 0.
func (g *Group) exchange(own []float64, sums [][]float64) []float64 {
	g.terms = g.terms[:0]
	for _, list := range sums {
		g.terms = append(g.terms, list...)
	}
	g.terms = append(g.terms, make([]float64, len(own)*g.count)...)
	for k, v := range own {
		g.terms[len(g.terms)-(len(own)-k)*g.count+g.position] = v
	}
	total := g.add(g.terms)
	for _, list := range sums {
		total = total[copy(list, total):]
	}
	return total
}

// Sum returns its arguments added up.
func (g *Group) Sum(terms ...float64) []float64 {
	g.Reduce(nil, terms)
	return terms
}

// Max returns the largest of each argument.
func (g *Group) Max(values ...float64) []float64 {
	g.Reduce(values)
	return values
}

// Gather returns what all shards have given for each argument.
func (g *Group) Gather(values ...float64) [][]float64 {
	if g != nil {
		values = slices.Clone(g.exchange(values, nil))
	}
	return slices.Collect(slices.Chunk(values, g.Len()))
}

// Statistic is a median, or another quantile, of so many of one shard's values.
type Statistic struct{ Value, Count float64 }

// Typical returns the median of the shards' values of each statistic, weighted by their counts, or
// 0 if those are all 0. Of medians, that lies between the quartiles of all the values.
func (g *Group) Typical(statistics ...Statistic) []float64 {
	var own []float64
	for _, s := range statistics {
		own = append(own, s.Value, s.Count)
	}
	all, typical, byShard := g.Gather(own...), make([]float64, len(statistics)), make([]Statistic, g.Len())
	for k := range typical {
		var total, passed float64
		for i := range byShard {
			byShard[i] = Statistic{all[2*k][i], all[2*k+1][i]}
			total += byShard[i].Count
		}
		slices.SortFunc(byShard, func(a, b Statistic) int { return cmp.Compare(a.Value, b.Value) })
		for i := 0; 2*passed < total; i++ {
			typical[k], passed = byShard[i].Value, passed+byShard[i].Count
		}
	}
	return typical
}

// Flag returns 1 for true and 0 for false, for a sum or a maximum.
func Flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
