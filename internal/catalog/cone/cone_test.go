package cone_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func load(t *testing.T, text string, length int) (cone.List, error) {
	t.Helper()
	spec := &pb.Program{}
	if err := prototext.Unmarshal([]byte(text), spec); err != nil {
		t.Fatal(err)
	}
	return cone.Load(spec.GetCones(), length)
}

func forEach(t *testing.T, test func(t *testing.T, c cone.Cone, rng *rand.Rand)) {
	for _, text := range []string{
		"SECOND_ORDER size: 1", "SECOND_ORDER size: 3", "SECOND_ORDER size: 12", "SEMIDEFINITE size: 1", "SEMIDEFINITE size: 6", "SEMIDEFINITE size: 55",
		"EXPONENTIAL size: 3", "POWER size: 3 exponent: 0.5", "POWER size: 3 exponent: 0.05", "POWER size: 3 exponent: 0.8",
	} {
		t.Run(text, func(t *testing.T) {
			list, err := load(t, "cones {kind: KIND_"+text+"}", 100)
			if err != nil {
				t.Fatal(err)
			}
			test(t, list[0], testkit.Rand(1))
		})
	}
}

// inside reports whether v, after a step this long into the cone or its dual, is in it
// by the definition.
func inside(c cone.Cone, v []float64, dual bool, step float64) bool {
	switch a := c.Exponent; c.Kind {
	case pb.Cone_KIND_SECOND_ORDER:
		return floats.Norm(v[1:], 2) <= v[0]+step
	case pb.Cone_KIND_SEMIDEFINITE:
		n := cone.Order(c.Size)
		m := mat.NewSymDense(n, nil)
		for i := range n {
			for j := range i {
				m.SetSym(i, j, v[cone.Index(i, j)]/math.Sqrt2)
			}
			m.SetSym(i, i, v[cone.Index(i, i)]+step)
		}
		return new(mat.Cholesky).Factorize(m)
	case pb.Cone_KIND_EXPONENTIAL:
		x, y, z := v[0]-step, v[1]+step, v[2]+step
		if dual {
			return x < 0 && -x*math.Exp(y/x-1) <= z
		}
		return y > 0 && y*math.Exp(x/y) <= z
	default:
		x, y := v[0]+step, v[1]+step
		if dual {
			x, y = x/a, y/(1-a)
		}
		return x >= 0 && y >= 0 && math.Abs(v[2])-step/2 <= math.Pow(x, a)*math.Pow(y, 1-a)
	}
}

// wild has entries of very different sizes, and zeros.
func wild(rng *rand.Rand, size int) []float64 {
	v, decades := testkit.Normal(rng, size), []float64{0, 2, 12}[rng.IntN(3)]
	for i := range v {
		if v[i] *= math.Pow(10, decades*rng.NormFloat64()); rng.IntN(12) == 0 {
			v[i] = 0
		}
	}
	return v
}

func TestProjectionsAreMoreausDecomposition(t *testing.T) {
	forEach(t, func(t *testing.T, c cone.Cone, rng *rand.Rand) {
		for range 6000 / (c.Size + 2) {
			v := wild(rng, c.Size)
			size := floats.Norm(v, 2) + 1e-100
			p, d := slices.Clone(v), floats.ScaleTo(make([]float64, c.Size), -1, v)
			c.Project(p)
			c.ProjectDual(d)
			if !inside(c, p, false, 1e-12*size) || !inside(c, d, true, 1e-12*size) || !(math.Abs(floats.Dot(p, d)) <= 1e-12*size*size) ||
				!(floats.Distance(floats.SubTo(make([]float64, c.Size), p, d), v, 2) <= 1e-12*size) {
				t.Fatalf("%v is split into %v less %v", v, p, d)
			}
		}
	})
}

func TestMembershipAgreesWithTheDefinition(t *testing.T) {
	forEach(t, func(t *testing.T, c cone.Cone, rng *rand.Rand) {
		for range 100 {
			v := testkit.Normal(rng, c.Size)
			if c.Contains(v, 0) != inside(c, v, false, 0) || c.DualContains(v, 0) != inside(c, v, true, 0) {
				t.Fatalf("%v is misplaced", v)
			}
		}
		zero, lost := make([]float64, c.Size), testkit.Normal(rng, c.Size)
		lost[c.Size-1] = math.NaN()
		if !c.Contains(zero, 0) || !c.DualContains(zero, 0) || c.Contains(lost, 0) || c.DualContains(lost, 0) {
			t.Error("0 must be inside, and NaN outside")
		}
		if c.Project(lost); !floats.HasNaN(lost) {
			t.Errorf("NaN is projected to %v", lost)
		}
	})
}

func TestBadConesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"cones {size: 3}":                                          "cones[0]: the kind is KIND_UNSPECIFIED",
		"cones {kind: 9 size: 3}":                                  "the kind is 9",
		"cones {kind: 1}":                                          "first 0 and size 0",
		"cones {kind: 1 first: -1 size: 2}":                        "first -1",
		"cones {kind: 1 first: 8 size: 3}":                         "of the 10 rows",
		"cones {kind: 1 first: 8 size: 0x7fffffffffffffff}":        "of the 10 rows",
		"cones {kind: 1 size: 3} cones {kind: 1 first: 2 size: 3}": "cones[1] has first 2, but the cone before it ends at 2",
		"cones {kind: KIND_SEMIDEFINITE size: 4}":                  "such as 3 or 6",
		"cones {kind: KIND_EXPONENTIAL size: 4}":                   "has 3",
		"cones {kind: KIND_EXPONENTIAL size: 3 exponent: 0.5}":     "only a power cone",
		"cones {kind: KIND_POWER size: 3 exponent: 1}":             "strictly between",
		"cones {kind: KIND_POWER size: 3 exponent: nan}":           "strictly between",
	} {
		if _, err := load(t, text, 10); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
