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
	x := b.Answer()
	b.adjoint(b.pull, y)
	if b.f != nil {
		b.f.Gradient(b.scratch, x)
		linalg.Axpby(b.pull, 1, b.pull, 1, b.scratch)
	}
	linalg.Axpby(b.pull, 1, x, -1, b.pull)
	b.g.Prox(b.pull, b.pull, 1)
	return linalg.DistSq(x, b.pull)
}

func (b *block) support(call *Call) {
	g, ok := b.g.(prox.Asymptotic)
	if !ok {
		call.Report.Value = math.Inf(1)
		return
	}
	b.adjoint(b.pull, call.In)
	linalg.Scale(b.pull, -1, b.pull)
	copy(b.scratch, b.pull)
	call.Report.Value = g.Support(b.scratch)
	call.Report.ResidualSq = linalg.DistSq(b.pull, b.scratch)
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
