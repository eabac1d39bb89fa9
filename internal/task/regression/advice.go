package regression

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/workingset"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// An entry this many times the usual, or a mean this many deviations from 0, is
	// worth naming when a fit cannot be confirmed.
	remarkable = 1e5
	// The features' units decide a fit if one that is left out explains this many
	// times more, for a standard deviation, than one that is kept.
	unevenUnits = 10
)

func note(summary *pb.Summary, sentence string) {
	if summary.GetMessage() != "" {
		sentence = "; " + sentence
	}
	summary.Message += sentence
}

func (t *Task) featureName(j int) string {
	if j < 0 {
		return "the target"
	}
	return "column " + tabular.Excerpt(tabular.FeatureNames(t.spec.GetSchema(), t.features())[j])
}

func (t *Task) className(k int) string {
	if names := t.spec.GetSchema().GetClasses(); len(names) == len(t.data.Classes) {
		return tabular.Excerpt(names[k])
	}
	return fmt.Sprint("the class ", t.data.Classes[k])
}

// place says where an entry is, and what it holds.
func (t *Task) place(e workingset.Extreme) string {
	row := fmt.Sprint("sample ", e.Sample+1)
	if files := t.spec.GetWorkerFiles(); len(files) > 0 {
		row = fmt.Sprintf("sample %d of %s", e.Row+1, files[e.Shard])
	}
	return fmt.Sprintf("in %s (counting from 1), %s is %.10g", row, t.featureName(e.Feature), e.Value)
}

func (t *Task) outlier(e workingset.Extreme) string {
	return fmt.Sprintf("%s, which is %.0g times its usual size; if that marks a missing value, remove or fill it", t.place(e), e.Ratio)
}

// diagnose says why the solver's bound is final and yet too wide.
func (t *Task) diagnose(ctx context.Context) (string, error) {
	bound := t.solver.Bound
	if bound.Separable {
		return "the classes are separable, so no minimiser exists: the loss falls towards 0 as the weights grow; set --lambda or --l2 above 0", nil
	}
	cause, err := t.cause(ctx)
	if cause == "" {
		cause = "raise --tol"
	}
	return fmt.Sprintf("rounding keeps the fit from being confirmed beyond a relative gap of %.2g: %s", bound.Gap/bound.Size, cause), err
}

// cause names what in the data is hard on the arithmetic, if anything.
func (t *Task) cause(ctx context.Context) (string, error) {
	features := t.solver.Contested()
	searched := features
	if t.loss == workingset.Squared {
		searched = append([]int{-1}, features...)
	}
	extreme, err := t.data.Farthest(ctx, searched)
	if err != nil || extreme.Ratio > remarkable {
		return t.outlier(extreme), err
	}
	for _, j := range features {
		if mean, deviation := t.data.Means[j], t.data.Deviations[j]; deviation > 0 && math.Abs(mean) > remarkable*deviation {
			return fmt.Sprintf("%s varies by only %.3g around %.10g; subtract that offset, or raise --tol", t.featureName(j), deviation, mean), nil
		}
	}
	if j := t.solver.Weakest(); j >= 0 {
		return t.featureName(j) + " is nearly a combination of others; remove it, or raise --lambda or --l2", nil
	}
	if median, spread := t.data.TargetRange(); math.Abs(median) > remarkable*spread && t.loss == workingset.Squared {
		return fmt.Sprintf("the target varies by only %.3g around %.10g; subtract that offset, or raise --tol", spread, median), nil
	}
	return "", nil
}

// advise adds to the summary of a confirmed fit what its user may not expect.
func (t *Task) advise(ctx context.Context, summary *pb.Summary, answer fit, gradients linalg.Dense) error {
	if summary.GetStatus() != pb.Status_STATUS_SOLVED {
		return nil
	}
	if answer.Separated > 0 {
		note(summary, "the classes are partly separable, so no minimiser exists: the objective is within the tolerance of its limit, but some weights would grow without end; set --lambda or --l2 above 0")
	}
	if answer.Objective > remarkable*answer.Size {
		extreme, err := t.data.Farthest(ctx, []int{-1})
		if err != nil {
			return err
		}
		if extreme.Ratio > math.Sqrt(remarkable) {
			note(summary, "a few samples make up most of the objective: "+t.outlier(extreme))
		}
	}
	if summary.GetFigures()["lambda"] == 0 && t.ridge(0) == 0 {
		t.adviseOnDependence(summary, answer.w)
	} else if !t.spec.GetStandardize() {
		t.adviseOnUnits(summary, answer.w, gradients)
	}
	return nil
}

func (t *Task) adviseOnDependence(summary *pb.Summary, w sparse) {
	used := t.featuresOf(w)
	for j, deviation := range t.data.Deviations {
		if _, isUsed := slices.BinarySearch(used, j); !isUsed && deviation > 0 {
			note(summary, t.featureName(j)+" adds nothing to the other columns, to the last digits of the data, and is left at 0")
			return
		}
	}
}

func (t *Task) adviseOnUnits(summary *pb.Summary, w sparse, gradients linalg.Dense) {
	deviations, widest := t.data.Deviations, -1
	for _, j := range t.featuresOf(w) {
		if widest < 0 || deviations[j] > deviations[widest] {
			widest = j
		}
	}
	lambda := summary.GetFigures()["lambda"]
	if widest < 0 || lambda == 0 {
		return
	}
	// A feature in use has a slope of lambda, which for one deviation is least in the widest.
	strongest, strength, outputs := -1, unevenUnits*lambda/deviations[widest], t.data.Outputs
	weights := w.dense((t.features() + 1) * outputs)
	for j, deviation := range deviations {
		if deviation == 0 || unevenUnits*deviation > deviations[widest] || linalg.Dot(weights[j*outputs:][:outputs], weights[j*outputs:]) > 0 {
			continue
		}
		for c := j * outputs; c < (j+1)*outputs; c++ {
			var slope float64
			for shard := range gradients.Rows {
				slope += gradients.At(shard, c)
			}
			if slope = min(math.Abs(slope), lambda); slope > strength*deviation {
				strongest, strength = j, slope/deviation
			}
		}
	}
	if strongest >= 0 {
		note(summary, fmt.Sprintf("the features' units decide which are kept: %s, with a standard deviation of %.3g, is in, and %s, with %.3g, is out; --standardize puts them on one scale",
			t.featureName(widest), deviations[widest], t.featureName(strongest), deviations[strongest]))
	}
}
