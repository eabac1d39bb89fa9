package imputation

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
)

// Unknown is the place of a row or a column that the fit has not seen.
const Unknown = -1

// Entries returns the completed matrix at pairs of a row and a column. An Unknown one
// gets the average over all that are known.
func (f *Fit) Entries(places [2][]int) []float64 {
	side := f.FeatureSide()
	samples, features := f.factor(1-side), withColumnsTimes(f.factor(side), f.Values)
	for j, scale := range f.Scales {
		linalg.Scale(features.Row(j), scale, features.Row(j))
	}
	averageSample, averageFeature := averageRow(samples), averageRow(features)
	averageMean := averageRow(linalg.Dense{Rows: len(f.Means), Cols: 1, Data: f.Means})[0]
	values := make([]float64, len(places[0]))
	for k := range values {
		sample, feature, mean := averageSample, averageFeature, averageMean
		if i := places[1-side][k]; i != Unknown {
			sample = samples.Row(i)
		}
		if j := places[side][k]; j != Unknown {
			feature, mean = features.Row(j), f.Means[j]
		}
		values[k] = mean + linalg.Dot(sample, feature)
	}
	return values
}

func averageRow(m linalg.Dense) []float64 {
	average := make([]float64, m.Cols)
	for i := range m.Rows {
		linalg.Axpby(average, 1/float64(m.Rows), m.Row(i), 1, average)
	}
	return average
}

// Pairs predicts for a column of row ids and one of column ids. Where the fit has no
// names, the ids count from first.
func (f *Fit) Pairs(ids [2]tabular.Column, first int) (*tabular.Prediction, error) {
	if ids[0].Len() != ids[1].Len() {
		return nil, fault.Inputf("there are %s and %s", tabular.Count(ids[0].Len(), "row id"), tabular.Count(ids[1].Len(), "column id"))
	}
	var places [2][]int
	p := &tabular.Prediction{}
	for side, c := range ids {
		c = c.AsText()
		names := f.Names[side]
		for k := len(names); k < f.Size(side); k++ {
			names = append(names, fmt.Sprint(first+k))
		}
		var err error
		if places[side], err = tabular.Places(names, c); err != nil {
			return nil, err
		}
		k := slices.Index(places[side], Unknown)
		if k < 0 {
			continue
		}
		unknown := 0
		for _, place := range places[side] {
			if place == Unknown {
				unknown++
			}
		}
		note := fmt.Sprintf("warning: %s: the fit has no %s %s%s; the average over its %[2]ss stands in", c.Place(k), sideNames[side], tabular.Excerpt(c.Text[k]), tabular.LikeMore(unknown-1))
		if unknown == c.Len() {
			note += "; they are called " + tabular.SomeOf(names)
		}
		p.Notes = append(p.Notes, note)
	}
	if f.Schema.GetNormalize() {
		p.Notes = append(p.Notes, "warning: the fit was to normalised samples, and so are the predictions")
	}
	p.Values = f.Entries(places)
	return p, nil
}

// Stored predicts at the places of a sparse matrix of the fit's shape, and returns those as ids from first.
func (f *Fit) Stored(m *linalg.Sparse, first int) (ids [2]tabular.Column, p *tabular.Prediction, err error) {
	if m.Rows != f.Size(0) || m.Cols != f.Size(1) || slices.ContainsFunc(m.Values, math.IsNaN) {
		return ids, nil, fault.Inputf("a sparse matrix asks for the entries that it stores, so it must be %dx%d like the fit's and hold no NaN, and it is %dx%d; give new rows as a dense table",
			f.Size(0), f.Size(1), m.Rows, m.Cols)
	}
	var places [2][]int
	for i := range m.Rows {
		columns, _ := m.Row(i)
		for _, j := range columns {
			for side, place := range [2]int{i, int(j)} {
				places[side], ids[side].Numbers = append(places[side], place), append(ids[side].Numbers, float64(first+place))
			}
		}
	}
	ids[0].Name, ids[1].Name = sideNames[0], sideNames[1]
	return ids, &tabular.Prediction{Values: f.Entries(places)}, nil
}
