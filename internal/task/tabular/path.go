package tabular

import (
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Path holds the fits at several lambdas, one in each row.
type Path struct {
	Lambda, Objective, Nonzeros []float64
	// Loss, the mean on held-out samples, and its standard error are nil without
	// cross-validation.
	Loss, LossError []float64
	Intercept       linalg.Dense
	// Features are those in use anywhere on the path. W has, for each in turn, as
	// many columns as the Fit's.
	Features []int
	W        linalg.Dense
}

// PathOf returns the path in the result that a fit came from, or nil if it has
// none.
func PathOf(result *pb.Result, fit *Fit) (*Path, error) {
	b := blocks{result: result}
	p := &Path{Lambda: b.optional("path_lambda").Data}
	if p.Lambda == nil || fit == nil {
		return nil, b.err
	}
	n, outputs := len(p.Lambda), fit.W.Cols
	p.Objective, p.Nonzeros = b.sized("path_objective", n), b.sized("path_nonzeros", n)
	if b.optional("cv_loss").Data != nil {
		p.Loss, p.LossError = b.sized("cv_loss", n), b.sized("cv_error", n)
	}
	for _, j := range b.matrix("path_features").Data {
		if !(j >= 0 && j < float64(fit.W.Rows)) {
			return nil, fault.Inputf("the result's path_features holds %v, but there are %s", j, Count(fit.W.Rows, "feature"))
		}
		p.Features = append(p.Features, int(j))
	}
	width := len(p.Features) * outputs
	p.Intercept = linalg.Dense{Rows: n, Cols: outputs, Data: b.sized("path_intercept", n*outputs)}
	p.W = linalg.Dense{Rows: n, Cols: width, Data: b.sized("path_w", n*width)}
	if b.err != nil {
		return nil, b.err
	}
	return p, nil
}
