package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/service/coordinator"
	"github.com/padmm/padmm/internal/service/coordinator/coordinatortest"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
)

const endless = "fit dglrr randn:12x10 --penalty-rule fixed --penalty 1e9 --no-anderson --tol 1e-300 --max-iter 1e9"

// startService returns the flag that names a new coordinator with three workers.
func startService(t *testing.T) string {
	pool, err := worker.NewPool(workertest.Addresses(t, 3, workertest.Options{}), worker.Options{Tolerant: true})
	if err != nil {
		t.Fatal(err)
	}
	return " --coordinator " + coordinatortest.Start(t, coordinator.Config{Site: pool.Site}, "")
}

func (f folder) refused(code int, cause, line string) {
	f.Helper()
	if _, stderr := f.run(code, line); !strings.Contains(stderr, cause) || strings.Contains(stderr, "rpc error") {
		f.Errorf("padmm %s printed %q, want %q", line, stderr, cause)
	}
}

func TestCoordinatorGivesWhatAnEmbeddedRunDoes(t *testing.T) {
	service := startService(t)
	f := newFolder(t, map[string]string{
		"small.mps":       smallLP,
		"indefinite.yaml": "blocks: [{name: x, shape: [2], smooth: {quadratic: {p: [[1, 2], [2, 1]]}}}]\nconstraints: [{name: c, terms: [{block: x}]}]",
	})
	for _, c := range []struct {
		code       int
		line, file string
	}{{0, "fit dglrr randn:12x10", "Z.npy"}, {3, "fit rpca randn:12x10 --max-iter 4", "S.npy"}, {0, "solve small.mps", "solution.csv"}} {
		here, there := f.summary(c.code, c.line+" --out here"), f.summary(c.code, c.line+" --out there"+service)
		if here != there || f.text("here/"+c.file) != f.text("there/"+c.file) {
			t.Errorf("%s: %+v embedded, and %+v or another %s on the service", c.line, here, there, c.file)
		}
	}
	if warm := f.summary(0, "solve small.mps --warm-start there"+service); warm.Iterations > 3 {
		t.Errorf("from the fetched solution: %+v", warm)
	}
	f.refused(2, "indefinite.yaml: ", "solve indefinite.yaml"+service)
}

func TestJobs(t *testing.T) {
	f, service := newFolder(t, nil), startService(t)
	detach := func(line string) string {
		stdout, _ := f.run(0, line+" --detach"+service)
		return strings.TrimSuffix(stdout, "\n")
	}
	short, long := detach("fit rpca randn:12x10"), detach(endless)
	want := f.summary(0, "fit rpca randn:12x10")
	if watched, fetched := f.summary(0, "jobs watch "+short+service), f.summary(0, "jobs fetch --out out "+short+service); watched != want || fetched != want || f.array("out/L.npy").Rows != 12 {
		t.Errorf("watched %+v and fetched %+v, want %+v", watched, fetched, want)
	}
	f.refused(1, "has not ended", "jobs fetch "+long+service)
	f.refused(1, "cancel it first", "jobs delete "+long+service)
	f.run(0, "jobs cancel "+long+service)
	f.run(3, "jobs watch "+long+service)
	another := detach(endless)
	if ids, _ := f.run(0, "jobs list --ids --state finished,failed"+service); ids != long+"\n"+short+"\n" {
		t.Errorf("the jobs that have ended are %q", ids)
	}
	f.refused(2, "use queued, running", "jobs list --state done"+service)
	f.refused(2, "ID is missing", "jobs delete"+service)
	f.refused(2, `no job "mistyped"`, "jobs delete --force "+short+" mistyped "+another+service)
	f.refused(2, "no job", "jobs fetch "+short+service)

	table, _ := f.run(0, "jobs list"+service)
	listed, _ := f.run(0, "jobs list --json"+service)
	var jobs []struct{ ID, Kind, Status string }
	if err := json.Unmarshal([]byte(listed), &jobs); err != nil || fmt.Sprint(jobs) != "[{"+long+" dglrr cancelled}]" || !strings.Contains(table, long+"  dglrr  cancelled") {
		t.Errorf("listed %s%s%v", table, listed, err)
	}
}

func TestWorkers(t *testing.T) {
	quick := workertest.Start(t, workertest.Options{Config: worker.Config{Measure: func() worker.Speed { return worker.Speed{Flops: 5e9} }}})
	slow := workertest.Start(t, workertest.Options{Config: worker.Config{Measure: func() worker.Speed { return worker.Speed{Flops: 1e9} }, MaxMemory: 1 << 30}})
	gone := workertest.Start(t, workertest.Options{})
	gone.Kill()
	pool, err := worker.NewPool([]string{quick.Address, slow.Address, gone.Address}, worker.Options{Tolerant: true})
	if err != nil {
		t.Fatal(err)
	}
	f, line := newFolder(t, nil), "workers --coordinator "+coordinatortest.Start(t, coordinator.Config{Site: pool.Site, Workers: pool.Workers}, "")
	table, _ := f.run(0, line)
	for _, row := range []string{quick.Address + ` +ready +\d+ +0/64 +0B +5.0 +1.00`, slow.Address + ` +slow .* 0B/1GiB +1.0 +0.20`, gone.Address + ` +absent .* is unreachable`} {
		if !regexp.MustCompile(row).MatchString(table) {
			t.Errorf("no %s in\n%s", row, table)
		}
	}
	listed, _ := f.run(0, line+" --json")
	var workers []struct{ State string }
	if err := json.Unmarshal([]byte(listed), &workers); err != nil || fmt.Sprint(workers) != "[{ready} {slow} {absent}]" {
		t.Errorf("listed %s%v", listed, err)
	}
	f.refused(0, "runs the blocks itself", "workers --coordinator "+coordinatortest.Start(t, coordinator.Config{}, ""))
	f.refused(1, "names a worker", "workers --coordinator "+quick.Address)
}

func TestUsers(t *testing.T) {
	f := newFolder(t, nil)
	for _, flags := range []string{"", "--user ann", "--user bob", "--user cy --operator", "--user gone", "--revoke gone", "--renew"} {
		f.run(0, "certs certs "+flags)
	}
	f.refused(2, "no user", "certs certs --revoke gone")
	f.refused(2, "cannot name a user", "certs certs --user ../ann")
	f.refused(2, "needs --user", "certs certs --operator")
	f.refused(2, "credentials first", "certs elsewhere --user ann")
	as := " --coordinator " + coordinatortest.Start(t, coordinator.Config{}, filepath.Join(f.dir, "certs", "coordinator")) + " --tls-dir certs/users/"
	id, _ := f.run(0, "fit rpca randn:4x3 --detach"+as+"ann")
	f.refused(2, "no job", "jobs cancel "+id+as+"bob")
	if table, _ := f.run(0, "jobs list"+as+"cy"); !strings.Contains(table, strings.TrimSpace(id)+"  ann ") {
		t.Errorf("the operator sees\n%s", table)
	}
}

func TestServiceFlagsThatCannotWork(t *testing.T) {
	f, w := newFolder(t, nil), workertest.Start(t, workertest.Options{})
	fit, service := "fit rpca randn:4x3 ", " --coordinator "+w.Address
	f.refused(2, "needs --coordinator", fit+"--detach")
	f.refused(2, "jobs fetch", fit+"--detach --out out"+service)
	f.refused(2, "--data-dir", fit+"--checkpoint saved"+service)
	f.refused(2, "workers", fit+"--workers "+w.Address+service)
	f.refused(2, "HOST:PORT", fit+"--coordinator nowhere")
	f.refused(2, "coordinator", "jobs list")
	f.refused(2, "unknown action", "jobs show"+service)
	f.refused(1, "is it a worker?", fit+service)
	w.Kill()
	f.refused(1, "cannot reach the coordinator at "+w.Address, fit+service)
}

// dietLP is beyond presolve, and takes more than five interior-point steps.
const dietLP = `NAME diet
ROWS
 N cost
 G energy
 G protein
 G calcium
COLUMNS
 oats cost 3 energy 110
 oats protein 4 calcium 2
 eggs cost 13 energy 160
 eggs protein 13 calcium 54
 milk cost 9 energy 160
 milk protein 8 calcium 285
 pie cost 20 energy 420
 pie protein 4 calcium 22
 beans cost 19 energy 260
 beans protein 14 calcium 80
RHS
 rhs energy 2000 protein 55
 rhs calcium 800
BOUNDS
 UP bounds oats 4
 UP bounds milk 8
 UP bounds pie 2
ENDATA
`

func TestCheckpointGoesOnWhereItStopped(t *testing.T) {
	workers := " --workers " + workertest.Start(t, workertest.Options{}).Address
	f := newFolder(t, map[string]string{"diet.mps": dietLP})
	for i, line := range []string{"fit lasso randn:30x8 --target last --lambda 1 --shards 3 --method ebb", "solve diet.mps", "fit dglrr randn:12x10"} {
		want := f.summary(0, line+" --tol 1e-8")
		line += fmt.Sprint(" --checkpoint saved", i)
		f.run(3, line+" --tol 1e-12 --max-iter 3")
		f.run(3, line+" --tol 1e-12 --max-iter 5"+workers)
		// The engine repeats its last iteration, and an interior point does not.
		f.refused(0, fmt.Sprint("checkpoint at iteration ", []int{4, 5, 4}[i]), line+" --tol 1e-8 --out out")
		got := f.summary(0, line+" --tol 1e-8")
		wantNear(t, line, []float64{got.Objective / want.Objective}, 1e-6, 1)
	}
	f.refused(2, "another problem", "fit dglrr randn:12x10 --seed 5 --checkpoint saved2")

	if err := os.Truncate(filepath.Join(f.dir, "saved2", "padmm-checkpoint-2"), 100); err != nil {
		t.Fatal(err)
	}
	if _, stderr := f.run(0, "fit dglrr randn:12x10 --checkpoint saved2"); !strings.Contains(stderr, "damaged") || !strings.Contains(stderr, "checkpoint at iteration 2") {
		t.Errorf("with a damaged checkpoint: %s", stderr)
	}
}

// The optima are from CVXOPT (randn12x10), scikit-learn and liblinear (a9a), and
// long runs of a separate NumPy implementation.
func TestKnownOptimaThroughACoordinatorWithWorkers(t *testing.T) {
	type optimum struct {
		file, line    string
		value, within float64
		long          bool
	}
	optima := []optimum{
		{"cases/randn12x10.npy", "dglrr --tol 1e-8", 50405.339224, 1e-6, false},
		{"cases/randn12x10.npy", "dglrr --tol 1e-8 --lambda 1 --mu 1 --gamma 2", 27.27123888, 1e-6, false},
		{"cases/randn200.npy", "dglrr --tol 1e-8", 3659958.3, 1e-6, true},
		{"cases/pie210.npy", "dglrr --normalize", 161984, 3e-4, true},
		{"faces/Yale_32x32.mat", "dglrr --normalize", 651230, 6e-4, true}, // itself good to 3e-4
		{"faces/ORL_32x32.mat", "rpca", 266081.52, 3e-4, true},
		{"cases/pie210.npy", "lrr --normalize --lambda 1", 20.6802995, 3e-4, true},
		{"cases/pie210.npy", "latlrr --normalize", 21.963, 3e-4, true},
	}
	for _, shards := range []string{"1", "4", "32"} {
		optima = append(optima,
			optimum{"libsvm/a9a", "lasso --lambda 100 --no-intercept --tol 1e-7 --shards " + shards, 7832.610268, 1e-6, shards != "4"},
			optimum{"libsvm/a9a", "logistic --lambda 10 --no-intercept --tol 1e-7 --shards " + shards, 10826.1667, 1e-6, true})
	}
	service := startService(t)
	for _, c := range optima {
		t.Run(filepath.Base(c.file)+" "+c.line, func(t *testing.T) {
			if c.long {
				testkit.Long(t)
			}
			s := newFolder(t, nil).summary(0, "fit "+c.line+service, testkit.Data(t, c.file))
			t.Logf("%d iterations, off by %.1e", s.Iterations, s.Objective/c.value-1)
			wantNear(t, "the objective", []float64{s.Objective}, c.within*c.value, c.value)
		})
	}
}
