package ldl

import (
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

const (
	// longRun is the length from which a run of adjacent rows repays a vector kernel.
	longRun = 12
	// band is how many rows of a source are multiplied at a time, and so stay in the cache.
	band = 240
	// threadWork is the multiplications of an update that are worth threads.
	threadWork = 1 << 20
)

// update is what one panel takes from another. Its parts are bands of rows.
type update struct {
	values   []float64
	relative []int32 // the place in the target's list of each of the source's last rows
	heads    []float64
	tiles    []float64

	source, target *panel
	rows, columns  int // of the target, that it touches
}

// subtract returns how many of the rows are the target's own columns.
func (u *update) subtract(target, source *panel, relative []int32) int32 {
	columns := 1
	for columns < len(relative) && relative[columns] < target.width {
		columns++
	}
	done := int(source.length) - len(relative)
	if source.width == 1 {
		pivot, tail := u.values[source.at], u.values[source.at+done:][:len(relative)]
		for r, j := range relative[:columns] {
			scatter(u.column(target, j), pivot*tail[r], relative[r:], tail[r:])
		}
		return int32(columns)
	}
	u.source, u.target, u.rows, u.columns = source, target, len(relative), columns
	u.scaleHeads(source, int(source.width), done, columns)
	if bands := (u.rows + band - 1) / band; u.rows*columns*int(source.width) >= threadWork {
		linalg.Parallel(bands, u)
	} else {
		for part := range bands {
			u.Do(part)
		}
	}
	return int32(columns)
}

func (u *update) column(p *panel, j int32) []float64 {
	return u.values[p.at+int(j)*int(p.length):][:p.length]
}

// scaleHeads returns count rows of L D from first on, in the leading columns of a panel, by columns.
func (u *update) scaleHeads(p *panel, width, first, count int) []float64 {
	for k := range width {
		column, heads := u.column(p, int32(k)), u.heads[k*count:][:count]
		if pivot := column[k]; count >= longRun {
			simd.Scale(heads, pivot, column[first:])
		} else {
			for r, v := range column[first:][:count] {
				heads[r] = pivot * v
			}
		}
	}
	return u.heads
}

// Do implements linalg.Work.
func (u *update) Do(part int) {
	top, bottom := part*band, min((part+1)*band, u.rows)
	length, width, stride := int(u.source.length), int(u.source.width), int(u.target.length)
	tails, product := u.values[u.source.at+length-u.rows:], u.tiles[tile*top:tile*bottom]
	for first, height := 0, simd.TileRows(); first < min(u.columns, bottom); first += height {
		for height > u.columns-first {
			height /= 2
		}
		from := max(top, first)
		rows, columns := u.relative[from:bottom], u.relative[first:first+height]
		if adjacent(rows) && adjacent(columns) {
			simd.Strip(u.values[u.target.at+int(columns[0])*stride+int(rows[0]):], stride, u.heads[first:], 1, u.columns,
				tails[from:], length, simd.TileCols(), height, len(rows), width, -1, 1)
			continue
		}
		simd.Strip(product, len(rows), u.heads[first:], 1, u.columns, tails[from:], length, simd.TileCols(), height, len(rows), width, 1, 0)
		if height == 1 || len(rows) >= longRun && adjacent(rows) {
			for r, j := range columns {
				scatter(u.column(u.target, j), 1, rows, product[r*len(rows):])
			}
			continue
		}
		for r := 0; r < height; r += 2 {
			scatterTwo(u.column(u.target, columns[r]), u.column(u.target, columns[r+1]), rows, product[r*len(rows):], product[(r+1)*len(rows):])
		}
	}
}

func adjacent(rows []int32) bool { return int(rows[len(rows)-1]-rows[0]) == len(rows)-1 }

// scatter takes v times the values from the given rows of a column.
func scatter(column []float64, v float64, rows []int32, values []float64) {
	if values = values[:len(rows)]; len(rows) >= longRun && adjacent(rows) {
		run := column[rows[0]:][:len(rows)]
		simd.Axpby(run, -v, values, 1, run)
		return
	}
	for k, i := range rows {
		column[i] -= v * values[k]
	}
}

func scatterTwo(first, second []float64, rows []int32, fromFirst, fromSecond []float64) {
	second, fromFirst, fromSecond = second[:len(first)], fromFirst[:len(rows)], fromSecond[:len(rows)]
	for k, i := range rows {
		first[i] -= fromFirst[k]
		second[i] -= fromSecond[k]
	}
}
