package dd_test

import (
	"math"
	"math/big"
	"testing"

	"github.com/padmm/padmm/internal/linalg/dd"
	"github.com/padmm/padmm/internal/testkit"
)

func wide() *big.Float { return new(big.Float).SetPrec(1000) }

func exact(x dd.Number) *big.Float { return wide().Add(big.NewFloat(x.Hi), big.NewFloat(x.Lo)) }

func TestOperationsKeepToEpsilon(t *testing.T) {
	rng := testkit.Rand(1)
	draw := func() dd.Number { return dd.Product(rng.NormFloat64(), math.Exp(10*rng.NormFloat64())) }
	for trial := range 3000 {
		x, y := draw(), draw()
		if trial%3 == 0 { // so that the sums cancel
			y = x.Neg().Plus(x.Hi * 1e-15 * rng.NormFloat64())
		}
		a, b, high := exact(x), exact(y), big.NewFloat(y.Hi)
		for name, c := range map[string]struct {
			got  dd.Number
			want *big.Float
		}{
			"Add": {x.Add(y), wide().Add(a, b)}, "Plus": {x.Plus(y.Hi), wide().Add(a, high)}, "Sub": {x.Sub(y), wide().Sub(a, b)},
			"Mul": {x.Mul(y), wide().Mul(a, b)}, "Times": {x.Times(y.Hi), wide().Mul(a, high)}, "Div": {x.Div(y), wide().Quo(a, b)},
			"Sqrt": {x.Mul(x).Sqrt(), wide().Abs(a)},
		} {
			if miss, _ := wide().Sub(exact(c.got), c.want).Float64(); !(math.Abs(miss) <= dd.Epsilon*math.Abs(c.got.Hi)) {
				t.Fatalf("%s of %v and %v is off by %v", name, x, y, miss)
			}
		}
	}
}
