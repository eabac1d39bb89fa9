package tabular

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/fault"
)

// Completion is the model that fills in a matrix. Its Schema describes no features.
const Completion = "complete"

// ExactIDs is the size from which different whole numbers may be the same float64.
const ExactIDs = 1 << 53

// Places returns the place of each cell among the names, or -1. A number may be spelled
// in another way. A cell that is missing, or that has several places, is an error.
func Places(names []string, ids Column) ([]int, error) {
	ids = ids.AsText()
	if k := slices.Index(ids.Text, ""); k >= 0 {
		return nil, fault.Inputf("%s is empty, where an id is needed", ids.Place(k))
	}
	index, places, repeated := newLabelIndex(names), make([]int, ids.Len()), map[int]bool{}
	for k, name := range names {
		if first := index.bySpelling[name]; first != k {
			repeated[first] = true
		}
	}
	for v := range index.byValue {
		if math.Abs(v) >= ExactIDs {
			delete(index.byValue, v)
		}
	}
	for i, cell := range ids.Text {
		k, found := index.find(cell)
		if places[i] = k; !found {
			places[i] = -1
		} else if repeated[k] {
			return nil, fault.Inputf("%s: the fitted table has the name %s more than once", ids.Place(i), Excerpt(cell))
		}
	}
	return places, nil
}

// MatchSome returns the column of each name, which is all missing for those that are
// lacking. Columns that share a name are matched in their order.
func MatchSome(names []string, columns []Column) (matched []Column, lacking []string, err error) {
	exact, loose, wanted := map[string][]Column{}, map[string][]Column{}, map[string]bool{}
	for _, name := range names {
		wanted[name] = true
	}
	var have []string
	for _, c := range columns {
		if have = append(have, c.Name); wanted[c.Name] {
			exact[c.Name] = append(exact[c.Name], c)
		} else {
			loose[looseName(c.Name)] = append(loose[looseName(c.Name)], c)
		}
	}
	missing := slices.Repeat([]float64{math.NaN()}, Table{Columns: columns}.Rows())
	for _, name := range names {
		among, key := exact, name
		if exact[name] == nil {
			among, key = loose, looseName(name)
		}
		if found := among[key]; len(found) > 0 {
			matched, among[key] = append(matched, found[0]), found[1:]
		} else {
			matched, lacking = append(matched, Column{Name: name, Numbers: missing}), append(lacking, name)
		}
	}
	if len(lacking) == len(names) {
		return nil, nil, fault.Inputf("the table has none of the fit's features, %s, but %s; for pairs of ids add --triplets", SomeOf(names), SomeOf(have))
	}
	return matched, lacking, nil
}
