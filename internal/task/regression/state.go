package regression

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A path's State has no constraints, and these blocks. Each is a matrix that is left
// out while it has no rows.
const (
	stateVersion = 1
	// One row: the coordinates of a point, the lambdas and the folds.
	savedSizes = "path/sizes"
	// A row for each finished fit to all samples: objective, lower bound, gap, size.
	savedBounds = "path/bounds"
	// A row for each nonzero of those fits: fit, coordinate, value. The fit -1 is the
	// point from which to go on.
	savedWeights = "path/weights"
	// A row for each finished fit without a fold: held-out loss, held-out weight.
	savedScores = "path/scores"
)

func (p *path) sizes() []float64 {
	return []float64{float64(len(p.solver.W)), float64(len(p.lambdas)), float64(p.foldCount)}
}

// State implements formulation.Iteration. What follows a fit that could not be
// confirmed is left out, and so is the very last: a resumed solve finds them again.
func (p *path) State(context.Context) (*pb.State, error) {
	position, point := p.position(), sparseOf(p.solver.W)
	if p.trouble != nil {
		position = p.trouble.position
	} else if p.done() {
		position--
	}
	if position%len(p.lambdas) == 0 && position/len(p.lambdas)-1 != p.heldOut {
		point = sparse{}
	}
	var bounds, weights, scores []float64
	keep := func(fit int, w sparse) {
		for a, c := range w.coordinates {
			weights = append(weights, float64(fit), c, w.values[a])
		}
	}
	keep(-1, point)
	for l, fit := range p.fits[:min(position, len(p.fits))] {
		bounds = append(bounds, fit.Objective, fit.Lower, fit.Gap, fit.Size)
		keep(l, fit.w)
	}
	for _, score := range p.scores[:max(position-len(p.lambdas), 0)] {
		scores = append(scores, score.loss, score.weight)
	}
	state := &pb.State{Version: stateVersion, Iteration: p.iteration - 1}
	add := func(name string, columns int, data []float64) {
		if len(data) > 0 {
			state.Blocks = append(state.Blocks, &pb.BlockState{Name: name, X: array.FromData([]int64{int64(len(data) / columns), int64(columns)}, data)})
		}
	}
	add(savedSizes, 3, p.sizes())
	add(savedBounds, 4, bounds)
	add(savedWeights, 3, weights)
	add(savedScores, 2, scores)
	return state, nil
}

// saved is a State that has been checked.
type saved struct {
	fits   []fit
	scores []heldOut
	point  *sparse
}

// read returns nothing of a state of the consensus iteration, which is in other units.
func (p *path) read(state *pb.State) (s saved, err error) {
	if state.GetVersion() != stateVersion {
		return s, fault.Inputf("the saved state has version %d, and this release reads version %d", state.GetVersion(), stateVersion)
	}
	tables := map[string]linalg.Dense{}
	for _, b := range state.GetBlocks() {
		if columns := map[string]int{savedSizes: 3, savedBounds: 4, savedWeights: 3, savedScores: 2}[b.GetName()]; columns > 0 {
			if shape, err := array.ShapeOf(b.GetX()); err != nil || shape.Cols != columns || b.GetX().GetSparse() != nil {
				return s, fault.Inputf("the saved state's %q is not a matrix of %d columns", b.GetName(), columns)
			}
			m, err := array.Matrix(b.GetX())
			if err != nil {
				return s, fmt.Errorf("the saved state's %q: %w", b.GetName(), err)
			}
			tables[b.GetName()] = m.Dense()
		}
	}
	if len(tables) == 0 {
		return s, nil
	}
	bounds, scores, weights := tables[savedBounds], tables[savedScores], tables[savedWeights]
	errOther := fault.Inputf("the saved state is that of a fit to other features, classes, lambdas or folds")
	if !slices.Equal(tables[savedSizes].Data, p.sizes()) || bounds.Rows > len(p.lambdas) ||
		scores.Rows > 0 && bounds.Rows < len(p.lambdas) || bounds.Rows+scores.Rows >= (1+p.foldCount)*len(p.lambdas) {
		return s, errOther
	}
	for row := range slices.Chunk(bounds.Data, 4) {
		s.fits = append(s.fits, fit{Bound: workingset.Bound{Objective: row[0], Lower: row[1], Gap: row[2], Size: row[3]}})
	}
	for row := range slices.Chunk(scores.Data, 2) {
		s.scores = append(s.scores, heldOut{row[0], row[1]})
	}
	for i := range weights.Rows {
		row := weights.Row(i)
		if row[0] < -1 || row[0] >= float64(len(s.fits)) || row[1] < 0 || row[1] >= float64(len(p.solver.W)) || row[0] != math.Trunc(row[0]) {
			return saved{}, errOther
		}
		if row[0] < 0 && s.point == nil {
			s.point = new(sparse)
		}
		w := s.point
		if row[0] >= 0 {
			w = &s.fits[int(row[0])].w
		}
		w.coordinates, w.values = append(w.coordinates, row[1]), append(w.values, row[2])
	}
	return s, nil
}

// Resume implements formulation.Iteration.
func (p *path) Resume(_ context.Context, state *pb.State) error {
	s, err := p.read(state)
	p.iteration, p.fits, p.scores, p.start = state.GetIteration(), s.fits, s.scores, s.point
	return err
}

// Start implements formulation.Iteration. The weights are all that a fit needs.
func (p *path) Start(_ context.Context, warm *pb.WarmStart) error {
	if len(warm.GetBlocks())+len(warm.GetDuals()) == 0 && warm.GetState() != nil {
		s, err := p.read(warm.GetState())
		p.start = s.point
		return err
	}
	w, _, err := p.given(warm.GetBlocks(), warm.GetDuals())
	if w != nil && !slices.Equal(w, p.solver.W) { // where a kept solver is already
		p.start = new(sparseOf(w))
	}
	return err
}

// given reads a warm start: the point, and the multipliers if they are those of as
// many shards. Either may be nil.
func (t *Task) given(blocks, duals []*pb.NamedArray) (w []float64, y linalg.Dense, err error) {
	features, outputs := t.features(), t.data.Outputs
	for _, a := range blocks {
		shape, at := array.Shape{Rows: features, Cols: outputs}, 0
		switch {
		case a.GetName() == interceptName:
			shape, at = array.Shape{Rows: outputs, Cols: 1}, features*outputs
		case slices.Contains(descriptions, a.GetName()):
			continue
		case a.GetName() != weightsName:
			return nil, y, fault.Inputf("the model has no block %q; it has %s, %s", a.GetName(), interceptName, weightsName)
		}
		entries, err := array.Entries(a.GetArray(), shape)
		if err != nil {
			return nil, y, fmt.Errorf("block %s: %w", a.GetName(), err)
		}
		if w == nil {
			w = make([]float64, (features+1)*outputs)
		}
		copy(w[at:], entries)
	}
	for _, a := range duals {
		if a.GetName() != consensusName {
			return nil, y, fault.Inputf("the model has no dual %q; it has %s", a.GetName(), consensusName)
		}
		if shape, err := array.ShapeOf(a.GetArray()); t.plain != nil && (err != nil || shape == t.plain.dualShape()) {
			entries, err := array.Entries(a.GetArray(), shape)
			if err != nil {
				return nil, y, fmt.Errorf("dual %s: %w", a.GetName(), err)
			}
			y = shape.View(entries)
		}
	}
	return w, y, nil
}
