package models

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/models/clustering"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// representation is what dglrr, latlrr and lrr share: each explains the samples
// X by one another, as X Z, and can cluster them by Z.
type representation struct {
	completion
	problem *pb.Problem
	// x is X / unit, features by samples, and lambda is the user's times unit,
	// which changes neither Z, G nor the objective. Z and G have no unit, and the
	// dual residual, one norm over all blocks, would lose sight of them beside
	// an E in very small units.
	x                linalg.Dense
	unit, lambda     float64
	clusters         int
	samplesInColumns bool
	imageHeight      int32
	truth            []float64 // nil without labels
}

// representationShape is dataShape, and checks the parameters that they share.
func representationShape(spec *pb.Model) (samples, features int, err error) {
	if samples, features, err = dataShape(spec); err == nil {
		err = checkRepresentation(spec, samples)
	}
	return samples, features, err
}

func checkRepresentation(spec *pb.Model, samples int) (err error) {
	switch k := int(spec.GetClusters()); {
	case valueOr(spec.Lambda, 1) == 0:
		err = fault.Inputf("lambda is 0, so E would take all the data and Z would be zero; use a positive lambda")
	case k < 0 || k > samples:
		err = fault.Inputf("clusters is %d; it must be from 1 to the number of samples, %d", k, samples)
	case k == 0 && spec.GetLabels() != nil:
		err = fault.Inputf("labels are only used to score clusters; set clusters too")
	case spec.GetLabels() != nil:
		err = checkLabels(spec.GetLabels(), samples)
	}
	return err
}

func checkLabels(labels *pb.Array, samples int) error {
	shape, err := array.ShapeOf(labels)
	if err != nil {
		return fmt.Errorf("labels: %w", err)
	}
	if shape.Len() != samples || min(shape.Rows, shape.Cols) > 1 {
		return fault.Inputf("labels: the array is %v, but one label is needed for each of the %d samples", shape, samples)
	}
	return nil
}

func newRepresentation(spec *pb.Model, defaultLambda float64) (representation, error) {
	x, err := sampleColumns(spec)
	if err != nil {
		return representation{}, err
	}
	// A power of two near the length of a sample, so that dividing by it is exact.
	length := cmp.Or(matrix.Norm(x.Data)/math.Sqrt(float64(x.Cols)), 1)
	unit := math.Ldexp(1, int(min(max(math.Round(math.Log2(length)), -1000), 1000)))
	r := representation{x: times(1/unit, x), unit: unit, lambda: valueOr(spec.Lambda, defaultLambda) * unit, clusters: int(spec.GetClusters()), samplesInColumns: spec.GetSamplesInColumns()}
	r.imageHeight = spec.GetImageHeight()
	if spec.GetLabels() == nil {
		return r, nil
	}
	if r.truth, err = array.Entries(spec.GetLabels(), array.Shape{Rows: x.Cols, Cols: 1}); err != nil {
		return r, fmt.Errorf("labels: %w", err)
	}
	return r, nil
}

func (r *representation) Problem() *pb.Problem { return r.problem }

func (r *representation) Suspect() string {
	if r.samplesInColumns {
		return suspectIn(times(r.unit, r.x))
	}
	return suspectIn(times(r.unit, r.x.T()))
}

// bracketReduced is Bracket for a model that is solved in a basis of X, whose rounding
// amounts to a change of X. perNorm bounds the error term's norm by the Frobenius norm.
func (r *representation) bracketReduced(ctx context.Context, at formulation.Iterate, b basis, perNorm float64) (formulation.Bracket, error) {
	bracket, err := r.Bracket(ctx, at)
	// The factors' norms are at most the objective.
	rounding := r.lambda * perNorm * b.error * bracket.Upper
	bracket.Final = rounding > bracket.Upper-bracket.Lower
	bracket.Lower -= rounding
	return bracket, err
}

// The shapes of Z and of G.
func (r *representation) bySamples() array.Shape  { return array.Shape{Rows: r.x.Cols, Cols: r.x.Cols} }
func (r *representation) byFeatures() array.Shape { return array.Shape{Rows: r.x.Rows, Cols: r.x.Rows} }

// start is given, with E and the multiplier of the fit in the units of x.
func (r *representation) start(blocks []*pb.NamedArray, blockShapes shapes, duals []*pb.NamedArray, dualShapes shapes) (formulation.Point, error) {
	blockShapes["Z"], blockShapes["E"], dualShapes[fit] = r.bySamples(), shapeOf(r.x), shapeOf(r.x)
	p, err := given(blocks, blockShapes, duals, dualShapes)
	carry(p.Blocks, "E", p.Blocks, "E", func(e linalg.Dense) linalg.Dense { return times(1/r.unit, e) })
	carry(p.Duals, fit, p.Duals, fit, func(y linalg.Dense) linalg.Dense { return times(r.unit, y) })
	return p, err
}

// report puts Z, E and the multiplier of the fit into the result, in the user's
// units, with the previews and any clusters.
func (r *representation) report(result *pb.Result, z, e, y linalg.Dense) {
	result.Blocks = []*pb.NamedArray{named("Z", z), named("E", times(r.unit, e))}
	result.Duals = []*pb.NamedArray{named(fit, times(1/r.unit, y))}
	original, sparse := times(r.unit, someSamples(r.x, true)), times(r.unit, someSamples(e, true))
	result.Previews = previews(original, minus(original, sparse), sparse, r.imageHeight)
	if isNearlyDiagonal(z) {
		note(result, "Z is nearly diagonal: each sample stands for itself, so Z says little about which belong together; try a smaller lambda, or --normalize if you have not")
	}
	if r.clusters > 0 {
		cluster(result, z, r.clusters, r.truth)
	}
}

// cluster sorts the samples by Z, and scores that against any truth.
func cluster(result *pb.Result, z linalg.Dense, clusters int, truth []float64) {
	labels, err := clustering.Spectral(z, clusters)
	if errors.Is(err, clustering.ErrZero) {
		note(result, "there are no clusters because Z is zero: try a larger lambda")
		return
	}
	if err != nil {
		note(result, "there are no clusters because Z is not finite")
		return
	}
	result.Labels = labels
	if truth != nil {
		accuracy, nmi := clustering.Score(labels, truth)
		setFigure(result, "accuracy", accuracy)
		setFigure(result, "nmi", nmi)
	}
}

func isNearlyDiagonal(z linalg.Dense) bool {
	const share = 0.9
	var diagonal float64
	for i := range z.Rows {
		diagonal += math.Abs(z.At(i, i))
	}
	return z.Rows > 1 && diagonal > share*floats.Norm(z.Data, 1)
}
