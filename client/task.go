package client

import (
	"encoding/binary"
	"math"

	"gonum.org/v1/gonum/mat"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Array copies a matrix into a message. A [mat.Vector] becomes a vector, and a
// [mat.NonZeroDoer] that is mostly zeros stays sparse.
func Array(m mat.Matrix) *pb.Array {
	rows, cols := m.Dims()
	a := &pb.Array{Shape: []int64{int64(rows), int64(cols)}}
	if _, vector := m.(mat.Vector); vector && cols == 1 {
		a.Shape = a.Shape[:1]
	} else if doer, ok := m.(mat.NonZeroDoer); ok {
		if a.Sparse = sparseRows(doer, rows, rows*cols/2); a.Sparse != nil {
			return a
		}
	}
	a.Data = make([]byte, 0, 8*rows*cols)
	for i := range rows {
		for j := range cols {
			a.Data = binary.LittleEndian.AppendUint64(a.Data, math.Float64bits(m.At(i, j)))
		}
	}
	return a
}

// sparseRows returns nil if there are more entries than most.
func sparseRows(m mat.NonZeroDoer, rows, most int) *pb.SparseRows {
	starts := make([]int64, rows+1)
	m.DoNonZero(func(i, _ int, _ float64) { starts[i+1]++ })
	for i := range rows {
		starts[i+1] += starts[i]
	}
	if starts[rows] > int64(most) {
		return nil
	}
	s := &pb.SparseRows{RowStarts: starts, Columns: make([]int32, starts[rows]), Values: make([]float64, starts[rows])}
	filled := make([]int64, rows)
	m.DoNonZero(func(i, j int, v float64) {
		k := starts[i] + filled[i]
		s.Columns[k], s.Values[k] = int32(j), v
		filled[i]++
	})
	return s
}

// Model returns the task of fitting a ready-made model, such as "rpca" or
// "lasso", to data with a sample in each row. Set the model's parameters through
// the task's GetModel, and the solver's in its Options.
func Model(name string, data mat.Matrix) *pb.Task {
	return &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: name, Data: Array(data)}}, Options: &pb.Options{}}
}

// Problem builds the task of minimising the sum of its blocks' functions subject
// to linear constraints. The zero value is an empty problem. Mistakes are
// reported, by name, when the task is submitted.
type Problem struct {
	blocks      []*pb.Block
	constraints []*pb.Constraint
}

// Block adds a block of shape (n) or (rows, cols). It is free until the Prox or
// the Smooth of the returned message is set.
func (p *Problem) Block(name string, shape ...int64) *pb.Block {
	block := &pb.Block{Name: name, Shape: shape}
	p.blocks = append(p.blocks, block)
	return block
}

// Constrain makes the sum of the terms equal rhs, or zero if rhs is nil.
func (p *Problem) Constrain(name string, rhs mat.Matrix, terms ...*pb.Term) {
	constraint := &pb.Constraint{Name: name, Terms: terms}
	if rhs != nil {
		constraint.Rhs = Array(rhs)
	}
	p.constraints = append(p.constraints, constraint)
}

// Task returns the problem so far, with default Options.
func (p *Problem) Task() *pb.Task {
	return &pb.Task{Kind: &pb.Task_Problem{Problem: &pb.Problem{Blocks: p.blocks, Constraints: p.constraints}}, Options: &pb.Options{}}
}

// Term returns scale * left * block * right. Either matrix may be nil.
func Term(scale float64, left mat.Matrix, block *pb.Block, right mat.Matrix) *pb.Term {
	term := &pb.Term{Block: block.GetName(), Scale: &scale}
	if left != nil {
		term.Left = Array(left)
	}
	if right != nil {
		term.Right = Array(right)
	}
	return term
}
