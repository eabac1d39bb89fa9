package operator

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func randomArray(rng *rand.Rand, rows, cols int) *pb.Array {
	if rng.IntN(2) == 0 {
		return array.FromMatrix(matrixtest.Scattered(rng, rows, cols, 2))
	}
	return array.FromMatrix(matrixtest.Gaussian(rng, rows, cols))
}

// randomTerm has a random choice of factors, and those it needs to reach out.
func randomTerm(rng *rand.Rand, in, out array.Shape) *pb.Term {
	term := &pb.Term{Scale: new(rng.NormFloat64())}
	switch rng.IntN(4) {
	case 0:
		term.Diagonal = randomArray(rng, in.Rows, in.Cols)
	case 1:
		term.Diagonal = array.FromVector(testkit.Normal(rng, in.Rows))
	}
	difference := &pb.Difference{Axis: rng.Int32N(2), Order: new(rng.Int32N(4))}
	if shape, err := differenceShape(difference, in); err == nil && rng.IntN(2) == 0 {
		term.Difference, in = difference, shape
	}
	if in.Rows != out.Rows || rng.IntN(3) == 0 {
		term.Left = randomArray(rng, out.Rows, in.Rows)
	}
	if in.Cols != out.Cols || rng.IntN(3) == 0 {
		term.Right = randomArray(rng, in.Cols, out.Cols)
	}
	return term
}

// naive evaluates a term as its definition reads.
func naive(term *pb.Term, x *mat.Dense) *mat.Dense {
	read := func(a *pb.Array) *mat.Dense {
		m, _ := array.Matrix(a)
		return matrixtest.Gonum(m)
	}
	next := func(compute func(y *mat.Dense)) {
		y := new(mat.Dense)
		compute(y)
		x = y
	}
	if term.Diagonal != nil {
		d := read(term.Diagonal)
		next(func(y *mat.Dense) {
			y.Apply(func(i, j int, v float64) float64 { return v * d.At(i, j%d.RawMatrix().Cols) }, x)
		})
	}
	for range term.GetDifference().GetOrder() {
		rows, cols := x.Dims()
		along := int(term.GetDifference().GetAxis())
		next(func(y *mat.Dense) {
			y.Sub(x.Slice(1-along, rows, along, cols), x.Slice(0, rows-1+along, 0, cols-along))
		})
	}
	if term.Left != nil {
		next(func(y *mat.Dense) { y.Mul(read(term.Left), x) })
	}
	if term.Right != nil {
		next(func(y *mat.Dense) { y.Mul(x, read(term.Right)) })
	}
	next(func(y *mat.Dense) { y.Scale(term.GetScale(), x) })
	return x
}

func writtenOut(terms []*pb.Term, in, out array.Shape) linalg.Dense {
	columns := linalg.NewDense(in.Len(), out.Len())
	for k := range in.Len() {
		unit := mat.NewDense(in.Rows, in.Cols, nil)
		unit.RawMatrix().Data[k] = 1
		for _, term := range terms {
			linalg.Axpby(columns.Row(k), 1, naive(term, unit).RawMatrix().Data, 1, columns.Row(k))
		}
	}
	return columns.T()
}

func squaredSingularValues(m linalg.Matrix) []float64 {
	var svd mat.SVD
	svd.Factorize(matrixtest.Gonum(m), mat.SVDNone)
	values := svd.Values(nil)
	for i, s := range values {
		values[i] = s * s
	}
	return values
}

func checkEstimate(t *testing.T, got, want float64) {
	t.Helper()
	if !(got >= want*(1-1e-12) && got <= want*1.025) {
		t.Fatalf("the estimate is %v, want from %v to 2.5%% above", got, want)
	}
}

func checkProducts(t *testing.T, rng *rand.Rand, apply func([]float64, float64, []float64, float64), a linalg.Dense) {
	t.Helper()
	x, got, want := testkit.Normal(rng, a.Cols), slices.Repeat([]float64{math.NaN()}, a.Rows), linalg.NewDense(a.Rows, 1)
	apply(got, 2, x, 0)
	apply(got, -1, x, 3)
	a.MulLeft(want, false, 5, matrix.Column(x), 0)
	matrixtest.Close(t, "product", got, want.Data, 1e-11)
}

func TestRandomSumsMatchTheirDefinition(t *testing.T) {
	seen := map[Kind]bool{}
	for seed := range uint64(600) {
		rng := testkit.Rand(seed)
		in := array.Shape{Rows: 1 + rng.IntN(7), Cols: 1 + rng.IntN(6)}
		out := array.Shape{Rows: max(1, in.Rows+rng.IntN(3)*(rng.IntN(3)-1)), Cols: max(1, in.Cols+rng.IntN(3)*(rng.IntN(3)-1))}
		terms := make([]*pb.Term, 1+rng.IntN(2)*rng.IntN(3))
		for i := range terms {
			terms[i] = randomTerm(rng, in, out)
		}
		op, err := New(terms, in)
		if err != nil {
			t.Fatal(seed, err)
		}
		want := writtenOut(terms, in, out)
		checkProducts(t, rng, op.Apply, want)
		checkProducts(t, rng, op.Adjoint, want.T())
		checkEstimate(t, op.NormSq(), squaredSingularValues(want)[0])
		flat, _ := Flatten(op, 1<<20)
		matrixtest.Close(t, "flattened", flat.Dense().Data, want.Data, 1e-12)
		form := op.Form()
		if seen[form.Kind] = true; in.Cols == 1 && form.Kind > Left {
			t.Fatalf("seed %d: a vector block has the form %v", seed, form.Kind)
		}
		if flat, ok := form.Flatten(in, 1<<20); ok {
			matrixtest.Close(t, "form", flat.Dense().Data, want.Data, 1e-12)
		}
	}
	if len(seen) != 4 {
		t.Errorf("only the forms %v came up", seen)
	}
}

func parse(t *testing.T, texts ...string) []*pb.Term {
	t.Helper()
	terms := make([]*pb.Term, len(texts))
	for i, text := range texts {
		terms[i] = new(pb.Term)
		if err := prototext.Unmarshal([]byte(text), terms[i]); err != nil {
			t.Fatal(err)
		}
	}
	return terms
}

func TestMultiplesOfTheIdentityAreScaled(t *testing.T) {
	for want, texts := range map[float64][]string{
		1:  {``},
		0:  {`scale: 2`, `scale: -2`},
		-6: {`scale: -2 left {shape: [2, 2] values: [3, 0, 0, 3]}`},
		4:  {`right {shape: [2, 2] sparse {row_starts: [0, 1, 2] columns: [0, 1] values: [4, 4]}}`},
		5:  {`diagonal {values: [5, 5]}`},
		2:  {`diagonal {values: [1, 2]} left {shape: [2, 2] values: [2, 0, 0, 1]}`},
		3:  {`diagonal {values: [1, 2]}`, `diagonal {values: [2, 1]}`},
	} {
		op, err := New(parse(t, texts...), array.Shape{Rows: 2, Cols: 2})
		if err != nil || op.Form() != (Form{Kind: Scaled, Scale: want}) {
			t.Errorf("%q: error %v or a form other than %v times the identity", texts, err, want)
		}
	}
}

func TestErrorsNameTheField(t *testing.T) {
	for want, texts := range map[string][]string{
		"terms: at least one": nil,
		"scale is NaN":        {`scale: nan`},
		"left: the matrix is 1x2, but what it multiplies is 3x2; it needs 3 columns": {`left {shape: [1, 2] values: [1, 2]}`},
		"right: the matrix is 2x1, but what it multiplies is 3x1":                    {`difference {axis: 1} right {values: [1, 2]}`},
		"right: the entry in row 2, column 1":                                        {`right {values: [1, inf]}`},
		"diagonal: the array is 2x1, but the block is 3x2":                           {`diagonal {values: [1, 2]}`},
		"diagonal: the entry in row 3":                                               {`diagonal {values: [1, 2, nan]}`},
		"difference.axis is 2":                                                       {`difference {axis: 2}`},
		"difference.order is -1":                                                     {`difference {order: -1}`},
		"needs at least 4 entries":                                                   {`difference {order: 3}`},
		"one is 3x2 and another 2x2":                                                 {``, `difference {}`},
	} {
		_, err := New(parse(t, texts...), array.Shape{Rows: 3, Cols: 2})
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", texts, err, want)
		}
	}
}

func TestProductsAllocateNothing(t *testing.T) {
	rng, in := testkit.Rand(1), array.Shape{Rows: 9, Cols: 8}
	op, err := New([]*pb.Term{{}, {Diagonal: randomArray(rng, 9, 8), Difference: &pb.Difference{}, Left: randomArray(rng, 9, 8)}}, in)
	if err != nil {
		t.Fatal(err)
	}
	x, y := testkit.Normal(rng, in.Len()), make([]float64, in.Len())
	if n := testing.AllocsPerRun(10, func() { op.Apply(y, 1, x, 0); op.Adjoint(y, 1, x, 1) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestCostCountsStoredEntries(t *testing.T) {
	in, rng := array.Shape{Rows: 50, Cols: 4}, testkit.Rand(2)
	term := &pb.Term{Left: array.FromMatrix(matrixtest.Gaussian(rng, 30, 50)), Right: array.FromMatrix(matrix.Identity(4))}
	if got, want := Cost([]*pb.Term{term}, in), 2.0*(50*4+30*50*4+4*30); got != want {
		t.Errorf("cost %v, want %v", got, want)
	}
}
