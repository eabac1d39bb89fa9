package program

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/program/presolve"
	"github.com/padmm/padmm/internal/task/program/shard"
)

// negligible is the size, in the scaled units, below which a number may be noise.
const negligible = 1e-10

// restatement leads back from a program that stands in for the user's.
type restatement interface {
	Restore(x, y []float64) (givenX, givenY []float64)
	RestoreRay(direction []float64) []float64
	RestoreRefutation(y []float64) []float64
}

// presolve puts a smaller program, if there is one, in the place of the one that steps are on.
func (e *evidence) presolve() {
	keep := func(row int) bool { return e.Cones.Find(row) >= 0 || e.noisy(row) }
	r := presolve.Reduce(presolve.Program{P: e.P, A: e.A, At: e.at, Q: e.Q, Lower: e.Lower, Upper: e.Upper, Border: e.Border}, e.group, keep)
	if r == nil {
		return
	}
	if r.Refutation != nil {
		e.refutation = e.checked(r.Refutation, e.plainlyRefutes)
	}
	if r.Ray != nil && e.ray == nil {
		e.ray = e.checked(r.Ray, e.plainlyRecedes)
	}
	small := newQP(shard.Program{P: r.P, A: r.A, Q: r.Q, Lower: r.Lower, Upper: r.Upper, Cones: e.Cones.Among(r.Kept, 0), Border: r.Border}, r.At, e.group)
	s := balance{r.Nodes(e.scales.row)[:small.m], r.Columns(e.scales.column), matrix.DiagonalOf(r.P)}.scales(small)
	e.working = newGauge(small, s, e.constant+r.Constant)
	s.reduction = r
	e.scales = s
}

// noisy reports whether a row has an entry that may be the rounding error of a 0. Exact
// reasoning from it would fix columns that the row has no real hold on.
func (e *evidence) noisy(row int) bool {
	columns, values := e.A.Row(row)
	for k, j := range columns {
		if math.Abs(values[k])*e.scales.column[j] < negligible*e.rowUnit[row] {
			return true
		}
	}
	return false
}

// plainlyRefutes and plainlyRecedes ask of a certificate that it does not rest on negligible
// limits or costs. Presolve may have left little else, so that they seem of ordinary size.
func (g *gauge) plainlyRefutes(y []float64) bool {
	if !g.refutes(y) {
		return false
	}
	var support float64
	for i, v := range y {
		if v != 0 && g.counts(i) {
			support += v*g.Pressed(i, v) + negligible*math.Abs(v)*g.rowUnit[i]
		}
	}
	return g.group.Sum(support)[0] < 0
}

func (g *gauge) plainlyRecedes(direction []float64) bool {
	if !g.recedes(direction) {
		return false
	}
	var slope float64
	_, columns := g.counted()
	for j, v := range direction[:columns] {
		slope += v*g.Q[j] + negligible*math.Abs(v)*g.slopeUnit[j]
	}
	return g.group.Sum(slope)[0] < 0
}

// restored returns a certificate of the program that steps are on as one of the user's, or nil.
func (e *evidence) restored(certificate []float64, restore func(restatement, []float64) []float64, check func([]float64) bool) []float64 {
	if certificate == nil || e.scales.reduction == nil {
		return certificate
	}
	return e.checked(restore(e.scales.reduction, certificate), check)
}

// checked returns a direction with 1 as its largest size, or nil if it fails the check.
func (d *qp) checked(v []float64, check func([]float64) bool) []float64 {
	if linalg.Scale(v, 1/d.group.Max(matrix.MaxAbs(v))[0], v); check(v) {
		return v
	}
	return nil
}
