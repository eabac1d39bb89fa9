package operator

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestProductsGoInTheOrderThatKeepsThemSmall(t *testing.T) {
	rng := testkit.Rand(1)
	side := func() int { return []int{1, 2, 7, 40}[rng.IntN(4)] }
	draw := func(rows, cols int) (*pb.Array, *mat.Dense) {
		data := testkit.Normal(rng, rows*cols)
		return array.FromMatrix(linalg.Dense{Rows: rows, Cols: cols, Data: data}), mat.NewDense(rows, cols, data)
	}
	for range 300 {
		p, m, n, q := side(), 1+side(), side(), 1+side()
		left, l := draw(p, m)
		right, r := draw(n, q)
		_, x := draw(m, n)
		op, err := New([]*pb.Term{{Left: left, Right: right}}, array.Shape{Rows: m, Cols: n})
		if err != nil {
			t.Fatal(err)
		}
		var want mat.Dense
		want.Product(l, x, r)
		got := mat.NewDense(p, q, nil)
		op.Apply(got.RawMatrix().Data, 1, x.RawMatrix().Data, 0)
		if between := len(op.(*chain).workspace()[0]); between > max(m*n, p*q) || !mat.EqualApprox(got, &want, 1e-10) {
			t.Errorf("%dx%d times %dx%d times %dx%d is wrong, or keeps %d entries between", p, m, m, n, n, q, between)
		}
	}
}

func TestAnOuterProductThatIsNeverFormedIsNoLimit(t *testing.T) {
	const n = 200_000
	column := array.FromMatrix(linalg.NewDense(n, 1))
	terms, in := []*pb.Term{{Left: column, Right: column}}, array.Shape{Rows: 1, Cols: n}
	if out, err := OutShape(terms[0], in); err != nil || out != (array.Shape{Rows: n, Cols: 1}) || Cost(terms, in) > 10*n {
		t.Errorf("the image is %v (%v), for %g flops", out, err, Cost(terms, in))
	}
}
