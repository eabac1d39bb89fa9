package program

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/shard"
)

// cleanings are the shares of a direction's largest entry below which the others
// are taken for noise, in the order tried.
var cleanings = []float64{1e-6, 1e-9, 1e-12, 0}

// certify returns the first cleaning of a direction that passes the check once
// it is scaled to the user's units, with 1 as its largest size. It may be nil.
func (d *qp) certify(direction, toUser []float64, check func([]float64) bool) []float64 {
	top := d.group.Max(matrix.MaxAbs(direction))[0]
	if !(top > 0) || math.IsInf(top, 0) {
		return nil
	}
	for _, share := range cleanings {
		v := times(1/top, direction, toUser)
		for i, entry := range direction {
			if math.Abs(entry) < share*top {
				v[i] = 0
			}
		}
		if d.checked(v, check) != nil {
			return v
		}
	}
	return nil
}

// refutes completes y with the multipliers of the bounds, and reports whether
// it then proves that no x is feasible: c' y = 0, yet <y, s> < 0 for every s
// within the limits.
func (g *gauge) refutes(y []float64) bool {
	g.DropWrongSigns(y)
	if clear(y[g.m:]); !g.fitToCones(y) {
		return false
	}
	var proof stopping.Certificate
	firstRow, columns := g.counted()
	for i := firstRow; i < g.m; i++ {
		if v := y[i]; v != 0 {
			limit := g.Pressed(i, v)
			proof.Value, proof.Terms = proof.Value+v*limit, proof.Terms+math.Abs(v*limit)
		}
	}
	at, copies := g.multiply(shard.Point{Y: y}), stopping.Certificate{}
	for j := range g.n {
		sum := &proof
		if j >= columns {
			sum = &copies
		}
		pull, terms := at.pull(j)
		if math.Abs(pull) <= stopping.Vanishing*terms {
			sum.Leftover += math.Abs(pull) * g.rowUnit[g.m+j]
			continue
		}
		bound := g.Limit(g.m+j, -pull)
		if math.IsInf(bound, 0) {
			return g.proves(proof, false)
		}
		y[g.m+j] = -pull
		sum.Value, sum.Terms = sum.Value-pull*bound, sum.Terms+terms*math.Abs(bound)
	}
	return g.proves(proof, true)
}

// proves takes this shard's term of a proof, and whether its own sums vanish.
func (g *gauge) proves(proof stopping.Certificate, vanish bool) bool {
	sums := g.group.Sum(proof.Value, proof.Terms, proof.Leftover, collective.Flag(!vanish))
	return sums[3] == 0 && stopping.Certificate{Value: sums[0], Terms: sums[1], Leftover: sums[2]}.ProvesIfVanishing()
}

// recedes fits a direction to the bounds, and reports whether the objective then
// falls along it for ever while no row comes nearer to a limit.
func (g *gauge) recedes(direction []float64) bool {
	var proof stopping.Certificate
	firstRow, columns := g.counted()
	for j, v := range direction {
		if !math.IsInf(g.Limit(g.m+j, v), 0) {
			direction[j] = 0
		}
		if j < columns {
			proof.Value, proof.Terms = proof.Value+g.Q[j]*direction[j], proof.Terms+math.Abs(g.Q[j]*direction[j])
		}
	}
	if g.group.Sum(proof.Value)[0] >= 0 {
		return false
	}
	at := g.multiply(shard.Point{X: direction})
	for i := range g.Cones.Outside(g.m) {
		if drift, terms := at.value(i); i >= firstRow && !math.IsInf(g.Limit(i, drift), 0) {
			if math.Abs(drift) > stopping.Vanishing*terms {
				return g.proves(proof, false)
			}
			proof.Leftover += math.Abs(drift) * g.objectiveUnit / g.rowUnit[i]
		}
	}
	for j := range columns {
		curve, terms := at.curves.at(j)
		if math.Abs(curve) > stopping.Vanishing*terms {
			return g.proves(proof, false)
		}
		proof.Leftover += math.Abs(curve) * g.rowUnit[g.m+j]
	}
	inCones := g.staysInCones(direction, &proof)
	return g.proves(proof, inCones)
}
