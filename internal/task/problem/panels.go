package problem

import (
	"math/bits"
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// A panel has at least this many entries, so that its calls cost little beside it.
	leastPanel = 1 << 15
	// usualPanels balance a few workers. More are cut to keep the arrays of one near
	// largePanel entries each, which together fit the processor's cache.
	usualPanels = 64
	largePanel  = 1 << 16
	mostPanels  = 256
)

// CutPanels cuts a matrix into the wanted number of panels. For 0 it takes a power
// of two, under which no panel is smaller than the Gram matrix that it sends.
func CutPanels(shape array.Shape, wanted int, wide bool) (blocks.Cut, error) {
	along, across, side := shape.Rows, shape.Cols, "rows"
	if wide {
		along, across, side = across, along, "columns"
	}
	if wanted > along {
		return blocks.Cut{}, fault.Inputf("shards is %d, but there are only %d %s to share out", wanted, along, side)
	}
	if wanted == 0 {
		most := min(along/across, shape.Len()/leastPanel, max(usualPanels, shape.Len()/largePanel), mostPanels)
		wanted = 1 << (bits.Len(uint(max(most, 1))) - 1)
	}
	return blocks.CutEvenly(shape, wanted, wide), nil
}

// Panels cuts a problem across the long side of its blocks, if they all have one
// shape, are joined by multiples of the identity, and have nuclear norms or proxes
// that such a cut separates. Otherwise, and for a single panel, it returns nil.
func Panels(p *pb.Problem, wanted int, accuracy float64) (*blocks.Sharding, error) {
	o, err := newOutline(p)
	if err != nil {
		return nil, err
	}
	shape := o.shapes[0]
	wide := shape.Rows < shape.Cols || shape.Rows == shape.Cols && !separates(o, false)
	if !separates(o, wide) {
		return nil, nil
	}
	cut, err := CutPanels(shape, wanted, wide)
	if err != nil || cut.Len() == 1 {
		return nil, err
	}
	s := NewSharding(p, cut)
	for i, b := range p.GetBlocks() {
		if nuclear := b.GetProx().GetNuclear(); nuclear != nil {
			weight := 1.0
			if nuclear.Weight != nil {
				weight = nuclear.GetWeight()
			}
			if !(weight > 0 && weight-weight == 0) {
				return nil, nil
			}
			s.Joint[b.GetName()] = blocks.NuclearJoint(cut, weight, accuracy)
		}
		if !cutProx(s.Problems, i, cut) {
			return nil, nil // the whole block will say what is wrong
		}
	}
	for c, constraint := range p.GetConstraints() {
		pieces, ok := cutArray(constraint.GetRhs(), cut)
		if !ok {
			return nil, nil
		}
		for k, piece := range pieces {
			s.Problems[k].Constraints[c].Rhs = piece
		}
	}
	return s, nil
}

// NewSharding cuts the shapes of a problem whose blocks and constraints all have the
// shape of the cut. The pieces share the problem's proxes and have no right-hand sides.
func NewSharding(p *pb.Problem, cut blocks.Cut) *blocks.Sharding {
	s := &blocks.Sharding{Blocks: map[string]blocks.Cut{}, Constraints: map[string]blocks.Cut{}, Joint: map[string]blocks.Joint{}}
	for k := range cut.Len() {
		piece, shape := &pb.Problem{}, cut.Shape(k)
		for _, b := range p.GetBlocks() {
			dims := []int64{int64(shape.Rows), int64(shape.Cols)}[:len(b.GetShape())]
			piece.Blocks, s.Blocks[b.GetName()] = append(piece.Blocks, &pb.Block{Name: b.GetName(), Shape: dims, Prox: b.GetProx()}), cut
		}
		for _, c := range p.GetConstraints() {
			piece.Constraints, s.Constraints[c.GetName()] = append(piece.Constraints, &pb.Constraint{Name: c.GetName(), Terms: c.GetTerms()}), cut
		}
		s.Problems = append(s.Problems, piece)
	}
	return s
}

func separates(o *outline, wide bool) bool {
	for i, b := range o.problem.GetBlocks() {
		if o.shapes[i] != o.shapes[0] || b.GetSmooth() != nil {
			return false
		}
		switch kind := b.GetProx().GetKind().(type) {
		case *pb.Prox_L1, *pb.Prox_SquaredL2, *pb.Prox_ElasticNet, *pb.Prox_Huber, *pb.Prox_Hinge, *pb.Prox_Quantile,
			*pb.Prox_Linear, *pb.Prox_Nonnegative, *pb.Prox_Box, *pb.Prox_Fixed, *pb.Prox_Nuclear:
		case *pb.Prox_GroupL2:
			if by := kind.GroupL2.GetBy(); by == "" || (by == "columns") != wide {
				return false
			}
		default:
			return false
		}
	}
	return !slices.ContainsFunc(o.problem.GetConstraints(), func(c *pb.Constraint) bool { return !onlyScales(c.GetTerms()) })
}

// cutProx gives block i of each piece its part of the prox's arrays. It reports
// whether they fit the block.
func cutProx(pieces []*pb.Problem, i int, cut blocks.Cut) (ok bool) {
	whole := pieces[0].GetBlocks()[i].GetProx()
	if whole.GetGroupL2() != nil { // its scales are the same for every group
		return true
	}
	kind := whole.ProtoReflect().WhichOneof(whole.ProtoReflect().Descriptor().Oneofs().ByName("kind"))
	parameters := make([]protoreflect.Message, len(pieces))
	for k, piece := range pieces {
		piece.Blocks[i].Prox = &pb.Prox{}
		parameters[k] = piece.Blocks[i].Prox.ProtoReflect().Mutable(kind).Message()
	}
	ok = true
	whole.ProtoReflect().Get(kind).Message().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		var arrays []*pb.Array
		if field.Message() != nil {
			arrays, ok = cutArray(value.Message().Interface().(*pb.Array), cut)
		}
		for k, to := range parameters {
			if arrays != nil {
				value = protoreflect.ValueOfMessage(arrays[k].ProtoReflect())
			}
			to.Set(field, value)
		}
		return ok
	})
	return ok
}

// cutArray leaves a scalar as it is. It reports whether the array fits the cut.
func cutArray(a *pb.Array, cut blocks.Cut) (pieces []*pb.Array, ok bool) {
	if shape, err := array.ShapeOf(a); a == nil || err == nil && shape.Len() == 1 {
		return slices.Repeat([]*pb.Array{a}, cut.Len()), true
	}
	entries, err := array.RawEntries(a, cut.Whole)
	if err != nil {
		return nil, false
	}
	for k := range cut.Len() {
		pieces = append(pieces, array.FromMatrix(cut.Shape(k).View(cut.Piece(entries, k))))
	}
	return pieces, true
}
