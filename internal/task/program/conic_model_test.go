package program_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/files/sdpa"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	secondOrder  = pb.Cone_KIND_SECOND_ORDER
	semidefinite = pb.Cone_KIND_SEMIDEFINITE
	exponential  = pb.Cone_KIND_EXPONENTIAL
	power        = pb.Cone_KIND_POWER
)

// conic is a model with cones. Its checks too share no code with the solver's.
type conic struct {
	*model
	cones []*pb.Cone
}

func (m conic) task(options *pb.Options) *pb.Task {
	task := m.model.task(options)
	task.GetProgram().Cones = m.cones
	return task
}

func fromSDPLIB(t *testing.T, name string) conic {
	t.Helper()
	packed, err := os.ReadFile(testkit.Data(t, "sdp/"+name+".dat-s.gz"))
	if err != nil {
		t.Fatal(err)
	}
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	file, err := sdpa.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	p := file.Program
	m := conic{&model{name: name, a: entries(p.GetA())}, p.GetCones()}
	for _, cost := range values(p.GetQ()) {
		m.addColumn(cost, free)
	}
	for _, lower := range values(p.GetRowLower()) {
		m.addRow(interval{lower, inf}, nil)
	}
	return m
}

func runOf[T any](c *pb.Cone, v []T) []T { return v[c.GetFirst():][:c.GetSize()] }

// triangle calls visit on the entries of a packed matrix, with the factor that each has.
func triangle(size int64, visit func(at, i, j int, factor float64)) (order int) {
	for at := 0; at < int(size); order++ {
		for j := range order {
			visit(at+j, order, j, math.Sqrt2)
		}
		visit(at+order, order, order, 1)
		at += order + 1
	}
	return order
}

// inCone reports whether a step of about this length takes v into a cone, or into its dual.
func inCone(c *pb.Cone, v []float64, dual bool, step float64) bool {
	step = max(step, 1e-13*floats.Norm(v, 2), 1e-300)
	switch a := c.GetExponent(); c.GetKind() {
	case secondOrder:
		return floats.Norm(v[1:], 2) <= v[0]+step
	case semidefinite:
		s := mat.NewSymDense(triangle(c.GetSize(), func(int, int, int, float64) {}), nil)
		triangle(c.GetSize(), func(at, i, j int, factor float64) { s.SetSym(i, j, v[at]/factor) })
		var eigen mat.EigenSym
		return eigen.Factorize(s, false) && eigen.Values(nil)[0] >= -step
	case exponential:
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
		return x >= 0 && y >= 0 && math.Abs(v[2])-step <= math.Pow(x, a)*math.Pow(y, 1-a)
	}
}

// with returns the model with other limits in place of the cones.
func (m conic) with(limits func(lower float64) interval) *model {
	plain := m.copy("")
	for _, c := range m.cones {
		for k, v := range runOf(c, plain.rows) {
			runOf(c, plain.rows)[k] = limits(v.lower)
		}
	}
	return plain
}

// check is model.check. There the multipliers see a cone as its tip, and x sees none.
func (m conic) check(result *pb.Result, tol float64) error {
	tips, open := m.with(func(v float64) interval { return interval{v, v} }), m.with(func(float64) interval { return free })
	x, summary := named(result.GetBlocks(), "x"), result.GetSummary()
	switch status := summary.GetStatus(); {
	case status != solved && status != infeasible && status != unbounded:
		return errNoVerdict
	case status != m.status:
		return fmt.Errorf("the status is %v, not %v", status, m.status)
	case status == infeasible:
		y := named(result.GetCertificate(), "rows")
		return errors.Join(tips.checkRefutation(y, named(result.GetCertificate(), "bounds")), m.checkDualCones(y, 1e-10))
	case status == unbounded:
		d := named(result.GetCertificate(), "x")
		return errors.Join(open.checkFeasible(x, tol), m.checkCones(x, 1, tol), open.checkRay(d), m.checkCones(d, 0, 1e-10))
	}
	if objective := m.objective(x); !(math.Abs(objective-m.optimum) <= 10*tol*(1+math.Abs(objective)) && math.Abs(objective-summary.GetObjective()) <= 1e-9*(1+math.Abs(objective))) {
		return fmt.Errorf("the objective is %.10g, reported as %.10g; the optimum is %.10g", objective, summary.GetObjective(), m.optimum)
	}
	y := named(result.GetDuals(), "rows")
	return errors.Join(open.checkFeasible(x, tol), m.checkCones(x, 1, tol), m.checkDualCones(y, 1e-12), tips.checkDuals(x, y, named(result.GetDuals(), "bounds"), tol))
}

// checkCones takes so many times the tips from the values.
func (m conic) checkCones(x []float64, tips, tol float64) error {
	ax, sizes := times(m.a, false, len(m.rows), x)
	for k, c := range m.cones {
		s, unit := runOf(c, ax), floats.Norm(runOf(c, sizes), 2)
		for i, limits := range runOf(c, m.rows) {
			s[i] -= tips * limits.lower
		}
		if !inCone(c, s, false, 2*tol*(tips+unit)) {
			return fmt.Errorf("%v is outside cone %d, %v", s, k, c)
		}
	}
	return nil
}

func (m conic) checkDualCones(y []float64, tol float64) error {
	for k, c := range m.cones {
		if z := floats.ScaleTo(make([]float64, c.GetSize()), -1, runOf(c, y)); !inCone(c, z, true, tol*floats.Norm(z, 2)) {
			return fmt.Errorf("%v is outside the dual of cone %d, %v", z, k, c)
		}
	}
	return nil
}
