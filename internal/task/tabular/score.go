package tabular

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/fault"
)

// Score is one measure of a prediction.
type Score struct {
	Name  string
	Value float64
}

// Scores compare a prediction with the truth.
type Scores struct {
	// Rows is the number that have both.
	Rows int
	// Values are r2, rmse and mae; or accuracy, log_loss and, for two classes, auc.
	// One that is not defined on these rows is left out.
	Values []Score
	Notes  []string
}

// Score measures a prediction on the rows where the target is known.
func (p *Prediction) Score(target Column) (Scores, error) {
	if target.Len() != len(p.Values) {
		return Scores{}, fault.Inputf("the target has %s, but there are %s", Count(target.Len(), "value"), Count(len(p.Values), "sample"))
	}
	if p.Classes != nil {
		target = target.AsText()
	}
	var rows []int
	for i, v := range p.Values {
		if !math.IsNaN(v) && !target.IsMissing(i) {
			rows = append(rows, i)
		}
	}
	faults := &Faults{}
	switch faults.check(target, Allowed{Text: p.Classes != nil, Missing: true}); {
	case rows == nil:
		return Scores{}, nil
	case faults.found != nil:
		return Scores{}, faults
	case p.Classes == nil:
		return Scores{Rows: len(rows), Values: p.scoreNumbers(target, rows)}, nil
	}
	return p.scoreClasses(target, rows), nil
}

func (p *Prediction) scoreNumbers(target Column, rows []int) []Score {
	truth, n := make([]float64, len(rows)), float64(len(rows))
	var squares, sizes float64
	for k, i := range rows {
		truth[k] = target.Numbers[i]
		miss := p.Values[i] - truth[k]
		squares, sizes = squares+miss*miss, sizes+math.Abs(miss)
	}
	scores := []Score{{"rmse", math.Sqrt(squares / n)}, {"mae", sizes / n}}
	if slices.Min(truth) < slices.Max(truth) {
		scores = slices.Insert(scores, 0, Score{"r2", 1 - squares/n/stat.PopVariance(truth, nil)})
	}
	return scores
}

func (p *Prediction) scoreClasses(target Column, rows []int) Scores {
	index, n := newLabelIndex(p.Classes), float64(len(rows))
	var right, loss float64
	var unknown []int
	var odds []float64
	var positive []bool
	for _, i := range rows {
		class, found := index.find(target.Text[i])
		if !found {
			unknown = append(unknown, i)
			continue
		}
		if p.Values[i] == float64(class) {
			right++
		}
		logs := p.logProbabilities.Row(i)
		loss -= logs[class]
		odds, positive = append(odds, logs[1]-logs[0]), append(positive, class == 1)
	}
	s := Scores{Rows: len(rows), Values: []Score{{"accuracy", right / n}}}
	if unknown != nil {
		s.Notes = []string{fmt.Sprintf("warning: %s: the fit has not seen the class %s%s; it counts as wrong, and the fit's classes are %s",
			target.Place(unknown[0]), Excerpt(target.Text[unknown[0]]), LikeMore(len(unknown)-1), SomeOf(p.Classes))}
		return s
	}
	s.Values = append(s.Values, Score{"log_loss", loss / n})
	if len(p.Classes) == 2 && slices.Contains(positive, true) && slices.Contains(positive, false) {
		stat.SortWeightedLabeled(odds, positive, nil)
		hits, alarms, _ := stat.ROC(nil, odds, positive, nil)
		s.Values = append(s.Values, Score{"auc", integrate.Trapezoidal(alarms, hits)})
	}
	return s
}
