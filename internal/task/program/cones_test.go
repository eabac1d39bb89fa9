package program_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/task/program"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func (m conic) expectRight(t *testing.T, options *pb.Options, config solve.Config) *pb.Result {
	t.Helper()
	options.Tol, options.MaxIter = cmp.Or(options.GetTol(), 1e-6), cmp.Or(options.GetMaxIter(), 200)
	result := run(t, m.task(options), config)
	if err := m.check(result, options.GetTol()); err != nil {
		t.Errorf("%s: %v; %v", m.name, err, result.GetSummary())
	}
	return result
}

func TestPlantedConesAreSolvedInAnyUnits(t *testing.T) {
	for seed := range uint64(30) {
		m := plantedCones(seed)
		m.expectRight(t, &pb.Options{}, solve.Config{})
		m.inOtherUnits(testkit.Rand(seed), 3).expectRight(t, &pb.Options{}, solve.Config{})
	}
}

func TestConesGetCertificates(t *testing.T) {
	for seed := range uint64(20) {
		rng, m := testkit.Rand(seed), plantedCones(seed)
		m.contradicted(rng, 1e-2).inOtherUnits(rng, 1).expectRight(t, &pb.Options{}, solve.Config{})
		m.opened(rng, 1e-2).inOtherUnits(rng, 1).expectRight(t, &pb.Options{}, solve.Config{})
		m.opened(rng, 1).contradicted(rng, 1).expectRight(t, &pb.Options{}, solve.Config{})
	}
}

func TestEngineSolvesConesAlone(t *testing.T) {
	for seed := range uint64(5) {
		options := &pb.Options{Tol: 1e-4, MaxIter: 20000, Method: "ebb"}
		if seed == 4 {
			options.Method, options.MemoryBudget = "", 1
		}
		if s := plantedCones(seed).expectRight(t, options, solve.Config{}).GetSummary(); s.GetFigures()["interior_point_steps"] > 0 {
			t.Errorf("interior-point steps were taken: %v", s)
		}
	}
}

func TestShardsWithConesTakeTheStepsOfTheWhole(t *testing.T) {
	pool, err := worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(2) {
		m := scenarios(seed, 12)
		whole := m.expectRight(t, &pb.Options{Shards: 1}, solve.Config{}).GetSummary()
		here := m.expectRight(t, &pb.Options{Shards: 4}, solve.Config{})
		there := m.expectRight(t, &pb.Options{Shards: 4}, solve.Config{Site: pool.Site("", 0)})
		if s := here.GetSummary(); s.GetFigures()["shards"] != 4 || s.GetIterations() > whole.GetIterations()+3 {
			t.Errorf("%v on shards, but %v whole", s, whole)
		}
		if !slices.Equal(named(here.GetBlocks(), "x"), named(there.GetBlocks(), "x")) {
			t.Errorf("%v on workers, but %v here", there.GetSummary(), here.GetSummary())
		}
		m.contradicted(testkit.Rand(seed), 1).expectRight(t, &pb.Options{Shards: 4}, solve.Config{})
		m.opened(testkit.Rand(seed), 1).expectRight(t, &pb.Options{Shards: 4}, solve.Config{})
	}
}

func TestWarmStartsSaveStepsOnCones(t *testing.T) {
	var cold, warm int64
	for seed := range uint64(10) {
		m := plantedCones(seed)
		first := m.expectRight(t, &pb.Options{}, solve.Config{})
		from := func(m conic) *pb.Summary {
			task := m.task(&pb.Options{Tol: 1e-6, MaxIter: 200})
			task.WarmStart = &pb.WarmStart{Blocks: first.GetBlocks(), Duals: first.GetDuals()}
			result := run(t, task, solve.Config{})
			if err := m.check(result, 1e-6); err != nil {
				t.Errorf("%s: %v; %v", m.name, err, result.GetSummary())
			}
			return result.GetSummary()
		}
		if s := from(m); s.GetIterations() != 1 {
			t.Errorf("%s: a start at the solution takes %d iterations", m.name, s.GetIterations())
		}
		cold, warm = cold+first.GetSummary().GetIterations(), warm+from(m.inOtherUnits(testkit.Rand(seed), 1e-4)).GetIterations()
	}
	if 4*warm > 3*cold {
		t.Errorf("%d iterations from near the solutions, and %d from afar", warm, cold)
	}
}

func TestScenariosWithConesAreShardedWithNoHint(t *testing.T) {
	result := scenarios(1, 260).expectRight(t, &pb.Options{Tol: 1e-4}, solve.Config{})
	if figures := result.GetSummary().GetFigures(); figures["shards"] < 2 {
		t.Errorf("the figures are %v", figures)
	}
}

func TestStoppedConesResumeAndAWorkspaceFollowsTheirChanges(t *testing.T) {
	m := plantedCones(4)
	var saved *pb.Checkpoint
	result := run(t, m.task(&pb.Options{MaxIter: 2}), solve.Config{Save: func(c *pb.Checkpoint) error {
		saved = proto.CloneOf(c)
		return nil
	}})
	if s := result.GetSummary(); s.GetStatus() != pb.Status_STATUS_ITERATION_LIMIT || saved == nil {
		t.Fatalf("%v, and the checkpoint %v", s, saved)
	}
	m.expectRight(t, &pb.Options{}, solve.Config{Resume: saved})
	config := solve.Config{Workspace: &solve.Workspace{}}
	for _, m := range []conic{m, m.inOtherUnits(testkit.Rand(1), 0.01), m.contradicted(testkit.Rand(1), 1), m} {
		m.expectRight(t, &pb.Options{}, config)
	}
}

func TestEngineGoesFirstWhereStepsOnConesCostMore(t *testing.T) {
	for _, variable := range []bool{false, true} {
		if s := lovasz(13, variable).expectRight(t, &pb.Options{}, solve.Config{}).GetSummary(); s.GetFigures()["interior_point_steps"] == 0 {
			t.Errorf("a small program took no steps: %v", s)
		}
	}
	if s := lovasz(109, true).expectRight(t, &pb.Options{Tol: 1e-3, MaxIter: 5000}, solve.Config{}).GetSummary(); s.GetFigures()["interior_point_steps"] > 0 {
		t.Errorf("a large Schur complement was formed: %v", s)
	}
}

// Each has a near certificate, or points that pass long before the optimum.
func TestFarSolutionsOfConesGetNoWrongVerdict(t *testing.T) {
	onCone := func(c *pb.Cone, optimum, least float64, rows ...[3]float64) conic {
		m := conic{&model{name: fmt.Sprint(c, least), status: solved, optimum: optimum}, []*pb.Cone{c}}
		m.addColumn(0, interval{least, inf})
		m.addColumn(1, free)
		for _, row := range rows {
			m.addRow(interval{-row[2], inf}, map[int]float64{0: row[0], 1: row[1]})
		}
		return m
	}
	x, cost, one := [3]float64{1, 0, 0}, [3]float64{0, 1, 0}, [3]float64{0, 0, 1}
	for _, size := range []float64{10, 1e4, 1e8, 1e12, 1e16} {
		for _, m := range []conic{
			onCone(&pb.Cone{Kind: exponential, Size: 3}, size, math.Log(size), x, one, cost),
			onCone(&pb.Cone{Kind: power, Size: 3, Exponent: 0.125}, size, math.Pow(size, 0.125), cost, one, x),
			onCone(&pb.Cone{Kind: semidefinite, Size: 3}, size, math.Sqrt(2*size), cost, x, one),
			onCone(&pb.Cone{Kind: secondOrder, Size: 3}, size, 2*math.Sqrt(size), [3]float64{0, 1, 1}, [3]float64{0, 1, -1}, x),
		} {
			if err := m.check(run(t, m.task(&pb.Options{Tol: 1e-6, MaxIter: 300}), solve.Config{}), 1e-6); err != nil && (size < 1e8 || !errors.Is(err, errNoVerdict)) {
				t.Errorf("%s: %v", m.name, err)
			}
		}
	}
}

// Modelling tools write a sum of squares below t with the rows t + 1 and t - 1.
func TestSquaresAsConesGetNoWrongVerdict(t *testing.T) {
	squares := func(name string, optimum, xCost, tCost, most float64, centres ...float64) conic {
		m := conic{&model{name: name, status: solved, optimum: optimum}, []*pb.Cone{{Kind: secondOrder, Size: int64(2 + len(centres))}}}
		m.addColumn(xCost, free)
		m.addColumn(tCost, interval{-inf, most})
		m.addRow(interval{-1, inf}, map[int]float64{1: 1})
		m.addRow(interval{1, inf}, map[int]float64{1: 1})
		for _, centre := range centres {
			m.addRow(interval{2 * centre, inf}, map[int]float64{0: 2})
		}
		return m
	}
	for _, size := range []float64{1e3, 1e6, 1e7, 1e8, 1e9} {
		narrow := squares("a ball out of reach, beside a ray", 0, 0, 0, size*size/2, 0)
		narrow.addRow(interval{size, inf}, map[int]float64{0: 1})
		narrow.addColumn(1, free)
		narrow.status = infeasible
		for _, m := range []conic{
			narrow,
			squares("a parabola with a slight cost", -size/4, 1, 1/size, inf, 0),
			squares("a wide ball", -size, 1, 0, size*size, 0),
			squares("a large residual", 2*size*size, 0, 1, inf, size, -size),
		} {
			if err := m.check(run(t, m.task(&pb.Options{Tol: 1e-6, MaxIter: 300}), solve.Config{}), 1e-6); err != nil && (size < 1e6 || !errors.Is(err, errNoVerdict)) {
				t.Errorf("%s, at %g: %v", m.name, size, err)
			}
		}
	}
	open := squares("a parabola with a gain", 0, 1, -1e-3, inf, 5)
	open.status = unbounded
	open.expectRight(t, &pb.Options{}, solve.Config{})
}

func TestConesOfConstantsAndOfFixedColumns(t *testing.T) {
	for seed := range uint64(16) {
		rng := testkit.Rand(seed)
		c, fixed := randomCone(rng, allKinds[seed%4]), seed&4 != 0
		m := conic{&model{name: fmt.Sprint("constant", seed), status: solved, optimum: 2}, []*pb.Cone{c}}
		m.addColumn(1, interval{2, 3})
		m.addColumn(0, interval{1, 1})
		s := inner(rng, c, false)
		if seed&8 != 0 {
			m.status, s = infeasible, inner(rng, c, true)
			floats.Scale(-1, s)
		}
		for _, v := range s {
			if fixed {
				m.addRow(nonnegative, map[int]float64{1: v})
			} else {
				m.addRow(interval{-v, inf}, nil)
			}
		}
		m.expectRight(t, &pb.Options{}, solve.Config{})
	}
}

func TestConesOfAbsurdMagnitudesEndWithoutAWrongVerdict(t *testing.T) {
	for seed := range uint64(10) {
		m := plantedCones(seed).inOtherUnits(testkit.Rand(seed), 15)
		if status := run(t, m.task(&pb.Options{MaxIter: 100}), solve.Config{}).GetSummary().GetStatus(); status == infeasible || status == unbounded {
			t.Errorf("%s is %v", m.name, status)
		}
		m.a[0].Value, m.q[0] = 1e300, 1e-300
		run(t, m.task(&pb.Options{MaxIter: 30}), solve.Config{})
	}
}

func TestConesOfSDPLIB(t *testing.T) {
	expect := func(t *testing.T, optima map[string]float64) {
		for name, optimum := range optima {
			m := fromSDPLIB(t, name)
			m.optimum = optimum
			m.status = cmp.Or(map[float64]pb.Status{inf: infeasible, -inf: unbounded}[optimum], solved)
			m.expectRight(t, &pb.Options{Tol: 1e-5, MaxIter: 2000}, solve.Config{})
		}
	}
	expect(t, map[string]float64{"truss3": -9.109996, "control1": 17.78463, "hinf9": 236.25, "qap5": -436, "infp2": inf, "infd2": -inf})
	t.Run("larger", func(t *testing.T) {
		testkit.Long(t)
		expect(t, map[string]float64{
			"arch0": 0.566517, "control3": 13.63327, "gpp124-3": -153.014, "mcp250-1": 317.2643, "mcp250-3": 981.1726,
			"ss30": 20.2395, "theta2": 32.87917, "theta6": 63.47709, "truss7": -900.001,
		})
	})
}

func TestBadConesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`cones {kind: KIND_SECOND_ORDER size: 3}`:                                                         "program.cones[0] has first 0 and size 3",
		`cones {kind: KIND_SECOND_ORDER size: 2}`:                                                         "row 1 (counting from 1) is in program.cones[0]",
		`cones {kind: KIND_SECOND_ORDER size: 2} row_lower {values: [0, 0]} row_upper {values: [inf, 4]}`: "row 2 (counting from 1) is in program.cones[0]",
	} {
		spec := &pb.Program{}
		if err := prototext.Unmarshal([]byte("a {shape: [2, 1] values: [1, 2]}"+text), spec); err != nil {
			t.Fatal(err)
		}
		if _, err := program.New(spec, &pb.Options{}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
