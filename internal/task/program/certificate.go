package program

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
)

// cleanings are the shares of a direction's largest entry below which the others
// are taken for noise, in the order tried.
var cleanings = []float64{1e-6, 1e-9, 1e-12, 0}

// certify returns the first cleaning of a direction that passes the check once
// it is scaled to the user's units, with 1 as its largest size. It may be nil.
func certify(direction, toUser []float64, check func([]float64) bool) []float64 {
	top := matrix.MaxAbs(direction)
	if !(top > 0) || math.IsInf(top, 0) {
		return nil
	}
	for _, share := range cleanings {
		v := product(1/top, direction, toUser)
		for i, entry := range direction {
			if math.Abs(entry) < share*top {
				v[i] = 0
			}
		}
		if checked(v, check) != nil {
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
	for i, v := range y[:g.m] {
		if v != 0 {
			limit := g.Pressed(i, v)
			proof.Value, proof.Terms = proof.Value+v*limit, proof.Terms+math.Abs(v*limit)
		}
	}
	for j := range g.n {
		pull, terms := g.pull(j, y)
		if math.Abs(pull) <= stopping.Vanishing*terms {
			proof.Leftover += math.Abs(pull) * g.rowUnit[g.m+j]
			continue
		}
		bound := g.Limit(g.m+j, -pull)
		if math.IsInf(bound, 0) {
			return false
		}
		y[g.m+j] = -pull
		proof.Value, proof.Terms = proof.Value-pull*bound, proof.Terms+terms*math.Abs(bound)
	}
	return proof.ProvesIfVanishing()
}

// recedes fits a direction to the bounds, and reports whether the objective then
// falls along it for ever while no row comes nearer to a limit.
func (g *gauge) recedes(direction []float64) bool {
	var proof stopping.Certificate
	for j, v := range direction {
		if !math.IsInf(g.Limit(g.m+j, v), 0) {
			direction[j] = 0
		}
		proof.Value, proof.Terms = proof.Value+g.Q[j]*direction[j], proof.Terms+math.Abs(g.Q[j]*direction[j])
	}
	if proof.Value >= 0 {
		return false
	}
	for i := range g.Cones.Outside(g.m) {
		if drift, terms := g.value(i, direction); !math.IsInf(g.Limit(i, drift), 0) {
			if math.Abs(drift) > stopping.Vanishing*terms {
				return false
			}
			proof.Leftover += math.Abs(drift) * g.objectiveUnit / g.rowUnit[i]
		}
	}
	for j := range g.n {
		curve, terms := rowTimes(g.P, j, direction)
		if math.Abs(curve) > stopping.Vanishing*terms {
			return false
		}
		proof.Leftover += math.Abs(curve) * g.rowUnit[g.m+j]
	}
	return g.staysInCones(direction, &proof) && proof.ProvesIfVanishing()
}
