package shard

import (
	"context"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
)

// Snapshot is all that the next interior-point step towards the optimum depends on. It does
// not depend on the cut into shards, though the program that presolve leaves may.
type Snapshot struct {
	Point
	// By node, of the lower limits and of the upper ones. They are 0 where there is no side.
	Slacks, Multipliers [2][]float64
	Scalars             []float64
}

const snapshotScalars = 6

func (s *Snapshot) byNode() []*[]float64 {
	return []*[]float64{&s.Y, &s.Slacks[0], &s.Slacks[1], &s.Multipliers[0], &s.Multipliers[1]}
}

// Snapshot fetches the interior point.
func (t *Team) Snapshot(ctx context.Context) (s Snapshot) {
	outs := t.all(ctx, opSnapshot)
	if outs == nil {
		return s
	}
	s.X, s.Scalars = t.layout.GatherColumns(outs, 0), slices.Clone(outs[0][1])
	for k, v := range s.byNode() {
		*v = t.layout.GatherNodes(outs, 2+k)
	}
	return s
}

// ResumeInterior reports whether the snapshot is an interior point of the program, from which
// the steps then go on.
func (t *Team) ResumeInterior(ctx context.Context, s Snapshot) bool {
	l := t.layout
	if len(s.X) != l.n || len(s.Scalars) != snapshotScalars || slices.ContainsFunc(s.byNode(), func(v *[]float64) bool { return len(*v) != l.m+l.n }) {
		return false
	}
	outs := t.each(ctx, opResume, func(shard int) [][]float64 {
		in := [][]float64{pick(s.X, l.nodes[shard][l.rows[shard]:], l.m), s.Scalars}
		for _, v := range s.byNode() {
			in = append(in, pick(*v, l.nodes[shard], 0))
		}
		return in
	})
	return outs != nil && outs[0][0][0] != 0
}

func (b *barrier) snapshot() [][]float64 {
	out := [][]float64{b.X, {b.rho, b.delta, b.ratio, float64(b.short), float64(b.Restarts), collective.Flag(b.inexact)}, b.Y, b.newNodes(), b.newNodes(), b.newNodes(), b.newNodes()}
	for _, s := range b.sides {
		upper := (s.sign + 1) / 2
		out[3+upper][s.node], out[5+upper][s.node] = s.slack, s.multiplier
	}
	return out
}

func (s *shard) resume(in [][]float64) [][]float64 {
	b, scalars := newBarrier(s.piece, s.polishingFactor(), Optimum, s.newPoint()), in[1]
	copy(b.X, in[0])
	copy(b.Y, in[2])
	b.rho, b.delta, b.ratio, b.short, b.Restarts, b.inexact = scalars[0], scalars[1], scalars[2], int(scalars[3]), int(scalars[4]), scalars[5] != 0
	outside := collective.Flag(!(min(b.rho, b.delta, b.ratio) > 0))
	for k := range b.sides {
		side := &b.sides[k]
		upper := (side.sign + 1) / 2
		side.slack, side.multiplier = in[3+upper][side.node], in[5+upper][side.node]
		outside += collective.Flag(!(min(side.slack, side.multiplier) > 0))
	}
	b.evaluate()
	s.barrier = b
	return [][]float64{{collective.Flag(s.group.Sum(outside)[0] == 0)}}
}
