package cli

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/files/report"
	"github.com/padmm/padmm/internal/service/worker/workertest"
)

type comparedRun struct {
	Method, Status string
	PenaltyRule    string `json:"penalty_rule"`
	Iterations     int
	Objective      float64
	Runs           []comparedRun
}

// runSmall runs a command on a small model, and demands an exit code.
func runSmall(t *testing.T, want int, command string, flags ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	if code := Main(append([]string{command, "rpca", "randn:8x6"}, flags...), &out, &errs); code != want {
		t.Fatalf("%v: exit %d with %q, want %d", flags, code, &errs, want)
	}
	return out.String(), errs.String()
}

func decodeRun(t *testing.T, text string) (run comparedRun) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &run); err != nil {
		t.Fatal(err)
	}
	return run
}

func TestCompareRunsWhatFitWould(t *testing.T) {
	dir := t.TempDir()
	printed, _ := runSmall(t, exitSolved, "compare", "--json", "--out", dir)
	whole := decodeRun(t, printed)
	var names []string
	iterations := 0
	for _, r := range whole.Runs {
		names, iterations = append(names, r.Method+":"+r.PenaltyRule), iterations+r.Iterations
		code := map[bool]int{true: exitSolved, false: exitNotSolved}[r.Status == "solved"]
		text, _ := runSmall(t, code, "fit", "--json", "--method", r.Method, "--penalty-rule", r.PenaltyRule, "--max-iter", "1000")
		if alone := decodeRun(t, text); alone.Iterations != r.Iterations || alone.Objective != r.Objective {
			t.Errorf("compare has %+v, and fit %+v", r, alone)
		}
		if r.Status == "solved" && math.Abs(r.Objective/whole.Objective-1) > 1e-3 {
			t.Errorf("%+v disagrees with %v", r, whole.Objective)
		}
	}
	if got := strings.Join(names, " "); got != "ebb:adaptive pladmm-psap:growing pladmm-psap:adaptive pgs-admm:growing pgs-admm:adaptive mgsj-admm:growing mgsj-admm:adaptive" {
		t.Errorf("ran %s", got)
	}

	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	if read("result.json") != printed {
		t.Error("result.json is not what was printed")
	}
	for name, rows := range map[string]int{"summary.csv": len(names), "history.csv": iterations} {
		table, err := csv.NewReader(strings.NewReader(read(name))).ReadAll()
		if err != nil || len(table) != rows+1 || !slices.Contains(table[0], "kkt_residual") || table[rows][0] != "mgsj-admm" {
			t.Errorf("%s has %d lines, want %d: %v", name, len(table), rows+1, err)
		}
	}
	for _, name := range report.PlotFiles {
		if !strings.Contains(read("report.html"), read(name)) {
			t.Errorf("%s is not in the page", name)
		}
	}

	runSmall(t, exitSolved, "fit", "--out", dir)
	if left, _ := filepath.Glob(filepath.Join(dir, "*.[sb][va][gk]")); len(left) > 0 {
		t.Errorf("a later result left %v", left)
	}
}

func TestCompareChoosesMethods(t *testing.T) {
	for list, want := range map[string]string{
		"paper, ebb:fixed,paper":    "[{paper fixed} {ebb fixed}]",
		"pgs-admm:growing,pgs-admm": "[{pgs-admm growing} {pgs-admm adaptive}]",
	} {
		if got, err := entrants(list, ""); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: got %v and %v", list, got, err)
		}
	}
	text, _ := runSmall(t, exitNotSolved, "compare", "--method", "ebb,paper:adaptive", "--penalty-rule", "growing", "--fixed-step", "--no-anderson", "--max-iter", "2")
	rows := strings.Split(strings.Join(strings.Fields(strings.ReplaceAll(text, "\n", ";")), " "), ";")
	if !strings.HasPrefix(rows[1], "ebb growing iteration_limit 2 ") || !strings.HasPrefix(rows[2], "paper adaptive iteration_limit 2 ") {
		t.Errorf("the table is\n%s", text)
	}
}

func TestCompareRefusesBeforeItRuns(t *testing.T) {
	for cause, flags := range map[string][]string{
		`"admm" is unknown`: {"--method", "ebb,admm"},
		`"slow" is unknown`: {"--method", "ebb,paper:slow"},
		"no name":           {"--method", "ebb,"},
		"paper":             {"--fixed-step"},
		"--detach":          {"--detach"},
	} {
		if _, stderr := runSmall(t, exitBadInput, "compare", flags...); !strings.Contains(stderr, cause) || strings.Contains(stderr, "run 1") {
			t.Errorf("%v: %s", flags, stderr)
		}
	}
}

func TestCompareOnWorkers(t *testing.T) {
	flags := []string{"--json", "--method", "ebb,pgs-admm:adaptive"}
	here, _ := runSmall(t, exitSolved, "compare", flags...)
	worker := workertest.Start(t, workertest.Options{})
	flags = append(flags, "--workers", worker.Address)
	there, _ := runSmall(t, exitSolved, "compare", flags...)
	if a, b := fmt.Sprint(decodeRun(t, here)), fmt.Sprint(decodeRun(t, there)); a != b {
		t.Errorf("embedded %s, on a worker %s", a, b)
	}
	worker.Kill()
	runSmall(t, exitFailure, "compare", flags...)
}
