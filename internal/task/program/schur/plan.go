// Package schur solves the Newton system of a conic program,
//
//	A x - s - D y = the rows' side,   (c P + D) x + A' y = the columns' side,
//
// in which D is a positive diagonal, and s is G y on the rows of a cone with the scaling G and
// 0 elsewhere. As in package kkt, a vector has an entry for each row and then for each
// column, and the system may be one shard of a larger one.
//
// G is never written out for a large cone. What it leaves of the system is a dense block
// on the cone's columns, or on the other rows that those columns have, whichever is smaller.
package schur

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// form is how a cone enters the system that is factorised.
type form int

const (
	// onRows eliminates each pivot, a row of the cone with its only column. The cone's y is
	// then C' times that of its other rows and of the pivot columns' rows, which get -C G C'.
	onRows form = iota
	// onColumns eliminates the cone's rows. With C' their entries, the columns get C G^-1 C'.
	onColumns
	// expanded keeps the rows, with a diagonal and two more nodes for the rest of G.
	expanded
)

const (
	// largestBlock is the largest second-order cone that is not expanded.
	largestBlock = 6
	// A pivot's column has at most so many entries, or as many as its cone has rows.
	shortColumn = 12
	// A block on columns may be larger by so many than the one on rows that it is preferred to.
	fewColumns = 100
)

type pivot struct {
	row, column int32   // as nodes
	inverse     float64 // of their entry
}

// part is a cone in the system.
type part struct {
	cone.Cone
	form  form
	nodes []int32        // of the block
	c     *linalg.Sparse // a row for each of those, and a column for each row of the cone
}

// Plan is the form of each cone. It takes room in proportion to the program.
type Plan struct {
	p, a, at *linalg.Sparse
	border   kkt.Border
	cones    cone.List
	parts    []part
	pivots   []pivot
	// Runs cover the cones.
	Runs []Run
	// Eliminated marks the nodes that have no entry of D.
	Eliminated []bool
}

// Run is adjacent cones, which the system needs alike.
type Run struct {
	FirstCone, EndCone int
	First, End         int // of their rows
	// Inverted says that it needs G^-1. The cones are then their own duals, so that is the scaling
	// of z and s in place of s and z.
	Inverted bool
}

// Of returns the run's rows of v.
func (r Run) Of(v []float64) []float64 { return v[r.First:r.End] }

func (p *Plan) addToRuns(k int) {
	c, inverted := p.cones[k], p.parts[k].form == onColumns
	if last := len(p.Runs) - 1; last >= 0 && p.Runs[last].End == c.First && p.Runs[last].Inverted == inverted {
		p.Runs[last].EndCone, p.Runs[last].End = k+1, c.End()
		return
	}
	p.Runs = append(p.Runs, Run{k, k + 1, c.First, c.End(), inverted})
}

// planner counts and lists the nodes of blocks.
type planner struct {
	*Plan
	usable []bool  // by column, as a pivot
	place  []int32 // by node: 1 more than its place in nodes, or 0
	nodes  []int32
}

// NewPlan takes the symmetric p, a and its transpose, and which columns need no entry of D.
func NewPlan(p, a, at *linalg.Sparse, border kkt.Border, cones cone.List, free func(column int) bool) *Plan {
	plan := &Plan{p: p, a: a, at: at, border: border, cones: cones, parts: make([]part, len(cones)), Eliminated: make([]bool, a.Rows+a.Cols)}
	r := planner{Plan: plan, usable: make([]bool, a.Cols), place: make([]int32, a.Rows+a.Cols)}
	for j := range a.Cols - border.Columns {
		r.usable[j] = free(j) && p.Starts[j] == p.Starts[j+1]
	}
	for k, c := range cones {
		if plan.parts[k].Cone = c; c.Kind == pb.Cone_KIND_SECOND_ORDER && c.Size > largestBlock {
			plan.parts[k].form = expanded
		}
	}
	// A cone that turns to its columns takes them from the others, which may then follow.
	for changed := true; changed; {
		changed = false
		for k := range plan.parts {
			changed = r.preferColumns(&plan.parts[k]) || changed
		}
	}
	for k := range plan.parts {
		if c := &plan.parts[k]; c.form != expanded {
			r.describe(c)
		}
		plan.addToRuns(k)
	}
	return plan
}

func (r *planner) preferColumns(c *part) bool {
	if c.Kind != pb.Cone_KIND_SEMIDEFINITE || c.form == onColumns {
		return false
	}
	pivots := r.takePivots(c)
	r.listRows(c, pivots)
	for _, v := range pivots {
		r.usable[int(v.column)-r.a.Rows] = true
	}
	rows := len(r.nodes)
	// Columns that are no pivots stay in the system either way, and are better without the rows.
	if r.listColumns(c); len(r.nodes) > rows && (2*len(pivots) > len(r.nodes) || len(r.nodes) > rows+fewColumns) {
		return false
	}
	for _, node := range r.nodes {
		r.usable[int(node)-r.a.Rows] = false
	}
	c.form = onColumns
	return true
}

func (r *planner) takePivots(c *part) (pivots []pivot) {
	for i := c.First; i < c.End(); i++ {
		columns, values := r.a.Row(i)
		if len(columns) != 1 || !r.usable[columns[0]] || values[0] == 0 {
			continue
		}
		if j := columns[0]; r.at.Starts[j+1]-r.at.Starts[j] <= max(shortColumn, c.Size) {
			pivots, r.usable[j] = append(pivots, pivot{int32(i), int32(r.a.Rows) + j, 1 / values[0]}), false
		}
	}
	return pivots
}

func (r *planner) forget() {
	for _, node := range r.nodes {
		r.place[node] = 0
	}
	r.nodes = r.nodes[:0]
}

func (r *planner) note(node int32) {
	if r.place[node] == 0 {
		r.nodes = append(r.nodes, node)
		r.place[node] = int32(len(r.nodes))
	}
}

func (r *planner) listRows(c *part, pivots []pivot) {
	r.forget()
	r.eachOnRows(c, pivots, func(node int32, _ int, _ float64) { r.note(node) })
}

func (r *planner) listColumns(c *part) {
	r.forget()
	r.eachOnColumns(c, func(node int32, _ int, _ float64) { r.note(node) })
}

// eachOnRows and eachOnColumns visit the entries of C, by ascending row of the cone.
func (r *planner) eachOnRows(c *part, pivots []pivot, visit func(node int32, row int, value float64)) {
	for i := c.First; i < c.End(); i++ {
		if len(pivots) == 0 || int(pivots[0].row) != i {
			visit(int32(i), i-c.First, 1)
			continue
		}
		rows, values := r.at.Row(int(pivots[0].column) - r.a.Rows)
		for k, other := range rows {
			if int(other) != i {
				visit(other, i-c.First, -values[k]*pivots[0].inverse)
			}
		}
		pivots = pivots[1:]
	}
}

func (r *planner) eachOnColumns(c *part, visit func(node int32, row int, value float64)) {
	for i := c.First; i < c.End(); i++ {
		columns, values := r.a.Row(i)
		for k, j := range columns {
			visit(int32(r.a.Rows)+j, i-c.First, values[k])
		}
	}
}

// describe sets the pivots, the nodes and C, with its longest rows first.
func (r *planner) describe(c *part) {
	each := func(visit func(int32, int, float64)) { r.eachOnColumns(c, visit) }
	if c.form == onColumns {
		for i := range c.Size {
			r.Eliminated[c.First+i] = true
		}
	} else {
		pivots := r.takePivots(c)
		r.pivots = append(r.pivots, pivots...)
		for _, v := range pivots {
			r.Eliminated[v.row], r.Eliminated[v.column] = true, true
		}
		each = func(visit func(int32, int, float64)) { r.eachOnRows(c, pivots, visit) }
	}
	r.forget()
	each(func(node int32, _ int, _ float64) { r.note(node) })
	counts := r.place // for now: of each node's entries, and then where its next one goes
	for _, node := range r.nodes {
		counts[node] = 0
	}
	each(func(node int32, _ int, _ float64) { counts[node]++ })
	c.nodes = slices.Clone(r.nodes)
	slices.SortFunc(c.nodes, func(a, b int32) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) })
	starts := make([]int, len(c.nodes)+1)
	for k, node := range c.nodes {
		starts[k+1], counts[node] = starts[k]+int(counts[node]), int32(starts[k])
	}
	total := starts[len(c.nodes)]
	c.c = &linalg.Sparse{Rows: len(c.nodes), Cols: c.Size, Starts: starts, Columns: make([]int32, total), Values: make([]float64, total)}
	each(func(node int32, row int, value float64) {
		c.c.Columns[counts[node]], c.c.Values[counts[node]] = int32(row), value
		counts[node]++
	})
}

// Estimate is what the dense blocks add to the memory of a System, and to the two parts of
// Refactor in the multiplications of a sparse product.
type Estimate struct{ Bytes, Load, Factor float64 }

// Estimate takes the blocks to overlap only as far as they must.
func (p *Plan) Estimate() Estimate {
	const bytesPerPlace, bytesPerEntry, denseSpeedup = 4, 64, 16
	var entries, cubes, nodes, work float64
	counted := make([]bool, len(p.Eliminated))
	for _, c := range p.parts {
		size := float64(len(c.nodes))
		entries, cubes = entries+size*size/2, cubes+size*size*size
		for _, node := range c.nodes {
			if !counted[node] {
				counted[node], nodes = true, nodes+1
			}
		}
		if c.Kind == pb.Cone_KIND_SEMIDEFINITE {
			work += cone.GramWork(cone.Order(c.Size), c.c)
		}
	}
	if entries > math.MaxInt32 { // which a place could not number
		return Estimate{Bytes: math.Inf(1)}
	}
	return Estimate{bytesPerPlace*entries + bytesPerEntry*min(entries, nodes*nodes/2), work + 4*entries, min(cubes, nodes*nodes*nodes) / 6 / denseSpeedup}
}
