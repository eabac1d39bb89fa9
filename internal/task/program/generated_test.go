package program_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/linalg"
)

var (
	free        = interval{-inf, inf}
	nonnegative = interval{0, inf}
)

// addSquare adds weight / 2 times the square of a sum of terms to the objective.
func (m *model) addSquare(weight float64, terms []linalg.Entry) {
	for _, a := range terms {
		for _, b := range terms {
			m.p = append(m.p, linalg.Entry{Row: a.Col, Col: b.Col, Value: weight * (a.Value * b.Value)})
		}
	}
}

func sparseTerms(rng *rand.Rand, n, count int) (terms []linalg.Entry) {
	for range count {
		terms = append(terms, linalg.Entry{Col: rng.IntN(n), Value: rng.NormFloat64()})
	}
	return terms
}

// around returns limits that hold a value, and a multiplier that suits them. Some
// are active with a multiplier of 0, which makes the program degenerate.
func around(rng *rand.Rand, value float64) (interval, float64) {
	room := func() float64 { return []float64{inf, rng.ExpFloat64()}[rng.IntN(2)] }
	force := rng.ExpFloat64() * float64(min(rng.IntN(4), 1))
	switch rng.IntN(5) {
	case 0:
		return interval{value, value + room()}, -force
	case 1:
		return interval{value - room(), value}, force
	case 2:
		return interval{value, value}, rng.NormFloat64()
	}
	return interval{value - room(), value + room()}, 0
}

// planted returns a sparse program built around a solution. Its p has the given rank at most.
func planted(rng *rand.Rand, rows, n, rank int) *model {
	m := &model{name: fmt.Sprintf("planted%dx%d", rows, n), status: solved, constant: rng.NormFloat64()}
	x, y := make([]float64, n), make([]float64, rows)
	for j := range x {
		x[j] = rng.NormFloat64()
		bounds, z := around(rng, x[j])
		m.addColumn(-z, bounds)
	}
	for range rank {
		m.addSquare(1, sparseTerms(rng, n, 3))
	}
	for i := range rows {
		for _, e := range sparseTerms(rng, n, rng.IntN(6)) {
			m.a = append(m.a, linalg.Entry{Row: i, Col: e.Col, Value: e.Value})
		}
	}
	ax, _ := times(m.a, false, rows, x)
	m.rows = make([]interval, rows)
	for i, v := range ax {
		m.rows[i], y[i] = around(rng, v)
	}
	px, _ := times(m.p, false, n, x)
	ay, _ := times(m.a, true, n, y)
	for j := range m.q {
		m.q[j] -= px[j] + ay[j]
	}
	m.optimum = m.objective(x)
	return m
}

// convexFit fits a convex sequence to a noisy concave curve, so the best fit is
// the regression line. The rows are so nearly dependent that violations of 1e-7
// buy a much lower objective.
func convexFit(n int) *model {
	m := &model{name: fmt.Sprint("convexfit", n), status: solved}
	places, targets := make([]float64, n), make([]float64, n)
	for j := range n {
		places[j] = float64(j) / float64(n-1)
		targets[j] = math.Sqrt(places[j]) + 0.1*math.Sin(float64(j+1))
		m.addSquare(1, []linalg.Entry{{Col: m.addColumn(-targets[j], free), Value: 1}})
		if m.constant += targets[j] * targets[j] / 2; j >= 2 {
			m.addRow(nonnegative, map[int]float64{j - 2: 1, j - 1: -2, j: 1})
		}
	}
	intercept, slope := stat.LinearRegression(places, targets, nil, false)
	for j, t := range places {
		miss := targets[j] - intercept - slope*t
		m.optimum += miss * miss / 2
	}
	return m
}

// boundaryControl steers the solution of a Poisson equation on a grid by its
// values on the edge, under bounds on both.
func boundaryControl(side int) *model {
	m, h := &model{name: fmt.Sprint("control", side), status: solved, optimum: math.NaN()}, 1/float64(side-1)
	for j := range side * side {
		r, c := j/side, j%side
		if min(r, c) == 0 || max(r, c) == side-1 {
			m.addSquare(0.01*h, []linalg.Entry{{Col: m.addColumn(0, interval{0, 10}), Value: 1}})
			continue
		}
		u, v := float64(r)*h, float64(c)*h
		m.addSquare(h*h, []linalg.Entry{{Col: m.addColumn(-h*h*(3+5*u*(u-1)*v*(v-1)), interval{0, 3.5}), Value: 1}})
		m.addRow(interval{20 * h * h, 20 * h * h}, map[int]float64{j: 4, j - 1: -1, j + 1: -1, j - side: -1, j + side: -1})
	}
	return m
}

// production plans goods that share one capacity over many periods: a staircase LP.
func production(rng *rand.Rand, goods, periods int) *model {
	m := &model{name: fmt.Sprintf("production%dx%d", goods, periods), status: solved, optimum: math.NaN()}
	stock := make([]int, goods)
	for t := range periods {
		load := map[int]float64{m.addColumn(1000, nonnegative): -1}
		for g := range goods {
			made, kept := m.addColumn(1+10*rng.Float64(), nonnegative), m.addColumn(0.1*rng.Float64(), interval{0, 500})
			balance, demand := map[int]float64{made: 1, kept: -1}, 100*rng.Float64()
			if t > 0 {
				balance[stock[g]] = 0.99
			}
			m.addRow(interval{demand, demand}, balance)
			load[made], stock[g] = 0.5+rng.Float64(), kept
		}
		m.addRow(interval{-inf, 45 * float64(goods)}, load)
	}
	return m
}

// kleeMinty is the cube whose limits and costs span many orders of magnitude.
func kleeMinty(n int) *model {
	m := &model{name: fmt.Sprint("kleeminty", n), status: solved, optimum: -math.Pow(5, float64(n))}
	for i := range n {
		terms := map[int]float64{m.addColumn(-math.Pow(2, float64(n-1-i)), nonnegative): 1}
		for j := range i {
			terms[j] = math.Pow(2, float64(i-j+1))
		}
		m.addRow(interval{-inf, math.Pow(5, float64(i+1))}, terms)
	}
	return m
}
