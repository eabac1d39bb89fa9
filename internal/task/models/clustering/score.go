package clustering

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Score compares clusters, numbered from 0, with true classes. accuracy is the
// share of the samples that the best one-to-one matching gets right. nmi is the
// mutual information over the mean of the two entropies.
func Score(labels []int32, truth []float64) (accuracy, nmi float64) {
	classes := number(truth)
	counts := linalg.NewDense(int(slices.Max(labels))+1, int(slices.Max(classes))+1)
	byLabel, byClass := make([]float64, counts.Rows), make([]float64, counts.Cols)
	for i, label := range labels {
		counts.Row(int(label))[classes[i]]++
		byLabel[label]++
		byClass[classes[i]]++
	}
	n := float64(len(labels))
	nmi = 1
	if apart := entropy(byLabel, n) + entropy(byClass, n); apart > 0 {
		nmi = min(max(2*(apart-entropy(counts.Data, n))/apart, 0), 1)
	}
	return bestMatching(counts) / n, nmi
}

func entropy(counts []float64, total float64) float64 {
	var sum float64
	for _, count := range counts {
		if count > 0 {
			sum -= count / total * math.Log(count/total)
		}
	}
	return sum
}

// bestMatching returns the largest sum of entries with no two in a row or in a
// column, by the Hungarian method.
func bestMatching(gains linalg.Dense) float64 {
	if gains.Rows > gains.Cols {
		gains = gains.T()
	}
	m := matching{gains, make([]float64, gains.Rows), make([]float64, gains.Cols+1), slices.Repeat([]int{-1}, gains.Cols+1)}
	for i := range gains.Rows {
		m.add(i)
	}
	var sum float64
	for j, i := range m.owner[:gains.Cols] {
		if i >= 0 {
			sum += gains.At(i, j)
		}
	}
	return sum
}

// matching keeps rowPrice_i + columnPrice_j >= gains_ij over the rows added so
// far, with equality on the matched pairs, which proves them the best. An extra
// last column holds the row that is being added.
type matching struct {
	gains                 linalg.Dense
	rowPrice, columnPrice []float64
	owner                 []int // the row of each column, or -1
}

// add matches one more row, along the cheapest path to a free column.
func (m matching) add(row int) {
	root := m.gains.Cols
	slack, from, reached := slices.Repeat([]float64{math.Inf(1)}, root), make([]int, root), make([]bool, root+1)
	m.owner[root] = row
	at := root
	for m.owner[at] >= 0 {
		reached[at] = true
		i, next := m.owner[at], -1
		for j, gain := range m.gains.Row(i) {
			if reached[j] {
				continue
			}
			if s := m.rowPrice[i] + m.columnPrice[j] - gain; s < slack[j] {
				slack[j], from[j] = s, at
			}
			if next < 0 || slack[j] < slack[next] {
				next = j
			}
		}
		step := slack[next]
		for j, inTree := range reached {
			if inTree {
				m.rowPrice[m.owner[j]] -= step
				m.columnPrice[j] += step
			} else {
				slack[j] -= step
			}
		}
		at = next
	}
	for ; at != root; at = from[at] {
		m.owner[at] = m.owner[from[at]]
	}
}
