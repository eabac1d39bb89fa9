package prox

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// checkAccuracy is the relative error that Check allows an answer.
const checkAccuracy = 1e-4

// sample is one call of a Callback.
type sample struct {
	t, value float64
	x        []float64
	slope    []float64 // (v - x) / t, a subgradient at x
	// The errors allowed in x and in the value.
	slack, valueSlack float64
}

// Check calls f at points around near, and looks for two answers that no convex
// function could have given.
func (f Callback) Check(ctx context.Context, near []float64) error {
	if len(near) == 0 || slices.ContainsFunc(near, notFinite) {
		return fault.Inputf("the point to check around needs at least one entry, and only finite ones")
	}
	var samples []sample
	rng, size := rand.New(rand.NewPCG(1, 2)), cmp.Or(matrix.MaxAbs(near), 1)
	for _, spread := range []float64{0, 0.1, 0.1, 1, 1, 1, 10, 10} {
		v := slices.Clone(near)
		for j := range v {
			v[j] += spread * size * rng.NormFloat64()
		}
		for _, t := range []float64{0.1, 1, 10} {
			x, value, err := f.Call(ctx, v, t)
			if err != nil {
				return fmt.Errorf("at t = %v: %w", t, err)
			}
			s := sample{t: t, value: value, x: slices.Clone(x), slope: make([]float64, len(v))}
			s.slack = checkAccuracy * (matrix.Norm(v) + matrix.Norm(x) + size)
			linalg.Axpby(s.slope, 1/t, v, -1/t, x)
			samples = append(samples, s)
		}
	}
	byValue := func(a, b sample) int { return cmp.Compare(a.value, b.value) }
	least, most := slices.MinFunc(samples, byValue).value, slices.MaxFunc(samples, byValue).value
	for k := range samples {
		samples[k].valueSlack = checkAccuracy * (most - least + checkAccuracy*math.Abs(most))
	}
	for _, contradiction := range []func(a, b sample) error{expansion, suboptimality} {
		for _, a := range samples {
			for _, b := range samples {
				if err := contradiction(a, b); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// rise returns that of a's tangent from a.x to b.x, and how far inexact answers may move it.
func (a sample) rise(b sample) (rise, slack float64) {
	way, both := make([]float64, len(a.x)), a.slack+b.slack
	linalg.Axpby(way, 1, b.x, -1, a.x)
	return linalg.Dot(a.slope, way), matrix.Norm(a.slope)*both + a.slack/a.t*(matrix.Norm(way)+both)
}

// expansion tests that the subgradients are monotone, which at one t is to say that the
// prox is firmly non-expansive.
func expansion(a, b sample) error {
	there, slack := a.rise(b)
	back, more := b.rise(a)
	switch {
	case there+back <= slack+more:
		return nil
	case a.t == b.t:
		return fault.Inputf("it is not firmly non-expansive at t = %v: two answers have |x1 - x2|^2 above <x1 - x2, v1 - v2> by %.3g; "+
			"is the function convex?", a.t, a.t*(there+back))
	}
	return fault.Inputf("its answers at t = %v and t = %v are not those of one convex function; it must minimise g(x) + |x - v|^2 / (2 t)", a.t, b.t)
}

// suboptimality tests that g lies above its tangents.
func suboptimality(a, b sample) error {
	rise, slack := a.rise(b)
	slack += matrix.Norm(b.slope)*b.slack + a.valueSlack + b.valueSlack
	if b.value-a.value >= rise-slack {
		return nil
	}
	return fault.Inputf("its values do not fit its answers: if the one at t = %v with the value %.6g is optimal, another must have a value "+
		"of at least %.6g, and has %.6g; the value is g(x) alone, without |x - v|^2 / (2 t)", a.t, a.value, a.value+rise, b.value)
}
