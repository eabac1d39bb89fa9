package problem

import (
	"runtime"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestSlicesAndSumsAgreeWithLoops(t *testing.T) {
	rng := testkit.Rand(1)
	random := func(rows, cols int) (*mat.Dense, *pb.Array) {
		data := testkit.Normal(rng, rows*cols)
		return mat.NewDense(rows, cols, data), array.FromData([]int64{int64(rows), int64(cols)}, data)
	}
	slice := func(n int) (s *pb.Slice, taken []int) {
		start, stop, step := 0, n, 1
		if rng.IntN(3) > 0 {
			start, step = rng.IntN(n), 1+rng.IntN(3)
			stop = start + 1 + rng.IntN(n-start)
			s = &pb.Slice{Start: int64(start - n*rng.IntN(2)), Step: new(int64(step))}
			if stop < n {
				s.Stop = new(int64(stop - n*rng.IntN(2)))
			}
		}
		for k := start; k < stop; k += step {
			taken = append(taken, k)
		}
		return s, taken
	}
	for range 500 {
		shape := array.Shape{Rows: 1 + rng.IntN(5), Cols: 1 + rng.IntN(5)}
		x, block := random(shape.Rows, shape.Cols)
		factors, diagonal := random(shape.Rows, shape.Cols)
		term := &pb.Term{Block: "x", Scale: new(2.0), Diagonal: diagonal}
		var rows, columns []int
		term.Rows, rows = slice(shape.Rows)
		term.Columns, columns = slice(shape.Cols)
		want := mat.NewDense(len(rows), len(columns), nil)
		want.Apply(func(i, j int, _ float64) float64 {
			return 2 * factors.At(rows[i], columns[j]) * x.At(rows[i], columns[j])
		}, want)
		multiply := func(a, b *mat.Dense) {
			want = &mat.Dense{}
			want.Mul(a, b)
		}
		var m *mat.Dense
		if rng.IntN(2) == 0 {
			m, term.Left = random(1+rng.IntN(3), len(rows))
			multiply(m, want)
		}
		if rng.IntN(2) == 0 {
			m, term.Right = random(len(columns), 1+rng.IntN(3))
			multiply(want, m)
		}
		term.Sum = []*pb.Sum{nil, {}, {Axis: new(int32(0))}, {Axis: new(int32(1))}}[rng.IntN(4)]
		down, along := term.Sum != nil && term.Sum.GetAxis() == 0, term.Sum != nil && (term.Sum.Axis == nil || term.Sum.GetAxis() == 1)
		totals := map[[2]int]int{}
		var sums []float64
		want.Apply(func(i, j int, v float64) float64 {
			if down {
				i = 0
			}
			if along {
				j = 0
			}
			if _, seen := totals[[2]int{i, j}]; !seen {
				totals[[2]int{i, j}], sums = len(sums), append(sums, 0)
			}
			sums[totals[[2]int{i, j}]] += v
			return v
		}, want)

		l, err := Lift(&pb.Problem{Blocks: []*pb.Block{{Name: "x", Shape: block.Shape}}, Constraints: []*pb.Constraint{{Terms: []*pb.Term{term}}}}, false)
		if err != nil {
			t.Fatal(term, err)
		}
		op, err := operator.New(l.Problem().GetConstraints()[0].GetTerms(), shape)
		if err != nil {
			t.Fatal(term, err)
		}
		_, out := op.Shapes()
		got := make([]float64, out.Len())
		if op.Apply(got, 1, x.RawMatrix().Data, 0); !floats.EqualApprox(got, sums, 1e-12) {
			t.Fatalf("%v: got %v, want %v", term, got, sums)
		}
	}
}

func TestSizingAHugeSumAllocatesLittle(t *testing.T) {
	p := &pb.Problem{
		Blocks:      []*pb.Block{{Name: "x", Shape: []int64{1 << 24}}},
		Constraints: []*pb.Constraint{{Terms: []*pb.Term{{Block: "x", Rows: &pb.Slice{Start: 1}, Sum: &pb.Sum{}}}}},
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	l, err := Lift(p, true)
	if err != nil {
		t.Fatal(err)
	}
	_, entries, err := l.Size()
	if runtime.ReadMemStats(&after); err != nil || entries != 1<<24+1 || after.TotalAlloc-before.TotalAlloc > 1<<22 {
		t.Errorf("%d entries, %v, in %d bytes", entries, err, after.TotalAlloc-before.TotalAlloc)
	}
}
