package structure_test

import (
	"math/rand/v2"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/program/structure"
	"github.com/padmm/padmm/internal/testkit"
)

// blocks returns a shuffled matrix of blocks with 100 rows and 200 columns. A few rows
// in each have more entries than any linking row or column.
func blocks(rng *rand.Rand, count, linkingRows, linkingColumns int) *linalg.Sparse {
	m, n := 100*count+linkingRows, 200*count+linkingColumns
	row, column := rng.Perm(m), rng.Perm(n)
	var entries []linalg.Entry
	add := func(i, j int) { entries = append(entries, linalg.Entry{Row: row[i], Col: column[j], Value: 1}) }
	for b := range count {
		for j := range 200 {
			add(100*b+j%100, 200*b+j)
			add(100*b+rng.IntN(100), 200*b+j)
			add(100*b+j%3, 200*b+j)
		}
		for i := range linkingRows {
			add(100*count+i, 200*b+rng.IntN(200))
		}
		for j := range linkingColumns {
			add(100*b+rng.IntN(100), 200*count+j)
		}
	}
	return linalg.NewSparse(m, n, entries)
}

func find(a *linalg.Sparse, wanted int) *structure.Partition {
	return structure.Find(linalg.NewSparse(a.Cols, a.Cols, nil), a, a.T(), wanted)
}

func TestFindsTheLinkingRowsAndColumnsInAnyOrder(t *testing.T) {
	for seed, linking := range [][2]int{{20, 0}, {0, 20}, {15, 25}, {0, 0}} {
		a := blocks(testkit.Rand(uint64(seed)), 48, linking[0], linking[1])
		for wanted, shards := range map[int]int{0: 4, 6: 6} {
			p := find(a, wanted)
			if p == nil || p.Shards != shards {
				t.Fatalf("%v, %d wanted: got %v", linking, wanted, p)
			}
			expectApart(t, a, p, linking[0]+linking[1], 300)
		}
	}
}

// A period has 10 rows and 20 columns, of which 3 reach into the next.
func TestCutsAChainOfPeriodsInAnyOrder(t *testing.T) {
	const periods = 1000
	rng := testkit.Rand(1)
	row, column := rng.Perm(10*periods), rng.Perm(20*periods)
	var entries []linalg.Entry
	for j, col := range column {
		rows := []int{j / 2, j/20*10 + (j/2+1)%10, j/20*10 + rng.IntN(10)}
		if j%20 < 3 && j/20 < periods-1 {
			rows[2] += 10
		}
		for _, i := range rows {
			entries = append(entries, linalg.Entry{Row: row[i], Col: col, Value: 1})
		}
	}
	a := linalg.NewSparse(len(row), len(column), entries)
	for wanted, shards := range map[int]int{0: 4, 7: 7} {
		p := find(a, wanted)
		if p == nil || p.Shards != shards {
			t.Fatalf("%d wanted: got %v", wanted, p)
		}
		expectApart(t, a, p, 10*shards, 30*periods/shards/4)
	}
}

// expectApart checks that no entry joins two shards, the size of the border, and by how many
// nodes a shard is above the mean.
func expectApart(t *testing.T, a *linalg.Sparse, p *structure.Partition, border, excess int) {
	t.Helper()
	matrix.Each(a, func(i, j int, _ float64) {
		if r, c := p.Of[i], p.Of[a.Rows+j]; r != c && r != structure.InBorder && c != structure.InBorder {
			t.Fatalf("an entry joins shards %d and %d", r, c)
		}
	})
	sizes := map[int32]int{}
	for _, shard := range p.Of {
		sizes[shard]++
	}
	for shard, size := range sizes {
		if shard == structure.InBorder && size > border || size > len(p.Of)/p.Shards+excess {
			t.Errorf("the sizes are %v", sizes)
		}
	}
}

func TestQuadraticTermsJoinColumns(t *testing.T) {
	a := blocks(testkit.Rand(1), 8, 0, 0)
	var chain []linalg.Entry
	for j := range 5 {
		chain = append(chain, linalg.Entry{Row: j, Col: j + 1, Value: 1}, linalg.Entry{Row: j + 1, Col: j, Value: 1})
	}
	of := structure.Find(linalg.NewSparse(a.Cols, a.Cols, chain), a, a.T(), 8).Of[a.Rows:]
	for _, e := range chain {
		if r, c := of[e.Row], of[e.Col]; r != c && r != structure.InBorder && c != structure.InBorder {
			t.Errorf("P joins shards %d and %d", r, c)
		}
	}
}

func TestScatteredOrSmallProgramsStayWhole(t *testing.T) {
	rng := testkit.Rand(1)
	var entries []linalg.Entry
	for k := range 80_000 {
		entries = append(entries, linalg.Entry{Row: rng.IntN(10_000), Col: k / 4, Value: 1})
	}
	for name, p := range map[string]*structure.Partition{
		"scattered": find(linalg.NewSparse(10_000, 20_000, entries), 0), "small": find(blocks(rng, 8, 2, 2), 0), "one wanted": find(blocks(rng, 48, 2, 2), 1),
	} {
		if p != nil {
			t.Errorf("%s: %d shards", name, p.Shards)
		}
	}
}
