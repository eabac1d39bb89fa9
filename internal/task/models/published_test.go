package models_test

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func read(tb testing.TB, file, variable string) *pb.Array {
	tb.Helper()
	m, err := dataio.Read(testkit.Data(tb, file), variable, dataio.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return m.Array()
}

// The first two optima come from CVXOPT, the others from long runs of a
// separate NumPy implementation on the unreduced models.
var optima = []struct {
	model, file, variable string
	optimum, tol, within  float64
	long                  bool
}{
	{`name: "dglrr"`, "cases/randn12x10.npy", "", 50405.339224, 1e-8, 1e-6, false},
	{`name: "dglrr" lambda: 1 mu: 1 gamma: 2`, "cases/randn12x10.npy", "", 27.27123888, 1e-8, 1e-6, false},
	{`name: "lrr" normalize: true lambda: 1`, "cases/pie210.npy", "", 20.6802995, 1e-4, 3e-4, false},
	{`name: "lrr" normalize: true lambda: 1`, "cases/pie210.npy", "", 20.6802995, 1e-8, 1e-6, true},
	{`name: "latlrr" normalize: true`, "cases/pie210.npy", "", 21.963, 1e-4, 3e-4, true},
	{`name: "rpca"`, "faces/ORL_32x32.mat", "fea", 266081.52, 1e-4, 3e-4, true},
	{`name: "dglrr"`, "cases/randn200.npy", "", 3659958.3, 1e-8, 1e-6, true},
	{`name: "dglrr" normalize: true`, "cases/pie210.npy", "", 161984, 1e-4, 3e-4, true},
	{`name: "dglrr" normalize: true`, "faces/Yale_32x32.mat", "fea", 651230, 1e-4, 6e-4, true}, // itself good to 3e-4
}

func TestKnownOptima(t *testing.T) {
	for _, c := range optima {
		spec := modelOf(t, c.model)
		t.Run(fmt.Sprint(spec.GetName(), " ", filepath.Base(c.file), " ", c.tol), func(t *testing.T) {
			if c.long {
				testkit.Long(t)
			}
			spec.Data = read(t, c.file, c.variable)
			a := fitted(t, spec, c.tol, nil)
			off := a.objective()/c.optimum - 1
			t.Logf("%d iterations, off by %.1e", a.GetSummary().GetIterations(), off)
			if !(math.Abs(off) <= c.within) {
				t.Errorf("the objective is %v, want %v within %g", a.objective(), c.optimum, c.within)
			}
		})
	}
}

func TestClustersOfFaces(t *testing.T) {
	testkit.Long(t)
	spec := modelOf(t, `name: "lrr" samples_in_columns: true normalize: true lambda: 2 clusters: 10`)
	spec.Data, spec.Labels = read(t, "faces/yaleb10.mat", "obj.X"), read(t, "faces/yaleb10.mat", "obj.cids")
	summary := fitted(t, spec, 1e-3, nil).GetSummary()
	t.Logf("%d iterations, %v", summary.GetIterations(), summary.GetFigures())
	if accuracy := summary.GetFigures()["accuracy"]; !(accuracy >= 0.9) {
		t.Errorf("the accuracy is %v", accuracy)
	}
}
