package blocks

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/linalg"
)

// The requests in this file come between iterations. They may use pull and
// scratch, which hold nothing then.

func (b *block) value(in [][]float64) float64 {
	x := b.Answer()
	if len(in) > 0 {
		x = in[0]
	}
	value := b.g.Value(x)
	if b.f != nil {
		value += b.f.Gradient(b.scratch, x)
	}
	return value
}

// kktSq returns |x - prox_g(x - grad f(x) - A' y)|^2 at the answer.
func (b *block) kktSq(y [][]float64) float64 {
	x, point := b.Answer(), b.borrow(b.pull)
	defer b.giveBack(point)
	b.adjoint(point, y)
	if b.f != nil {
		b.f.Gradient(b.scratch, x)
		linalg.Axpby(point, 1, point, 1, b.scratch)
	}
	linalg.Axpby(point, 1, x, -1, point)
	if g, ok := b.g.(interface{ proxAside([]float64) }); ok { // so that a trace changes no later value
		g.proxAside(point)
	} else {
		b.g.Prox(point, point, 1)
	}
	return linalg.DistSq(x, point)
}

func (b *block) support(call *Call) {
	g, ok := b.g.(prox.Asymptotic)
	if !ok {
		call.Report.Value = math.Inf(1)
		return
	}
	direction, nearest := b.borrow(b.pull), b.borrow(b.scratch)
	defer b.giveBack(direction)
	defer b.giveBack(nearest)
	b.adjoint(direction, call.In)
	linalg.Scale(direction, -1, direction)
	copy(nearest, direction)
	call.Report.Value = g.Support(nearest)
	call.Report.ResidualSq = linalg.DistSq(direction, nearest)
}

func (b *block) recession(call *Call) {
	if b.ray == nil {
		b.ray = b.vector()
	}
	ray, report := b.ray, &call.Report
	part.Since(ray, b.W, &b.rayMark)
	report.Value, report.ResidualSq = math.Inf(1), 0
	if g, ok := b.g.(prox.Asymptotic); ok {
		report.Value = g.Recession(ray)
	}
	report.SizeSq = linalg.Dot(ray, ray)
	if b.f != nil && report.SizeSq > 0 {
		slope, curved := b.f.Recession(ray)
		report.Value += slope
		report.ResidualSq = curved * curved * report.SizeSq
	}
	for k := range b.links {
		var image []float64
		call.Out = append(call.Out, b.links[k].image(&image, ray))
	}
}
