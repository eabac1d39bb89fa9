package problem

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// termMatrices folds the slices and sums of terms into their left and right matrices.
// Until fill those have only a shape, for checking a task must not allocate what it claims.
type termMatrices struct{ unfilled []side }

// side is what multiplies a block from one side, written as for the left:
// ones' * given * selection.
type side struct {
	given  linalg.Matrix // nil for the identity
	summed bool
	// The selection takes count of length entries.
	start, step, count, length int

	right bool
	array *pb.Array
}

// restate replaces the terms of a problem from withDefaultNames.
func (t *termMatrices) restate(p *pb.Problem) (err error) {
	blocks, err := newOutline(&pb.Problem{Blocks: p.GetBlocks()})
	if err != nil {
		return err
	}
	for c, constraint := range p.GetConstraints() {
		if constraint.Terms, err = t.restateAll(constraint.GetTerms(), blocks); err != nil {
			return fmt.Errorf("constraints[%d] (%q): %w", c, constraint.GetName(), err)
		}
	}
	for k, coupling := range p.GetCouplings() {
		if coupling.Terms, err = t.restateAll(coupling.GetTerms(), blocks); err != nil {
			return fmt.Errorf("couplings[%d] (%q): %w", k, coupling.GetName(), err)
		}
	}
	return nil
}

func (t *termMatrices) restateAll(terms []*pb.Term, blocks *outline) (_ []*pb.Term, err error) {
	terms = slices.Clone(terms)
	for k, term := range terms {
		i, known := blocks.index[term.GetBlock()]
		if !known || term.GetRows() == nil && term.GetColumns() == nil && term.GetSum() == nil {
			continue
		}
		if terms[k], err = t.restateOne(term, blocks.shapes[i]); err != nil {
			return nil, fmt.Errorf("terms[%d]: %w", k, err)
		}
	}
	return terms, nil
}

func (t *termMatrices) restateOne(term *pb.Term, block array.Shape) (*pb.Term, error) {
	plain := &pb.Term{Block: term.GetBlock(), Scale: term.Scale, Diagonal: term.GetDiagonal(), Difference: term.GetDifference()}
	whole, err := operator.OutShape(plain, block)
	if err != nil {
		return nil, err
	}
	left, errRows := sliceOf("rows", term.GetRows(), whole.Rows)
	right, errColumns := sliceOf("columns", term.GetColumns(), whole.Cols)
	if err := cmp.Or(errRows, errColumns); err != nil {
		return nil, err
	}
	out, err := operator.OutShape(&pb.Term{Left: term.GetLeft(), Right: term.GetRight()}, array.Shape{Rows: left.count, Cols: right.count})
	if err != nil {
		return nil, err
	}
	if sum := term.GetSum(); sum != nil {
		if axis := sum.GetAxis(); axis != 0 && axis != 1 {
			return nil, fault.Inputf("sum: axis is %d; use 0 for a row of totals, 1 for a column, or none for one number", axis)
		}
		left.summed, right.summed = sum.GetAxis() == 0 && out.Rows > 1, (sum.Axis == nil || sum.GetAxis() == 1) && out.Cols > 1
	}
	right.right = true
	if plain.Left, err = t.promise(left, term.GetLeft(), out.Rows); err != nil {
		return nil, fmt.Errorf("left: %w", err)
	}
	if plain.Right, err = t.promise(right, term.GetRight(), out.Cols); err != nil {
		return nil, fmt.Errorf("right: %w", err)
	}
	return plain, nil
}

func sliceOf(field string, slice *pb.Slice, length int) (side, error) {
	n := int64(length)
	start, stop, step := slice.GetStart(), n, int64(1)
	if slice != nil {
		stop, step = *cmp.Or(slice.Stop, &stop), *cmp.Or(slice.Step, &step)
	}
	written := fmt.Sprintf("%d:%d", start, stop)
	for _, position := range []*int64{&start, &stop} {
		if *position < 0 {
			*position += n
		}
	}
	switch {
	case step < 1:
		return side{}, fault.Inputf("%s: step is %d; it must be at least 1", field, step)
	case start < 0 || stop > n || stop < 0 || start > n:
		return side{}, fault.Inputf("%s: %s reaches beyond the %d that there are", field, written, n)
	case start >= stop:
		return side{}, fault.Inputf("%s: %s is empty; stop is the first position that is left out", field, written)
	}
	return side{start: int(start), step: int(min(step, n)), count: int((stop-start-1)/step + 1), length: length}, nil
}

// promise returns the array that will hold a side, which has out entries before any sum.
func (t *termMatrices) promise(s side, given *pb.Array, out int) (_ *pb.Array, err error) {
	if !s.summed && s.count == s.length {
		return given, nil
	}
	if given != nil {
		if s.given, err = array.Matrix(given); err != nil {
			return nil, err
		}
	}
	if s.summed {
		out = 1
	}
	s.array = &pb.Array{Shape: []int64{int64(out), int64(s.length)}, Sparse: &pb.SparseRows{}}
	if s.right {
		slices.Reverse(s.array.Shape)
	}
	t.unfilled = append(t.unfilled, s)
	return s.array, nil
}

func (t *termMatrices) fill() {
	for _, s := range t.unfilled {
		filled := array.FromMatrix(s.matrix())
		s.array.Data, s.array.Sparse = filled.GetData(), filled.GetSparse()
	}
	t.unfilled = nil
}

func (s side) matrix() linalg.Matrix {
	var entries []linalg.Entry
	add := func(i, j int, v float64) {
		if s.right {
			i, j = j, i
		}
		if j = s.start + j*s.step; s.summed {
			i = 0
		}
		if s.right {
			i, j = j, i
		}
		entries = append(entries, linalg.Entry{Row: i, Col: j, Value: v})
	}
	if s.given == nil {
		s.given = matrix.Identity(s.count)
	}
	matrix.Each(s.given, add)
	m := linalg.NewSparse(int(s.array.GetShape()[0]), int(s.array.GetShape()[1]), entries)
	if 2*len(m.Values) > m.Rows*m.Cols {
		return m.Dense()
	}
	return m
}
