package regression_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// spy keeps the setups that it is asked to open.
type spy struct {
	blocks.Local
	setups []*pb.BlockSetup
}

func (s *spy) Open(ctx context.Context, setups []*pb.BlockSetup) (blocks.Team, error) {
	s.setups = append(s.setups, setups...)
	return s.Local.Open(ctx, setups)
}

func TestShardsShareSparseData(t *testing.T) {
	data, site := matrixtest.Scattered(testkit.Rand(5), 400, 20, 5), new(spy)
	run(t, withOptions(t, planted("lasso", data), `shards: 4`), nil, nil, solve.Config{Site: site})
	shard, first := site.setups[1].Shard.Arrays[0].GetSparse(), data.Starts[100]
	if len(site.setups) != 4 || &shard.Columns[0] != &data.Columns[first] || &shard.Values[0] != &data.Values[first] {
		t.Errorf("there are %d shards, or the second is a copy", len(site.setups))
	}
}

// The first file holds only one of the labels, which are 3 and 7.
func TestWorkerFilesAreFittedLikeAnyData(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(8), 100, 6)
	for _, name := range regressions {
		for _, options := range []string{``, `standardize: true`, `cv: 3 path: 5 seed: 2`} {
			spec := withOptions(t, planted(name, data), options)
			spec.Data, spec.Lambda = array.FromMatrix(distorted(data, 1e4, 1e3)), nil
			copy(array.Floats(spec.Target.Data), slices.Repeat([]float64{7}, 25))
			want, got := regress(t, spec, 1e-10), fitFiles(t, spec, 4, &pb.Options{Tol: 1e-10})
			matrixtest.Close(t, name+" "+options, got.w, want.w, 1e-5)
			for figure, value := range want.Summary.Figures {
				matrixtest.Close(t, figure, []float64{got.Summary.Figures[figure]}, []float64{value}, 1e-6)
			}
		}
	}
}

func TestUnevenWorkerFilesAreNotSolvedAboveTheOptimum(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(8), 100, 6)
	spec := planted("lasso", data)
	for _, scale := range []float64{1, 1e7} {
		spec.Data = array.FromMatrix(matrix.Product(data, matrix.Diagonal([]float64{1, scale, 1, 1, 1, 1})))
		got, want := fitFiles(t, spec, 1, &pb.Options{Method: "ebb", MaxIter: 2000}).Summary, regress(t, spec, 1e-8).Summary.Objective
		solved, warned := got.Status == pb.Status_STATUS_SOLVED, strings.Contains(got.Message, "leave out --method")
		if solved != (got.Objective <= 1.0001*want) || solved == warned {
			t.Errorf("scale %v: the objective is %v against %v, with the message %q", scale, got.Objective, want, got.Message)
		}
	}
}
