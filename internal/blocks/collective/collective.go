// Package collective combines numbers over shards that all run the same code. Every shard
// gets the same bits, so all take a decision that rests on them alike.
package collective

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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
func (g *Group) First() bool { return g.Position() == 0 }

// Position returns this shard's, from 0.
func (g *Group) Position() int {
	if g == nil {
		return 0
	}
	return g.position
}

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

// Sample is sizes, which are finite and not negative. Each stands for Weight of them.
type Sample struct {
	Sizes  []float64
	Weight float64
}

// Quantiles returns for each sample the size that has this share of all shards' below it, or +Inf if
// there is none. It takes two exchanges, to find the exponent and then the leading digits, and
// so is up to 0.05% low however the sizes are shared out.
func (g *Group) Quantiles(share float64, samples ...Sample) []float64 {
	const bits, bins = 11, 1 << 11
	leading, ranks, counts := make([]uint64, len(samples)), make([]float64, len(samples)), make([]float64, len(samples)*bins)
	quantiles := make([]float64, len(samples))
	for round, shift := range [...]int{63 - bits, 63 - 2*bits} {
		clear(counts)
		for k, sample := range samples {
			for _, size := range sample.Sizes {
				if digits := math.Float64bits(size) >> shift; digits>>bits == leading[k] {
					counts[k*bins+int(digits%bins)] += sample.Weight
				}
			}
		}
		g.Reduce(nil, counts)
		for k := range samples {
			own := counts[k*bins:][:bins]
			if round == 0 {
				ranks[k] = math.Floor(share * max(floats.Sum(own)-1, 0))
			}
			bin := 0
			for ; bin < bins-1 && own[bin] <= ranks[k]; bin++ {
				ranks[k] -= own[bin]
			}
			leading[k] = leading[k]<<bits | uint64(bin)
			quantiles[k] = math.Float64frombits(min(leading[k]<<shift, math.Float64bits(math.Inf(1))))
		}
	}
	return quantiles
}

// Flag returns 1 for true and 0 for false, for a sum or a maximum.
func Flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
