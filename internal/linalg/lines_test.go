package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

func TestAddScaledLines(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range [][2]int{{1, 1}, {9, 1}, {1, 9}, {3, 43}, {301, 233}} {
			x, y := random(rng, shape[0], shape[1]), random(rng, shape[0], shape[1])
			for side, count := range shape {
				factors, want := testkit.Normal(rng, count), NewDense(x.Rows, x.Cols).Data
				for k := range want {
					want[k] = -2*x.Data[k] + factors[[2]int{k / x.Cols, k % x.Cols}[side]]*y.Data[k]
				}
				apart, inPlace := fenced(t, filled(len(want), math.NaN()), 1), clone(y)
				AddScaledLines(apart, -2, x.Data, factors, y, side == 0)
				AddScaledLines(inPlace.Data, -2, x.Data, factors, inPlace, side == 0)
				wantClose(t, fmt.Sprint(shape, side), apart, want, 1e-14)
				wantClose(t, fmt.Sprint(shape, side, " in place"), inPlace.Data, want, 1e-14)
			}
		}
	})
}
