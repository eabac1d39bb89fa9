package ldl

import "github.com/padmm/padmm/internal/linalg"

// Solve overwrites the right-hand side x with the solution. It allocates nothing.
func (f *Factor) Solve(x []float64) {
	f.Backward(x, f.Forward(x))
}

// Forward is the first half of a solve. It returns the right-hand side of the
// Schur complement, in memory that Backward takes over.
func (f *Factor) Forward(rhs []float64) (border []float64) {
	for k, i := range f.order {
		f.work[k] = rhs[i]
	}
	f.forward()
	return f.work[f.interior:]
}

// Backward sets x to the solution, given its part in the border.
func (f *Factor) Backward(x, border []float64) {
	copy(f.work[f.interior:], border)
	f.backward()
	for k, i := range f.order {
		x[i] = f.work[k]
	}
}

// dense reports whether a panel repays gathering its rows for the vector kernels.
func (p panel) dense() bool { return p.width > 2 && p.to-p.from >= 2*longRun }

// forward solves with L.
func (f *Factor) forward() {
	work := f.work
	for _, p := range f.panels[:f.interiorPanels] {
		rows := f.rows[p.from:p.to]
		if p.dense() {
			run := f.gather(rows)
			for k := range p.width {
				linalg.Axpby(run[k+1:], -run[k], f.column(p, p.first+k)[k+1:], 1, run[k+1:])
			}
			for k, i := range rows {
				work[i] = run[k]
			}
			continue
		}
		for j := p.first; j < p.first+p.width; j++ {
			rows = rows[1:]
			v, values := work[j], f.values[f.starts[j]+1:][:len(rows)]
			for k, i := range rows {
				work[i] -= v * values[k]
			}
		}
	}
}

// backward solves with D L'.
func (f *Factor) backward() {
	work := f.work
	for at := f.interiorPanels - 1; at >= 0; at-- {
		p := f.panels[at]
		if p.dense() {
			run := f.gather(f.rows[p.from:p.to])
			for k := p.width - 1; k >= 0; k-- {
				j := p.first + k
				run[k] = run[k]*f.inverse[j] - linalg.Dot(run[k+1:], f.column(p, j)[k+1:])
				work[j] = run[k]
			}
			continue
		}
		for j := p.first + p.width - 1; j >= p.first; j-- {
			rows := f.rows[p.from+int(j-p.first)+1 : p.to]
			sum, values := work[j]*f.inverse[j], f.values[f.starts[j]+1:][:len(rows)]
			for k, i := range rows {
				sum -= values[k] * work[i]
			}
			work[j] = sum
		}
	}
}

func (f *Factor) gather(rows []int32) []float64 {
	run := f.run[:len(rows)]
	for k, i := range rows {
		run[k] = f.work[i]
	}
	return run
}
