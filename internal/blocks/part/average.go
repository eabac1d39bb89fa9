package part

import "github.com/padmm/padmm/internal/linalg"

// average is the weighted mean of pairs with s in T(w). By the transportation
// formula the mean of s lies in the eps-enlargement of T at the mean of w, where
// eps is the covariance of w and s, summed over all parts.
type average struct {
	w, s       []float64
	weight     float64
	covariance float64
}

func (a *average) add(weight float64, w, s []float64) {
	if a.w == nil {
		a.w, a.s = make([]float64, len(w)), make([]float64, len(w))
	}
	a.weight += weight
	share := weight / a.weight
	var product float64
	for i := range w {
		dw, ds := w[i]-a.w[i], -a.s[i]
		if s != nil {
			ds += s[i]
		}
		product += dw * ds
		a.w[i] += share * dw
		a.s[i] += share * ds
	}
	a.covariance = (1 - share) * (a.covariance + share*product)
}

func (a *average) residuals() (residualSq, eps float64) {
	return linalg.Dot(a.s, a.s), a.covariance
}
