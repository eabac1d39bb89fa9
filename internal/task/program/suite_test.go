package program_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/files/mps"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var (
	suiteTols   = flag.String("tols", "", "the tolerances at which to run the public sets, with commas between")
	suiteLimit  = flag.Duration("limit", 0, "a time limit for each problem, which a busy machine may fail")
	suiteOnly   = flag.String("only", "", "run only the problems whose names match")
	suiteMethod = flag.String("method", "", "the method, for which the iterations are held to nothing")
	suiteShards = flag.Int("shards", 0, "the shards to ask for, however many links they take")
	suiteIter   = flag.Int64("iterations", 20_000, "the iteration limit of each problem")
)

// publicSet reads the problems that a folder's optimal.tsv lists.
func publicSet(t *testing.T, folder, only string) (models []*model) {
	t.Helper()
	table, err := os.ReadFile(testkit.Data(t, folder+"/optimal.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(string(table)), "\n")
	for _, line := range lines[1:] {
		fields := map[string]string{}
		for k, heading := range strings.Fields(lines[0]) {
			fields[heading] = strings.Fields(line)[k]
		}
		if regexp.MustCompile(only).MatchString(fields["name"]) {
			models = append(models, publicProblem(t, folder, fields))
		}
	}
	return models
}

func publicProblem(t *testing.T, folder string, fields map[string]string) *model {
	t.Helper()
	file, err := os.Open(testkit.Data(t, folder+"/"+fields["file"]))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	program, err := mps.Read(file, mps.Options{})
	if err != nil {
		t.Fatalf("%s: %v", fields["file"], err)
	}
	m := fromProgram(program)
	if got, want := fmt.Sprint(len(m.rows), len(m.q)), fields["rows"]+" "+fields["cols"]; fields["rows"] != "" && got != want {
		t.Fatalf("%s has rows and columns %s, not %s", fields["file"], got, want)
	}
	number := func(heading string) float64 {
		v, _ := strconv.ParseFloat(fields[heading], 64) // 0 where there is none
		return v
	}
	m.name, m.optimum = fields["name"], number("optimal")+number("obj_constant")
	m.status = map[string]pb.Status{"": solved, "optimal": solved, "infeasible": infeasible, "unbounded": unbounded}[fields["status"]]
	return m
}

func run(t *testing.T, task *pb.Task, config solve.Config) *pb.Result {
	t.Helper()
	result, err := solve.Run(t.Context(), task, config)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func (m *model) task(options *pb.Options) *pb.Task {
	return &pb.Task{Kind: &pb.Task_Program{Program: m.program()}, Options: options}
}

type group struct {
	title  string
	models []*model
	// What is reached: how many get no verdict within the iteration limit, and the
	// geometric mean of the iterations, with a tenth or so to spare.
	failures   int
	iterations float64
}

// runGroups prints a line for each problem and then the totals. A wrong verdict
// fails the test, and so does falling short of what has been reached.
func runGroups(t *testing.T, groups func() []group) {
	if *suiteTols == "" {
		t.Skip("run by make suite")
	}
	var totals []string
	for text := range strings.SplitSeq(*suiteTols, ",") {
		tol, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		for _, g := range groups() {
			totals = append(totals, g.run(t, tol))
		}
	}
	fmt.Println("\n" + strings.Join(totals, "\n"))
}

func (g group) run(t *testing.T, tol float64) (total string) {
	var failures []string
	var seconds, logs float64
	for _, m := range g.models {
		result := run(t, m.task(&pb.Options{Tol: tol, Method: *suiteMethod, Shards: int32(*suiteShards), MaxIter: *suiteIter, TimeLimit: durationpb.New(*suiteLimit)}), solve.Config{})
		s := result.GetSummary()
		fmt.Printf("%-22s %-16s %7d iterations %6.2f s  objective %-17.10g primal %.0e dual %.0e gap %.0e\n", m.name,
			strings.ToLower(strings.TrimPrefix(s.GetStatus().String(), "STATUS_")), s.GetIterations(), s.GetSeconds(),
			s.GetObjective(), s.GetPrimalResidual(), s.GetDualResidual(), s.GetFigures()["duality_gap"])
		seconds, logs = seconds+s.GetSeconds(), logs+math.Log(float64(s.GetIterations()))
		if err := m.check(result, tol); err != nil {
			failures = append(failures, m.name)
			if !errors.Is(err, errNoVerdict) {
				t.Errorf("%s is WRONG at tol %g: %v", m.name, tol, err)
			}
		}
	}
	count := len(g.models)
	if count == 0 {
		return g.title + ": none chosen"
	}
	if len(failures) > g.failures {
		t.Errorf("%s: %d failures at tol %g, where %d are allowed", g.title, len(failures), tol, g.failures)
	}
	if mean := math.Exp(logs / float64(count)); mean > g.iterations && *suiteOnly+*suiteMethod == "" {
		t.Errorf("%s: %.0f iterations at tol %g, where %.0f are allowed", g.title, mean, tol, g.iterations)
	}
	return fmt.Sprintf("tol %.0e  %-24s %2d of %2d in %5.1f s, %5.0f iterations (geometric mean); failed: %v",
		tol, g.title, count-len(failures), count, seconds, math.Exp(logs/float64(count)), failures)
}

func TestSuite(t *testing.T) {
	runGroups(t, func() []group {
		groups := []group{
			{"QPs", publicSet(t, "qp", *suiteOnly), 0, 11}, {"feasible LPs", nil, 0, 13}, {"infeasible or unbounded", nil, 0, 33},
			{"larger QPs", publicSet(t, "qp-large", *suiteOnly), 0, 18}, {"larger LPs", publicSet(t, "lp-large", *suiteOnly), 0, 17},
		}
		for _, m := range publicSet(t, "lp", *suiteOnly) {
			g := &groups[1]
			if m.status != solved {
				g = &groups[2]
			}
			g.models = append(g.models, m)
		}
		return groups
	})
}

// TestVariants solves problems derived from the public ones, and larger
// generated ones.
func TestVariants(t *testing.T) {
	runGroups(t, func() []group {
		groups := []group{
			{"rescaled and permuted", nil, 0, 15}, {"perturbed", nil, 0, 12}, {"duals", nil, 0, 17},
			{"barely infeasible", nil, 0, 60}, {"barely unbounded", nil, 0, 85},
			{"with bounds of 1e12", nil, 0, 13}, {"with rounding noise", nil, 0, 14},
		}
		add := func(k int, m *model) { groups[k].models = append(groups[k].models, m) }
		for _, m := range append(publicSet(t, "qp", *suiteOnly), publicSet(t, "lp", *suiteOnly)...) {
			rng := testkit.Rand(uint64(len(m.a)))
			if math.Abs(m.optimum) > 1e-5 {
				add(0, m.costing(1e6).disguised(rng, 3))
			} else {
				add(0, m.disguised(rng, 3))
			}
			add(1, m.perturbed(rng))
			if m.status == solved {
				add(5, m.boxed(1e12))
				add(6, m.noisy(rng))
			}
			if len(m.p) == 0 {
				add(2, m.dual(map[pb.Status]pb.Status{solved: solved, unbounded: infeasible}[m.status]))
			}
			if len(m.p) == 0 && m.status == solved {
				add(3, m.cut(1e-5))
				add(4, m.cut(1e-5).dual(unbounded))
			}
		}
		rng := testkit.Rand(1)
		return append(groups, group{title: "generated", iterations: 19, models: []*model{
			convexFit(10000), boundaryControl(100), production(rng, 30, 100), kleeMinty(20), planted(rng, 2000, 3000, 0), planted(rng, 2000, 3000, 500),
		}})
	})
}
