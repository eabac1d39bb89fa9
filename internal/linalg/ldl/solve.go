package ldl

import "github.com/padmm/padmm/internal/linalg/internal/simd"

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

// forward solves with L.
func (f *Factor) forward() {
	work, rows, values := f.work, f.rows, f.values
	for at := range f.panels[:f.interiorPanels] {
		p := &f.panels[at]
		if p.width > 1 {
			f.forwardPanel(p)
			continue
		}
		below := rows[p.from+1 : p.from+int(p.length)]
		v, column := work[p.first], values[p.at+1:][:len(below)]
		for k, i := range below {
			work[i] -= v * column[k]
		}
	}
}

// group is how many columns of a panel go through a vector kernel together.
const group = 4

func (f *Factor) forwardPanel(p *panel) {
	run, values, length, width := f.gather(p), f.values[p.at:], int(p.length), int(p.width)
	for first := 0; first < width; first += group {
		end := min(first+group, width)
		for k := first; k < end; k++ {
			for i := k + 1; i < end; i++ {
				run[i] -= run[k] * values[k*length+i]
			}
		}
		simd.SumRows(run[end:], -1, run[first:end], values[first*length+end:], length, 1)
	}
	for k, i := range f.list(p) {
		f.work[i] = run[k]
	}
}

// backward solves with D L'.
func (f *Factor) backward() {
	work, rows, values := f.work, f.rows, f.values
	for at := f.interiorPanels - 1; at >= 0; at-- {
		p := &f.panels[at]
		if p.width > 1 {
			f.backwardPanel(p)
			continue
		}
		below := rows[p.from+1 : p.from+int(p.length)]
		sum, column := work[p.first]*f.inverse[p.first], values[p.at+1:][:len(below)]
		for k, i := range below {
			sum -= column[k] * work[i]
		}
		work[p.first] = sum
	}
}

func (f *Factor) backwardPanel(p *panel) {
	run, values, length, inverse := f.gather(p), f.values[p.at:], int(p.length), f.inverse[p.first:]
	var sums [group]float64
	for end := int(p.width); end > 0; end -= group {
		first := max(end-group, 0)
		tail := func(k int) []float64 { return values[min(first+k, end-1)*length+end:] }
		simd.Dot4(&sums, run[end:], tail(0), tail(1), tail(2), tail(3))
		for k := end - 1; k >= first; k-- {
			x := run[k]*inverse[k] - sums[k-first]
			for i := k + 1; i < end; i++ {
				x -= values[k*length+i] * run[i]
			}
			run[k] = x
		}
	}
	copy(f.work[p.first:], run[:p.width])
}

func (f *Factor) gather(p *panel) []float64 {
	run := f.run[:p.length]
	for k, i := range f.list(p) {
		run[k] = f.work[i]
	}
	return run
}
