package program_test

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var inf = math.Inf(1)

const (
	solved     = pb.Status_STATUS_SOLVED
	infeasible = pb.Status_STATUS_INFEASIBLE
	unbounded  = pb.Status_STATUS_UNBOUNDED
)

type interval struct{ lower, upper float64 }

// model is a program to minimise and its known answer. Its checks share no code
// with the solver's.
type model struct {
	name          string
	p, a          []linalg.Entry
	q             []float64
	constant      float64
	rows, columns []interval

	status  pb.Status
	optimum float64 // NaN if only the optimality conditions are known
}

func (m *model) copy(suffix string) *model {
	c := *m
	c.name += suffix
	c.p, c.a, c.q, c.rows, c.columns = slices.Clone(m.p), slices.Clone(m.a), slices.Clone(m.q), slices.Clone(m.rows), slices.Clone(m.columns)
	return &c
}

// addRow appends a row with the given pairs of column and value.
func (m *model) addRow(limits interval, terms map[int]float64) {
	for j, v := range terms {
		m.a = append(m.a, linalg.Entry{Row: len(m.rows), Col: j, Value: v})
	}
	m.rows = append(m.rows, limits)
}

func (m *model) addColumn(cost float64, bounds interval) int {
	m.q, m.columns = append(m.q, cost), append(m.columns, bounds)
	return len(m.q) - 1
}

func (m *model) program() *pb.Program {
	n := len(m.q)
	sides := func(intervals []interval) (*pb.Array, *pb.Array) {
		var lower, upper []float64
		for _, v := range intervals {
			lower, upper = append(lower, v.lower), append(upper, v.upper)
		}
		return array.FromVector(lower), array.FromVector(upper)
	}
	p := &pb.Program{Q: array.FromVector(m.q), Constant: m.constant}
	p.Lower, p.Upper = sides(m.columns)
	if len(m.p) > 0 {
		p.P = array.FromMatrix(linalg.NewSparse(n, n, m.p))
	}
	if len(m.rows) > 0 {
		p.A = array.FromMatrix(linalg.NewSparse(len(m.rows), n, m.a))
		p.RowLower, p.RowUpper = sides(m.rows)
	}
	return p
}

func entries(a *pb.Array) (list []linalg.Entry) {
	if m, err := array.Raw(a); err == nil {
		matrix.Each(m, func(i, j int, v float64) { list = append(list, linalg.Entry{Row: i, Col: j, Value: v}) })
	}
	return list
}

func values(a *pb.Array) []float64 { return array.Floats(a.GetData()) }

func fromProgram(p *pb.Program) *model {
	intervals := func(lower, upper *pb.Array) (list []interval) {
		for i, v := range values(lower) {
			list = append(list, interval{v, values(upper)[i]})
		}
		return list
	}
	return &model{
		p: entries(p.GetP()), a: entries(p.GetA()), q: values(p.GetQ()), constant: p.GetConstant(),
		rows: intervals(p.GetRowLower(), p.GetRowUpper()), columns: intervals(p.GetLower(), p.GetUpper()),
	}
}

func named(arrays []*pb.NamedArray, name string) []float64 {
	for _, a := range arrays {
		if a.GetName() == name {
			return values(a.GetArray())
		}
	}
	return nil
}

// times returns the product of a matrix or its transpose with v, and the summed
// sizes of the terms of each entry.
func times(list []linalg.Entry, transpose bool, length int, v []float64) (sums, sizes []float64) {
	sums, sizes = make([]float64, length), make([]float64, length)
	for _, e := range list {
		if transpose {
			e.Row, e.Col = e.Col, e.Row
		}
		sums[e.Row] += e.Value * v[e.Col]
		sizes[e.Row] += math.Abs(e.Value * v[e.Col])
	}
	return sums, sizes
}

// support returns the most that <y, s> can be with s in the intervals.
func support(intervals []interval, y []float64) (sum float64) {
	for i, v := range y {
		if v != 0 {
			sum += max(v*intervals[i].lower, v*intervals[i].upper)
		}
	}
	return sum
}

// objective is exact but for its last rounding.
func (m *model) objective(x []float64) float64 {
	if sum := linalg.Dot(x, x); math.IsNaN(sum - sum) {
		return math.NaN()
	}
	total := big.NewFloat(m.constant).SetPrec(300)
	add := func(a, b, c float64) {
		term := big.NewFloat(a).SetPrec(300)
		total.Add(total, term.Mul(term.Mul(term, big.NewFloat(b)), big.NewFloat(c)))
	}
	for _, e := range m.p {
		add(e.Value/2, x[e.Row], x[e.Col])
	}
	for j, q := range m.q {
		add(q, x[j], 1)
	}
	value, _ := total.Float64()
	return value
}

var errNoVerdict = errors.New("no verdict")

// check returns errNoVerdict if the solve ran out, and another error if it is wrong.
func (m *model) check(result *pb.Result, tol float64) error {
	x, summary := named(result.GetBlocks(), "x"), result.GetSummary()
	switch status := summary.GetStatus(); {
	case m.status == solved && summary.LowerBound != nil && summary.GetLowerBound() > m.optimum+1e-6*math.Abs(m.optimum)+1e-9:
		return fmt.Errorf("the lower bound %.10g is above the optimum %.10g", summary.GetLowerBound(), m.optimum)
	case status != solved && status != infeasible && status != unbounded:
		return errNoVerdict
	case m.status != 0 && status != m.status:
		return fmt.Errorf("the status is %v, not %v", status, m.status)
	case status == infeasible:
		return m.checkRefutation(named(result.GetCertificate(), "rows"), named(result.GetCertificate(), "bounds"))
	case status == unbounded:
		return errors.Join(m.checkFeasible(x, tol), m.checkRay(named(result.GetCertificate(), "x")))
	}
	objective := m.objective(x)
	allowed := 1e-4 * max(math.Abs(objective), 1e-2)
	if math.Abs(objective-m.optimum) > allowed || !(math.Abs(objective-summary.GetObjective()) < allowed/100) {
		return fmt.Errorf("the objective is %.10g, reported as %.10g; the optimum is %.10g", objective, summary.GetObjective(), m.optimum)
	}
	return errors.Join(m.checkFeasible(x, tol), m.checkDuals(x, named(result.GetDuals(), "rows"), named(result.GetDuals(), "bounds"), tol))
}

func (m *model) checkFeasible(x []float64, tol float64) error {
	for j, v := range x {
		if !(m.columns[j].lower <= v && v <= m.columns[j].upper) {
			return fmt.Errorf("x[%d] = %g is outside %v", j, v, m.columns[j])
		}
	}
	ax, sizes := times(m.a, false, len(m.rows), x)
	for i, v := range ax {
		if miss := max(m.rows[i].lower-v, v-m.rows[i].upper); !(miss <= 1.01*tol*(1+math.Abs(v)+1e-7*sizes[i])) {
			return fmt.Errorf("row %d is %g, outside %v", i, v, m.rows[i])
		}
	}
	return nil
}

// checkDuals checks p x + q + a' y + z = 0, and that the dual objective agrees.
func (m *model) checkDuals(x, y, z []float64, tol float64) error {
	px, curve := times(m.p, false, len(x), x)
	ay, pull := times(m.a, true, len(x), y)
	costs := []float64{0}
	for _, v := range m.q {
		if v != 0 {
			costs = append(costs, math.Abs(v))
		}
	}
	slices.Sort(costs)
	unit := 1 + 1e-5*costs[len(costs)/2]
	for j := range x {
		if r := px[j] + m.q[j] + ay[j] + z[j]; !(math.Abs(r) <= 1.01*tol*(unit+math.Abs(m.q[j])+curve[j]+1e-6*pull[j])) {
			return fmt.Errorf("the reduced cost of column %d is off by %g", j, r)
		}
	}
	primal, dual := m.objective(x), m.constant-linalg.Dot(x, px)/2-support(m.rows, y)-support(m.columns, z)
	if !(math.Abs(primal-dual) <= 2*tol*(1+math.Abs(primal)+math.Abs(m.constant))) {
		return fmt.Errorf("the objective is %.10g and its dual %.10g", primal, dual)
	}
	return nil
}

func (m *model) checkRefutation(y, z []float64) error {
	ay, sizes := times(m.a, true, len(m.q), y)
	for j := range ay {
		if !(math.Abs(ay[j]+z[j]) <= 1e-10*sizes[j]) {
			return fmt.Errorf("the certificate leaves %g in column %d", ay[j]+z[j], j)
		}
	}
	if sum := support(m.rows, y) + support(m.columns, z); !(sum < 0) {
		return fmt.Errorf("the certificate's support is %g", sum)
	}
	return nil
}

func (m *model) checkRay(d []float64) error {
	ad, sizes := times(m.a, false, len(m.rows), d)
	pd, curve := times(m.p, false, len(d), d)
	limits := slices.Concat(m.rows, m.columns, make([]interval, len(d)))
	sizes = slices.Concat(sizes, make([]float64, len(d)), curve)
	for i, v := range slices.Concat(ad, d, pd) {
		if v > 1e-10*sizes[i] && limits[i].upper < inf || v < -1e-10*sizes[i] && limits[i].lower > -inf {
			return fmt.Errorf("the ray drifts by %g in entry %d of (a d, d, p d)", v, i)
		}
	}
	if slope := linalg.Dot(m.q, d); !(slope < 0) {
		return fmt.Errorf("the ray has slope %g", slope)
	}
	return nil
}
