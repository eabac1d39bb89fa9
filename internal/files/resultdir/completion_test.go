package resultdir

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The sample is the fit of a diagonal 4, 3, 1, 1 under lambda 2 without centring, which is 2, 1, 0, 0.
const completionSample = "testdata/v1-completion"

func TestStoredCompletionPredictsAndStartsAFit(t *testing.T) {
	model := must[Model](t)(ReadModel(completionSample))
	p := must[*tabular.Prediction](t)(model.Completion.Pairs([2]tabular.Column{{Text: []string{"ann", "bo", "cy"}}, {Numbers: []float64{10, 20, 30}}}, 1))
	for k, want := range []float64{2, 1, 0} {
		if math.Abs(p.Values[k]-want) > 1e-6 || model.Completion.Lambda != 2 || p.Notes != nil {
			t.Errorf("got %+v from %+v", p, model.Completion)
		}
	}
	data := linalg.NewSparse(4, 4, []linalg.Entry{{Value: 4}, {Row: 1, Col: 1, Value: 3}, {Row: 2, Col: 2, Value: 1}, {Row: 3, Col: 3, Value: 1}})
	spec := &pb.Model{Name: "complete", Data: array.FromMatrix(data), Lambda: new(2.0), NoIntercept: true}
	state := must[*pb.WarmStart](t)(WarmStart(completionSample, nil)).GetState()
	result := must[*pb.Result](t)(solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, WarmStart: &pb.WarmStart{State: state}}, solve.Config{}))
	if s := result.GetSummary(); s.GetIterations() != 1 || s.GetStatus() != pb.Status_STATUS_SOLVED {
		t.Errorf("from the saved state: %v", s)
	}
}

func TestDamagedCompletionIsRefused(t *testing.T) {
	text := string(must[[]byte](t)(os.ReadFile(filepath.Join(completionSample, modelFile))))
	for _, c := range [][3]string{
		{`"format_version": 1`, `"format_version": 2`, "has version 2"},
		{`"ann",`, "", "3 names for 4 rows"},
		{`"lambda": 2`, `"lambda": "two"`, "damaged"},
	} {
		m := Model{Path: filepath.Join(completionSample, modelFile)}
		if err := m.parse([]byte(strings.Replace(text, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}
