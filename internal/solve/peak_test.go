package solve_test

import (
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A sizer draws tasks that take some tens of megabytes.
type sizer struct{ maker }

// about is within a factor of 1.4 of n.
func (s sizer) about(n int) int { return int(float64(n) * math.Exp2(s.Float64()-0.5)) }

func (s sizer) dense(rows, cols int) *pb.Array { return array.FromMatrix(s.normal(rows, cols, 1)) }

// banded has a few positive entries in each row, near the diagonal.
func (s sizer) banded(rows, cols, each int) *pb.Array {
	a := &pb.SparseRows{RowStarts: []int64{0}}
	for i := range rows {
		column := i * (cols - 4*each) / rows
		for range each {
			column += 1 + s.IntN(3)
			a.Columns, a.Values = append(a.Columns, int32(column)), append(a.Values, 0.5+s.Float64())
		}
		a.RowStarts = append(a.RowStarts, int64(len(a.Values)))
	}
	return &pb.Array{Shape: sizes(rows, cols), Sparse: a}
}

func (s sizer) model(name string, data *pb.Array) *pb.Task {
	spec := &pb.Model{Name: name, Data: data}
	if rows := int(data.GetShape()[0]); name == "lasso" || name == "logistic" {
		spec.Target, spec.Lambda = array.FromMatrix(s.labels(s.normal(rows, 1, 1))), new(math.Sqrt(float64(rows))/4)
	}
	return &pb.Task{Kind: &pb.Task_Model{Model: spec}}
}

func (s sizer) gaps(rows, cols int) *pb.Array {
	data := s.normal(rows, cols, 1)
	for range len(data.Data) / 4 {
		data.Data[s.IntN(len(data.Data))] = math.NaN()
	}
	return array.FromMatrix(data)
}

func (s sizer) program(a *pb.Array, quadratic bool) *pb.Task {
	m, n := int(a.GetShape()[0]), int(a.GetShape()[1])
	vector := func(n int, v float64) *pb.Array { return array.FromMatrix(filled(n, v)) }
	spec := &pb.Program{A: a, Q: array.FromMatrix(positive(s.normal(n, 1, 1))), RowLower: vector(m, 1), Lower: vector(n, 0)}
	if quadratic {
		entries := make([]linalg.Entry, n)
		for i := range entries {
			entries[i] = linalg.Entry{Row: i, Col: i, Value: 1}
		}
		spec.P = array.FromMatrix(linalg.NewSparse(n, n, entries))
	}
	return &pb.Task{Kind: &pb.Task_Program{Program: spec}}
}

// split is x + z = b.
func (s sizer) split(g *pb.Prox, rows, cols int) *pb.Task {
	return s.stated([]*pb.Block{block("x", g, nil, sizes(rows, cols)...), block("z", l1(new(0.1)), nil, sizes(rows, cols)...)},
		equal("c", s.dense(rows, cols), plus("x"), plus("z")))
}

// fit is left x right + z = b.
func (s sizer) fit(g *pb.Prox, left, right *pb.Array) *pb.Task {
	in, out := []int64{left.GetShape()[1], 1}, []int64{left.GetShape()[0], 1}
	if right != nil {
		in[1], out[1] = right.GetShape()[0], right.GetShape()[1]
	}
	return s.stated([]*pb.Block{block("x", g, nil, in...), block("z", l1(nil), nil, out...)},
		equal("c", s.dense(int(out[0]), int(out[1])), &pb.Term{Block: "x", Left: left, Right: right}, plus("z")))
}

// loss is |a x - b|^2 / 2 + |z|_1 with x = z.
func (s sizer) loss(a *pb.Array) *pb.Task {
	n := a.GetShape()[1]
	return s.stated([]*pb.Block{block("x", nil, squares(a, s.dense(int(a.GetShape()[0]), 1), nil), n), block("z", l1(nil), nil, n)},
		equal("c", nil, plus("x"), minus("z")))
}

func (s sizer) agents(n, size int) *pb.Task {
	var all []*pb.Block
	constraints := []*pb.Constraint{equal("shared", s.dense(4, 1))}
	for i := range n {
		name := fmt.Sprint("x", i)
		all = append(all, block(name, l1(nil), nil, int64(size)))
		constraints = append(constraints, equal("own"+name, s.dense(size/2, 1), &pb.Term{Block: name, Left: s.banded(size/2, size, 3)}))
		constraints[0].Terms = append(constraints[0].Terms, &pb.Term{Block: name, Left: s.dense(4, size)})
	}
	return s.stated(all, constraints...)
}

func (sizer) stated(all []*pb.Block, constraints ...*pb.Constraint) *pb.Task {
	return taskOf(&pb.Problem{Blocks: all, Constraints: constraints}, nil)
}

func liveBytes() int64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// peakOf returns the most memory that a task and its solve had in use together.
func peakOf(t *testing.T, draw func() *pb.Task) (task *pb.Task, peak int64) {
	runtime.GC()
	runtime.GC() // for what pools hold
	before := liveBytes()
	task = draw()
	runtime.GC()
	defer debug.SetGCPercent(debug.SetGCPercent(20))
	done := make(chan error)
	go func() {
		_, err := solve.Run(t.Context(), task, solve.Config{})
		done <- err
	}()
	for {
		select {
		case err := <-done:
			if err != nil {
				t.Fatal(err)
			}
			return task, max(peak, liveBytes()-before)
		case <-time.After(time.Millisecond):
			peak = max(peak, liveBytes()-before)
		}
	}
}

// lateHistory names the cases that keep a history only once they have proved slow. The
// estimate is for such a solve.
var lateHistory = []string{"rpca tall", "rpca square", "complete", "lrr tall", "lrr wide", "entrywise", "nuclear"}

func TestEstimateIsWithinAFactorOfTwoOfThePeak(t *testing.T) {
	testkit.Long(t)
	for name, draw := range map[string]func(s sizer) *pb.Task{
		"rpca tall":   func(s sizer) *pb.Task { return s.model("rpca", s.dense(s.about(3000), s.about(20))) },
		"rpca square": func(s sizer) *pb.Task { return s.model("rpca", s.dense(s.about(220), s.about(220))) },
		"complete":    func(s sizer) *pb.Task { return s.model("complete", s.gaps(s.about(2000), s.about(30))) },
		"complete thin": func(s sizer) *pb.Task {
			task := s.model("complete", s.banded(s.about(2000), s.about(200), 12))
			task.GetModel().Lambda = new(1.0)
			return task
		},
		"lrr tall":        func(s sizer) *pb.Task { return s.model("lrr", s.dense(s.about(1200), s.about(20))) },
		"lrr wide":        func(s sizer) *pb.Task { return s.model("lrr", s.dense(s.about(50), s.about(1500))) },
		"latlrr wide":     func(s sizer) *pb.Task { return s.model("latlrr", s.dense(s.about(30), s.about(900))) },
		"latlrr square":   func(s sizer) *pb.Task { return s.model("latlrr", s.dense(s.about(120), s.about(120))) },
		"dglrr":           func(s sizer) *pb.Task { return s.model("dglrr", s.dense(s.about(110), s.about(110))) },
		"lasso tall":      func(s sizer) *pb.Task { return s.model("lasso", s.dense(s.about(20_000), s.about(80))) },
		"lasso wide":      func(s sizer) *pb.Task { return s.model("lasso", s.dense(s.about(100), s.about(15_000))) },
		"lasso sparse":    func(s sizer) *pb.Task { return s.model("lasso", s.banded(s.about(60_000), s.about(3000), 12)) },
		"logistic tall":   func(s sizer) *pb.Task { return s.model("logistic", s.dense(s.about(20_000), s.about(60))) },
		"logistic sparse": func(s sizer) *pb.Task { return s.model("logistic", s.banded(s.about(60_000), s.about(30_000), 12)) },
		"lp sparse":       func(s sizer) *pb.Task { return s.program(s.banded(s.about(10_000), s.about(20_000), 4), false) },
		"lp fuller":       func(s sizer) *pb.Task { return s.program(s.banded(s.about(4000), s.about(8000), 25), false) },
		"lp dense":        func(s sizer) *pb.Task { return s.program(s.dense(s.about(200), s.about(600)), false) },
		"qp sparse":       func(s sizer) *pb.Task { return s.program(s.banded(s.about(10_000), s.about(20_000), 4), true) },
		"entrywise":       func(s sizer) *pb.Task { return s.split(l1(nil), s.about(250), s.about(250)) },
		"nuclear":         func(s sizer) *pb.Task { return s.split(nuclear(new(4.0)), s.about(1500), s.about(40)) },
		"dense term":      func(s sizer) *pb.Task { return s.fit(l1(nil), s.dense(s.about(500), s.about(2000)), nil) },
		"dense free term": func(s sizer) *pb.Task { return s.fit(nil, s.dense(s.about(1600), s.about(600)), nil) },
		"sparse term":     func(s sizer) *pb.Task { return s.fit(nil, s.banded(s.about(50_000), s.about(25_000), 5), nil) },
		"two sides": func(s sizer) *pb.Task {
			return s.fit(l1(nil), s.dense(s.about(300), s.about(100)), s.dense(s.about(100), s.about(200)))
		},
		"outer product": func(s sizer) *pb.Task { return s.fit(l1(nil), s.dense(s.about(4000), 1), s.dense(s.about(4000), 8)) },
		"dense loss":    func(s sizer) *pb.Task { return s.loss(s.dense(s.about(1600), s.about(600))) },
		"tall loss":     func(s sizer) *pb.Task { return s.loss(s.dense(s.about(30_000), s.about(50))) },
		"sparse loss":   func(s sizer) *pb.Task { return s.loss(s.banded(s.about(60_000), s.about(20_000), 6)) },
		"agents":        func(s sizer) *pb.Task { return s.agents(s.about(60), s.about(1000)) },
		"many agents":   func(s sizer) *pb.Task { return s.agents(s.about(1500), s.about(30)) },
	} {
		t.Run(name, func(t *testing.T) {
			for seed, options := range []*pb.Options{{}, {NoAnderson: true}} {
				task, peak := peakOf(t, func() *pb.Task {
					task := draw(sizer{plain(uint64(seed))})
					task.Options, options.MaxIter = options, 20
					if slices.Contains(lateHistory, name) {
						options.MaxIter, options.Tol = 70, 1e-15
					}
					return task
				})
				estimate := must(solve.Check(task)).Bytes
				ratio := float64(estimate) / float64(peak)
				if t.Logf("estimated %.1f MB, took %.1f MB: %.2f", float64(estimate)/1e6, float64(peak)/1e6, ratio); ratio < 0.5 || ratio > 2 {
					t.Errorf("off by more than a factor of 2, under {%v}", options)
				}
			}
		})
	}
}
