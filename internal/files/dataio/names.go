package dataio

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/task/tabular"
)

// Names returns those of the rows, if they have any, and of the columns, for a matrix
// that was a table. A column without a name goes by its number.
func (m *Matrix) Names() (rows, columns []string) {
	rows = JoinNames(m.rowNames)
	for _, c := range m.columns {
		columns = append(columns, cmp.Or(valid(c.Name), strconv.Itoa(c.Number)))
	}
	for _, id := range m.columnIDs {
		columns = append(columns, valid(id))
	}
	return rows, columns
}

// JoinNames returns a name for each row from the columns that name them, or nil if there are none.
func JoinNames(columns []tabular.Column) (rows []string) {
	for _, c := range columns {
		cells := c.AsText().Text
		if rows == nil {
			rows = make([]string, len(cells))
		}
		for i, cell := range cells {
			rows[i] = strings.TrimSpace(rows[i] + " " + valid(cell))
		}
	}
	return rows
}

func valid(text string) string { return strings.ToValidUTF8(text, "\ufffd") }

// idsOf returns the first spelling of each of the distinct cells, by their places.
func idsOf(c tabular.Column, places []int, distinct int) []string {
	ids := make([]string, distinct)
	for k, cell := range c.AsText().Text {
		ids[places[k]] = cmp.Or(ids[places[k]], cell)
	}
	return ids
}
