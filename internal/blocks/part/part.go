// Package part holds one part of the iterate z: a block's x, or a constraint's
// multiplier. The correction, Anderson's history, the secants and the average
// treat both alike, and reduce them to scalars that can be added up elsewhere.
package part

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Part is driven in the order Direction, Observe, Move on every iteration.
type Part struct {
	Z []float64 // the iterate; nil for a block without state
	W []float64 // the point that the sweep makes of it

	slot       int
	unit       float64     // T^-1 v = unit * directions[slot]
	directions [][]float64 // by slot
	corrected  [][]float64 // z - step M^-1 v, by slot
	s          []float64
	unstored   bool // the direction is in no slot, but the sum of terms
	terms, mix Mixer

	lastW, lastS []float64
	mark         []float64
	average      average
	kept         []float64
}

// Start sets a block's z, and also its w, which is the guess of an inner solve.
func (p *Part) Start(x []float64) {
	copy(p.Z, x)
	copy(p.W, x)
}

// Direction returns the buffer for this iteration's T^-1 v, up to a scalar.
func (p *Part) Direction(probe *pb.Probe) []float64 {
	p.slot, p.unstored = int(probe.GetSlot()), false
	p.directions = p.grow(p.directions, max(p.slot+1, int(probe.GetSlots())))
	return p.directions[p.slot]
}

func (p *Part) grow(slots [][]float64, n int) [][]float64 {
	for len(slots) < n {
		slots = append(slots, linalg.NewVector(len(p.W)))
	}
	return slots
}

// Observe reports the products of v with the history, and the secant. T^-1 v is
// unit times the direction, and s is the part's row of an element of T(w); it
// must last until Move. The secant is in units of 1/stiffness, and is left out
// if stiffness is 0.
func (p *Part) Observe(probe *pb.Probe, v, s []float64, unit, stiffness float64, report *pb.PartReport) {
	p.unit = unit
	slots := max(int(probe.GetSlots()), 1)
	report.Products = slices.Grow(report.Products[:0], slots)[:slots]
	linalg.Dots(report.Products, v, p.directions[:slots])
	linalg.Scale(report.Products, unit, report.Products)

	report.Stiffness, report.MovedSq, report.TurnedSq = 0, 0, 0
	if probe.GetMeasureSecant() && p.lastW != nil {
		report.Stiffness, report.MovedSq, report.TurnedSq = stiffness, linalg.DistSq(p.W, p.lastW), linalg.DistSq(s, p.lastS)
	}
	report.Secant = Secant(report)
	if probe.GetKeepSecant() && stiffness > 0 {
		p.lastW, p.lastS = append(p.lastW[:0], p.W...), append(p.lastS[:0], s...)
	}
	p.ObserveAverage(s, report)
}

// ObserveDifference is ObserveTerms where v = stiffness (z - w).
// It returns |v|^2.
func (p *Part) ObserveDifference(stiffness float64, report *pb.PartReport) float64 {
	p.unit, p.unstored = 1, true
	p.terms.Reset().Add(1, p.Z).Add(-1, p.W)
	inner := stiffness * linalg.DistSq(p.Z, p.W)
	report.Inner, report.Distance, report.Products = inner, inner, append(report.Products[:0], inner)
	return stiffness * inner
}

// ObserveTerms takes the place of Direction and Observe if the probe has no slots, given
// the terms of z - w and of v. It keeps those of v, whose arrays must last until Move. T is
// 1 / unit, and it returns |v|^2.
func (p *Part) ObserveTerms(d, v *Mixer, unit float64, report *pb.PartReport) float64 {
	p.unit, p.unstored = unit, true
	p.terms.Reset().AddAll(1, v)
	pair := d.pairWith(v)
	report.Inner, report.Distance, report.Products = pair.DV, pair.DD/unit, append(report.Products[:0], unit*pair.VV)
	return pair.VV
}

// Against returns the products of z - w and v.
func (p *Part) Against(v []float64) linalg.Pair {
	return p.mix.Add(1, p.Z).Add(-1, p.W).pairWith(p.terms.Reset().Add(1, v))
}

// AddDirection adds weight times the direction to a mixture.
func (p *Part) AddDirection(mix *Mixer, weight float64) *Mixer {
	if p.unstored {
		return mix.AddAll(weight, &p.terms)
	}
	return mix.Add(weight, p.directions[p.slot])
}

// Secant returns the Barzilai-Borwein ratio of a report's sums, or 0.
func Secant(report *pb.PartReport) float64 {
	if !(report.GetTurnedSq() > 0) {
		return 0
	}
	return report.GetStiffness() * math.Sqrt(report.GetMovedSq()/report.GetTurnedSq())
}

// ObserveAverage is all of Observe that applies to a part without state.
func (p *Part) ObserveAverage(s []float64, report *pb.PartReport) {
	p.s = s
	report.AverageResidualSq, report.AverageEps = p.average.residuals()
}

// Move corrects z, with the Barzilai-Borwein factor metric.
func (p *Part) Move(move *pb.Move, metric float64) {
	if move.GetAverageWeight() > 0 {
		p.average.add(move.GetAverageWeight(), p.W, p.s)
	}
	step, weights := -move.GetStep()*metric*p.unit, move.GetWeights()
	switch {
	case p.Z == nil:
	case move.GetAdopt():
		copy(p.Z, p.W)
	case p.unstored:
		p.AddDirection(p.mix.Add(1, p.Z), step).Into(p.Z)
	case len(weights) == 0:
		linalg.Axpby(p.Z, 1, p.Z, step, p.directions[p.slot])
	default:
		p.corrected = p.grow(p.corrected, max(p.slot+1, len(weights)))
		linalg.Axpby(p.corrected[p.slot], 1, p.Z, step, p.directions[p.slot])
		if only := slices.Index(weights, 1); only >= 0 && linalg.Dot(weights, weights) == 1 {
			copy(p.Z, p.corrected[only]) // a rejected slot may hold NaN, which a weight of 0 would not hide
			return
		}
		linalg.Combine(p.Z, weights, p.corrected[:len(weights)])
	}
}

// Release frees the history. No Move may follow.
func (p *Part) Release() {
	p.directions, p.corrected, p.lastW, p.lastS, p.mark = nil, nil, nil, nil, nil
}

// Travel sets dst to how far w has come since the last call, or from 0.
func (p *Part) Travel(dst []float64) { Since(dst, p.W, &p.mark) }

// TravelSq is Travel for the squared length alone.
func (p *Part) TravelSq() float64 {
	if p.mark == nil {
		p.mark = linalg.NewVector(len(p.W))
	}
	defer copy(p.mark, p.W)
	return linalg.DistSq(p.W, p.mark)
}

// Since sets dst = w - *mark, where a nil mark is 0, and moves the mark to w.
func Since(dst, w []float64, mark *[]float64) {
	if *mark == nil {
		*mark = make([]float64, len(w))
	}
	linalg.Axpby(dst, 1, w, -1, *mark)
	copy(*mark, w)
}

// Keep stores a copy of the answer.
func (p *Part) Keep() { p.kept = append(p.kept[:0], p.Answer()...) }

// Revert exchanges the answer with that copy. No step may follow.
func (p *Part) Revert() {
	answer := p.Answer()
	for i, v := range p.kept {
		answer[i], p.kept[i] = v, answer[i]
	}
}

// Answer returns w, or its average if one is kept.
func (p *Part) Answer() []float64 {
	if p.average.w != nil {
		return p.average.w
	}
	return p.W
}
