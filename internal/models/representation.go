package models

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/clustering"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// representation is what dglrr, latlrr and lrr share: each explains the samples
// X by one another, as X Z, and can cluster them by Z.
type representation struct {
	problem  *pb.Problem
	x        linalg.Dense // features by samples
	clusters int
	truth    []float64 // nil without labels
}

// representationShape is dataShape, and checks the request for clusters.
func representationShape(spec *pb.Model) (samples, features int, err error) {
	samples, features, err = dataShape(spec)
	switch k := int(spec.GetClusters()); {
	case err != nil:
	case k < 0 || k > samples:
		err = fault.Inputf("clusters is %d; it must be from 1 to the number of samples, %d", k, samples)
	case k == 0 && spec.GetLabels() != nil:
		err = fault.Inputf("labels are only used to score clusters; set clusters too")
	}
	return samples, features, err
}

func newRepresentation(spec *pb.Model) (representation, error) {
	x, err := sampleColumns(spec)
	r := representation{x: x, clusters: int(spec.GetClusters())}
	if err != nil || spec.GetLabels() == nil {
		return r, err
	}
	shape, err := array.ShapeOf(spec.GetLabels())
	if err == nil && (shape.Len() != x.Cols || min(shape.Rows, shape.Cols) > 1) {
		err = fault.Inputf("the array is %v, but one label is needed for each of the %d samples", shape, x.Cols)
	}
	if err == nil {
		r.truth, err = array.Entries(spec.GetLabels(), shape)
	}
	if err != nil {
		return r, fmt.Errorf("labels: %w", err)
	}
	return r, nil
}

func (r *representation) Problem() *pb.Problem { return r.problem }

// unit is the mean length of a sample. dglrr and latlrr measure their block E in
// it. Z and G have no unit, and the dual residual, which is one norm over all
// blocks, would lose sight of them beside an E in very small units.
func (r *representation) unit() float64 {
	return cmp.Or(matrix.Norm(r.x.Data)/math.Sqrt(float64(r.x.Cols)), 1)
}

func (r *representation) inUnits(e linalg.Dense) linalg.Dense { return times(1/r.unit(), e) }

// The shapes of Z and of G.
func (r *representation) bySamples() array.Shape  { return array.Shape{Rows: r.x.Cols, Cols: r.x.Cols} }
func (r *representation) byFeatures() array.Shape { return array.Shape{Rows: r.x.Rows, Cols: r.x.Rows} }

// describe adds the previews, and the clusters if they were asked for.
func (r *representation) describe(result *pb.Result, z, e linalg.Dense) {
	result.Previews = previews(r.x, e, true)
	if r.clusters == 0 {
		return
	}
	labels, err := clustering.Spectral(z, r.clusters)
	if errors.Is(err, clustering.ErrZero) {
		note(result, "there are no clusters because Z is zero: try a larger lambda")
		return
	}
	if err != nil {
		note(result, "there are no clusters because Z is not finite")
		return
	}
	result.Labels = labels
	if r.truth != nil {
		if result.Summary.Figures == nil {
			result.Summary.Figures = map[string]float64{}
		}
		result.Summary.Figures["accuracy"], result.Summary.Figures["nmi"] = clustering.Score(labels, r.truth)
	}
}
