package units

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// suspicious is the dominance from which data are worth a word to the user.
const suspicious = 1e3

// Suspect is the array in which offsets or huge entries dominate most, among those seen.
type Suspect struct {
	dominance float64
	text      string
}

// Consider looks at one more array.
func (s *Suspect) Consider(name string, m linalg.Matrix) {
	var values []float64
	var top linalg.Entry
	matrix.Each(m, func(i, j int, v float64) {
		if values = append(values, v); math.Abs(v) > math.Abs(top.Value) && !math.IsInf(v, 0) {
			top = linalg.Entry{Row: i, Col: j, Value: v}
		}
	})
	size := Measure(values)
	if size.Dominance() <= max(s.dominance, suspicious) {
		return
	}
	s.dominance = size.Dominance()
	s.text = fmt.Sprintf("%s holds %.9g in row %d, column %d (counting from 1), while its ordinary entries differ by about %.1g; "+
		"if that is a placeholder, leave it out or correct it, and if it is an offset or another unit, subtract it or rescale",
		name, top.Value, top.Row+1, top.Col+1, size.Entry)
}

// String names the entry and says what to do, or is empty.
func (s *Suspect) String() string { return s.text }
