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

// coarse rounds to a multiple of 1/64, so that a generated program's sums are exact.
func coarse(v float64) float64 { return math.Round(64*v) / 64 }

func sparseTerms(rng *rand.Rand, first, n, count int) (terms []linalg.Entry) {
	for range count {
		terms = append(terms, linalg.Entry{Col: first + rng.IntN(n), Value: coarse(rng.NormFloat64())})
	}
	return terms
}

// around returns limits that hold a value, and a multiplier that suits them. Some
// are active with a multiplier of 0, which makes the program degenerate.
func around(rng *rand.Rand, value float64) (interval, float64) {
	room := func() float64 { return []float64{inf, coarse(rng.ExpFloat64())}[rng.IntN(2)] }
	force := coarse(rng.ExpFloat64()) * float64(min(rng.IntN(4), 1))
	switch rng.IntN(5) {
	case 0:
		return interval{value, value + room()}, -force
	case 1:
		return interval{value - room(), value}, force
	case 2:
		return interval{value, value}, coarse(rng.NormFloat64())
	}
	return interval{value - room(), value + room()}, 0
}

func (m *model) addTerms(terms []linalg.Entry) {
	for _, e := range terms {
		m.a = append(m.a, linalg.Entry{Row: len(m.rows), Col: e.Col, Value: e.Value})
	}
	m.rows = append(m.rows, free)
}

// planted returns a sparse program built around a solution. Its p has the given rank at most.
func planted(rng *rand.Rand, rows, n, rank int) *model {
	m := &model{name: fmt.Sprintf("planted%dx%d", rows, n)}
	for range rank {
		m.addSquare(1, sparseTerms(rng, 0, n, 3))
	}
	for range rows {
		m.addTerms(sparseTerms(rng, 0, n, rng.IntN(6)))
	}
	return m.plant(rng, n)
}

// bordered is planted with blocks of 30 columns, in which some rows and columns link all.
func bordered(rng *rand.Rand, blocks, rows, columns int, curved bool) *model {
	const width = 30
	m := &model{name: fmt.Sprintf("bordered%dx%dx%d", blocks, rows, columns)}
	linking := make([][]linalg.Entry, rows)
	for b := range blocks {
		first := columns + b*width
		for i := range 20 {
			terms := sparseTerms(rng, first, width, 4)
			if i < columns {
				terms = append(terms, sparseTerms(rng, i, 1, 1)...)
			}
			if m.addTerms(terms); curved && i%2 == 0 {
				m.addSquare(1, terms[2:])
			}
		}
		for i := range linking {
			linking[i] = append(linking[i], sparseTerms(rng, first, width, 2)...)
		}
	}
	for _, terms := range linking {
		m.addTerms(append(terms, sparseTerms(rng, 0, max(columns, 1), 1)...))
	}
	return m.plant(rng, columns+blocks*width)
}

// plant gives a program that has only its matrices the rest, and an exact optimum.
func (m *model) plant(rng *rand.Rand, n int) *model {
	m.status, m.constant = solved, coarse(rng.NormFloat64())
	x, y := make([]float64, n), make([]float64, len(m.rows))
	for j := range x {
		x[j] = coarse(rng.NormFloat64())
		bounds, z := around(rng, x[j])
		m.addColumn(-z, bounds)
	}
	ax, _ := times(m.a, false, len(y), x)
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
