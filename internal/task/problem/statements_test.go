package problem_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/problemfile"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func taskOf(t *testing.T, text string) *pb.Task {
	t.Helper()
	p, _, err := problemfile.Parse("p.yaml", []byte(strings.ReplaceAll(text, "\t", "")))
	if err != nil {
		t.Fatal(err)
	}
	return &pb.Task{Kind: &pb.Task_Problem{Problem: p}, Options: &pb.Options{Tol: 1e-9}}
}

func byName(lists ...[]*pb.NamedArray) map[string][]float64 {
	values := map[string][]float64{}
	for _, list := range lists {
		for _, named := range list {
			values[named.GetName()] = array.Floats(named.GetArray().GetData())
		}
	}
	return values
}

// The answers are worked out on paper.
var statements = map[string]struct {
	text      string
	objective float64
	want      map[string][]float64 // every block and multiplier
}{
	"a maximum under inequalities": {`
		maximize: true
		constant: 1
		blocks: [{name: x, shape: 2, prox: nonnegative, smooth: {quadratic: {q: [3, 5]}}}]
		constraints:
		- {name: plants, terms: [{block: x, left: [[1, 0], [0, 2], [3, 2]]}], upper: [.inf, 12, 18]}
		- {name: total, terms: [{block: x, sum: {}}], lower: 1, upper: 100}`,
		37, map[string][]float64{"x": {2, 6}, "plants": {0, 1.5, 1}, "total": {0}}},
	"a lower limit on a slice": {`
		blocks: [{name: x, shape: 3, prox: squared_l2}]
		constraints: [{name: tail, terms: [{block: x, rows: {start: -2}}], lower: [2, -1]}]`,
		2, map[string][]float64{"x": {0, 2, 0}, "tail": {-2, 0}}},
	"a concave maximum": {`
		maximize: true
		blocks:
		- {name: x, shape: 2, prox: {elastic_net: {l1: -1}}, smooth: {quadratic: {p: [[-1, 0], [0, -2]], q: [3, 0.5]}}}
		- {name: y, shape: 1, prox: {linear: {c: 4}}, smooth: {quadratic: {p: 1, weight: -2}}}`,
		6, map[string][]float64{"x": {2, 0}, "y": {2}}},
	"an assignment": {`
		blocks: [{name: x, shape: [2, 3], prox: {simplex: {by: rows}}, smooth: {quadratic: {q: [[1, 2, 9], [1, 4, 9]]}}}]
		constraints: [{name: room, terms: [{block: x, sum: {axis: 0}}], upper: 1.5}]`,
		2.5, map[string][]float64{"x": {0.5, 0.5, 0, 1, 0, 0}, "room": {1, 0, 0}}},
	"a median": {`
		blocks: [{name: x, shape: 1}]
		couplings: [{name: loss, terms: [{block: x, left: [[1], [1], [1]]}], minus: [1, 2, 7], prox: l1}]`,
		6, map[string][]float64{"x": {2}, "loss": {1, 0, -1}}},
	"two functions of a block": {`
		blocks: [{name: x, shape: [1, 1], prox: {l1: {weight: 4}}}]
		couplings: [{name: barrier, terms: [{block: x}], prox: neg_log_det}]`,
		1 + math.Log(4), map[string][]float64{"x": {0.25}, "barrier": {-4}}},
}

func TestStatementsHaveTheirAnswers(t *testing.T) {
	for name, c := range statements {
		t.Run(name, func(t *testing.T) {
			task := taskOf(t, c.text)
			before := proto.Clone(task)
			result, err := solve.Run(t.Context(), task, solve.Config{})
			if err != nil {
				t.Fatal(err)
			}
			s, got, history := result.GetSummary(), byName(result.GetBlocks(), result.GetDuals()), result.GetHistory()
			if s.GetStatus() != pb.Status_STATUS_SOLVED || math.Abs(s.GetObjective()-c.objective) > 1e-6 ||
				math.Abs(history[len(history)-1].GetObjective()-c.objective) > 1e-6 || len(got) != len(c.want) {
				t.Errorf("got %v and %v, want the objective %v", s, got, c.objective)
			}
			if maximize := task.GetProblem().GetMaximize(); s.GetMaximize() != maximize ||
				s.LowerBound != nil && (maximize || s.GetLowerBound() > c.objective) || s.UpperBound != nil && (!maximize || s.GetUpperBound() < c.objective) {
				t.Errorf("the sense or the bound is wrong: %v", s)
			}
			for name, want := range c.want {
				if !floats.EqualApprox(got[name], want, 1e-6) {
					t.Errorf("%s is %v, want %v", name, got[name], want)
				}
			}
			if !proto.Equal(task, before) {
				t.Error("the task was changed")
			}
			task.WarmStart, task.Options.Tol = &pb.WarmStart{Blocks: result.GetBlocks(), Duals: result.GetDuals()}, 1e-5
			if warm, err := solve.Run(t.Context(), task, solve.Config{}); err != nil || warm.GetSummary().GetIterations() > 2 {
				t.Errorf("from the answer: %v, %v", warm.GetSummary(), err)
			}
		})
	}
}

func TestACertificateCoversLimitsAndSets(t *testing.T) {
	result, err := solve.Run(t.Context(), taskOf(t, `
		blocks: [{name: x, shape: 2}]
		constraints: [{name: far, terms: [{block: x, sum: {}}], lower: 2}]
		couplings: [{name: ball, terms: [{block: x}], prox: l2_ball}]`), solve.Config{})
	if err != nil {
		t.Fatal(err)
	}
	y, third := byName(result.GetCertificate()), math.Sqrt(1.0/3)
	if result.GetSummary().GetStatus() != pb.Status_STATUS_INFEASIBLE || !floats.EqualApprox(append(y["far"], y["ball"]...), []float64{-third, third, third}, 1e-4) {
		t.Errorf("got %v and %v", result.GetSummary(), y)
	}
}

func TestMistakenStatementsAreNamed(t *testing.T) {
	term := func(fields string) string { return "constraints: [{terms: [{block: x, " + fields + "}]}]" }
	for rest, want := range map[string]string{
		"maximize: true": `blocks[0] ("x"): l1: weight is 1, but a convex function can only be subtracted`,
		"constant: .inf": "constant is +Inf",
		"constraints: [{terms: [{block: x}], rhs: 1, upper: 2}]":                               "both rhs and a limit",
		"constraints: [{terms: [{block: x}], upper: [1, 2]}]":                                  "upper is 2x1, but the terms are 3x1",
		"constraints: [{name: c, terms: [{block: x}], lower: 2, upper: 1}]":                    `"c": prox: box: lower is 2 and upper is 1`,
		"constraints: [{terms: [{block: x}], lower: .nan}]":                                    "lower is NaN",
		"constraints: [{terms: [{block: y, sum: {}}]}]":                                        `there is no block "y"`,
		"couplings: [{terms: [{block: x}]}]":                                                   "give a function",
		"couplings: [{terms: [{block: x}], prox: l1, minus: [1, 2]}]":                          "minus is 2x1",
		"couplings: [{name: constraint0, terms: [{block: x}], prox: l1}]\n" + term("scale: 1"): "already the name of a constraint",
		term("rows: {stop: 4}"):                                                                "rows: 0:4 reaches beyond the 3",
		term("rows: {start: -4}"):                                                              "rows: -4:3 reaches beyond",
		term("rows: {start: 1, stop: 1}"):                                                      "rows: 1:1 is empty",
		term("columns: {step: 0}"):                                                             "columns: step is 0",
		term("sum: {axis: 2}"):                                                                 "sum: axis is 2",
		term("rows: {stop: 2}, left: [[1, 1, 1]]"):                                             "it needs 2 columns",
		term("rows: {stop: 2}, left: [[1, .inf]]"):                                             "left: the entry in row 1, column 2",
	} {
		_, err := solve.Run(t.Context(), taskOf(t, "blocks: [{name: x, shape: 3, prox: l1}]\n"+rest), solve.Config{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rest, err, want)
		}
	}
}
