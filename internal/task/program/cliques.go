package program

import "github.com/padmm/padmm/internal/task/program/chordal"

// splitCones puts cliques in the place of the sparse semidefinite cones of the program that steps are on.
func (e *evidence) splitCones() {
	split := chordal.New(e.working.Program, e.working.at)
	if split == nil {
		return
	}
	d := newQP(split.Program, split.A.T(), nil)
	s := equilibrate(d)
	s.reduction = splitting{split, e.scales.reduction}
	e.working, e.scales = newGauge(d, s, e.working.constant), s
}

// splitting leads back from the cliques, and then from what presolve has left, if anything.
type splitting struct {
	*chordal.Split
	presolved restatement
}

func (s splitting) Restore(x, y []float64) (givenX, givenY []float64) {
	if x, y = s.Split.Restore(x, y); s.presolved == nil {
		return x, y
	}
	return s.presolved.Restore(x, y)
}

func (s splitting) RestoreRay(direction []float64) []float64 {
	if direction = s.Split.RestoreRay(direction); s.presolved == nil {
		return direction
	}
	return s.presolved.RestoreRay(direction)
}

func (s splitting) RestoreRefutation(y []float64) []float64 {
	if y = s.Split.RestoreRefutation(y); s.presolved == nil {
		return y
	}
	return s.presolved.RestoreRefutation(y)
}
