package exact

import (
	"fmt"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// shortRow is the most entries in a row whose outer product is no larger than
// the row and its pivot. Bounds and differences are such rows.
const shortRow = 3

// quasiDefinite solves with H + M' W M through the sparse LDL' of
//
//	[ H   M'    ]
//	[ M  -W^-1  ]
//
// which stays sparse where M' M would fill in. The short rows of M are multiplied
// out into H.
type quasiDefinite struct {
	order int // of H
	upper *linalg.Sparse
	// Each entry of upper is the sum of its parts.
	parts     []part
	pivots    []int // where the diagonal of H is in upper.Values
	scales    [][]float64
	pattern   *ldl.Symbolic
	factors   *ldl.Factor
	augmented []float64
}

// part is one piece's share of an entry.
type part struct {
	position int
	piece    int32
	power    int8 // of the piece's weight: -1, 0 or 1
	value    float64
}

func newQuasiDefinite(s *system) (k *quasiDefinite, err error) {
	a := assembly{order: s.shape.Rows}
	k = &quasiDefinite{order: a.order, pivots: make([]int, a.order)}
	for j := range a.order {
		a.entries = append(a.entries, linalg.Entry{Row: j, Col: j})
	}
	for i := range s.pieces {
		a.addPiece(int32(i), &s.pieces[i])
		k.scales = append(k.scales, s.pieces[i].diagonal())
	}
	k.parts, k.upper = a.parts, linalg.NewSparse(a.order, a.order, append([]linalg.Entry(nil), a.entries...))
	for i, e := range a.entries {
		position, _ := matrix.Position(k.upper, e.Row, e.Col)
		if i < k.order {
			k.pivots[i] = position
		} else {
			k.parts[i-k.order].position = position
		}
	}
	k.augmented = make([]float64, a.order)
	k.pattern, err = ldl.Analyze(k.upper)
	return k, err
}

// assembly collects the entries of the upper triangle: first the diagonal of H,
// and then one for each part.
type assembly struct {
	order   int
	entries []linalg.Entry
	parts   []part
}

func (a *assembly) add(i, j int, p part) {
	a.entries, a.parts = append(a.entries, linalg.Entry{Row: i, Col: j}), append(a.parts, p)
}

func (a *assembly) addPiece(index int32, p *piece) {
	if !p.factored {
		matrix.Each(p.m, func(i, j int, v float64) {
			if i <= j {
				a.add(i, j, part{piece: index, power: 1, value: v})
			}
		})
		return
	}
	m := p.m.Sparse()
	for i := range m.Rows {
		columns, values := m.Row(i)
		if len(columns) <= shortRow {
			for p, first := range columns {
				for q := p; q < len(columns); q++ {
					a.add(int(first), int(columns[q]), part{piece: index, power: 1, value: values[p] * values[q]})
				}
			}
			continue
		}
		for p, j := range columns {
			a.add(int(j), a.order, part{piece: index, value: values[p]})
		}
		a.add(a.order, a.order, part{piece: index, power: -1, value: -1})
		a.order++
	}
}

func (k *quasiDefinite) factor(weights, diagonal []float64) (err error) {
	for _, lift := range lifts {
		k.fill(weights, diagonal, lift)
		if k.factors == nil {
			k.factors, err = k.pattern.Factor(k.upper.Values)
		} else {
			err = k.factors.Refactor(k.upper.Values)
		}
		if err == nil && k.factors.Positive() == k.order {
			return nil
		}
	}
	if err != nil {
		return fmt.Errorf("exact step: %w", err)
	}
	return errIndefinite
}

// fill sets the values, with the diagonal of H raised by a share of that of the
// whole system.
func (k *quasiDefinite) fill(weights, diagonal []float64, lift float64) {
	values := k.upper.Values
	clear(values)
	for j, position := range k.pivots {
		values[position] = diagonal[j]
		for i, scales := range k.scales {
			values[position] += lift * weights[i] * scales[j]
		}
	}
	for _, p := range k.parts {
		switch p.power {
		case 1:
			values[p.position] += p.value * weights[p.piece]
		case -1:
			values[p.position] += p.value / weights[p.piece]
		default:
			values[p.position] += p.value
		}
	}
}

func (k *quasiDefinite) solve(x linalg.Dense) {
	head := k.augmented[:k.order]
	for c := range x.Cols {
		for j := range head {
			head[j] = x.Data[j*x.Cols+c]
		}
		clear(k.augmented[k.order:])
		k.factors.Solve(k.augmented)
		for j, v := range head {
			x.Data[j*x.Cols+c] = v
		}
	}
}
