package regression_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
)

// testdata/glmnet.R wrote the coefficients, with glmnet 4.1.6.
func TestPathsAgreeWithGlmnet(t *testing.T) {
	text, err := os.ReadFile("testdata/glmnet.csv")
	if err != nil {
		t.Fatal(err)
	}
	for family, cuts := range map[string][]float64{"gaussian": nil, "binomial": {0}, "multinomial": {-1, 1}} {
		spec := withOptions(t, tableModel(t, "lasso", "wide.csv", 0), `standardize: true lambdas: [25, 12, 6, 3]`)
		target, weights := array.Floats(spec.Target.Data), []float64{}
		for i, y := range target {
			if weights = append(weights, float64(1+i%3)); cuts != nil {
				spec.Name, target[i] = "logistic", 0
			}
			for _, cut := range cuts {
				if y > cut {
					target[i]++
				}
			}
		}
		spec.Lambda, spec.Weights = nil, array.FromVector(weights)
		r := regress(t, spec, 1e-10)
		outputs := r.block("intercept").Rows
		got := linalg.NewDense(len(spec.Lambdas), len(r.w)+outputs) // the intercepts first
		want := linalg.NewDense(got.Rows, got.Cols)
		for l := range got.Rows {
			copy(got.Row(l), r.block("path_intercept").Row(l))
			for m, j := range r.block("path_features").Data {
				copy(got.Row(l)[(1+int(j))*outputs:], r.block("path_w").Row(l)[m*outputs:][:outputs])
			}
		}
		for line := range strings.Lines(string(text)) {
			var step, class, feature int
			var value float64
			if _, err := fmt.Sscanf(line, family+",%d,%d,%d,%g", &step, &class, &feature, &value); err == nil {
				want.Row(step)[(1+feature)*outputs+class] = value
			}
		}
		matrixtest.Close(t, family, got.Data, want.Data, 1e-5)
	}
}
