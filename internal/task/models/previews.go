package models

import (
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const previewSamples = 8

// previews shows how some samples, one in each row, split into two parts.
func previews(original, low, sparse linalg.Dense, imageHeight int32) []*pb.NamedArray {
	arrays := []*pb.NamedArray{named("original", original), named("low_rank", low), named("sparse", sparse)}
	if imageHeight > 0 {
		arrays = append(arrays, named("image_height", linalg.Dense{Rows: 1, Cols: 1, Data: []float64{float64(imageHeight)}}))
	}
	return arrays
}

// someSamples returns a few evenly spaced samples, one in each row.
func someSamples(m linalg.Dense, samplesInColumns bool) linalg.Dense {
	samples, features, at := m.Rows, m.Cols, m.At
	if samplesInColumns {
		samples, features, at = m.Cols, m.Rows, func(sample, feature int) float64 { return m.At(feature, sample) }
	}
	out := linalg.NewDense(min(samples, previewSamples), features)
	for k := range out.Rows {
		for j := range features {
			out.Row(k)[j] = at(k*samples/out.Rows, j)
		}
	}
	return out
}
