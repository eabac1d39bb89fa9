//go:build unix

package bench

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var regressionModels = []string{"lasso", "logistic"}

func usedSeconds(b *testing.B) float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// fitRegression returns a result and the processor seconds that it took.
func fitRegression(b *testing.B, model *pb.Model, tol float64) (*pb.Result, float64) {
	runtime.GC()
	start := usedSeconds(b)
	result, err := solve.Run(b.Context(), &pb.Task{Kind: &pb.Task_Model{Model: model}, Options: &pb.Options{Tol: tol}}, solve.Config{})
	if err != nil || result.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
		b.Fatalf("error %v, summary %v", err, result.GetSummary())
	}
	return result, usedSeconds(b) - start
}

// quickestFit is the best of three fits, or one if it takes a second.
func quickestFit(b *testing.B, model *pb.Model, tol float64) (*pb.Result, float64) {
	result, best := fitRegression(b, model, tol)
	for repeat := 0; repeat < 2 && best < 1; repeat++ {
		_, seconds := fitRegression(b, model, tol)
		best = min(best, seconds)
	}
	return result, best
}

// rivalCase is a line of regression.py's input.
type rivalCase struct {
	Data, Model, Only      string
	Rows, Cols             int
	Lambda, Optimum, Limit float64
}

// caseOf sets lambda to a share of its largest, and finds the optimum. A logistic
// model gets no intercept, which LIBLINEAR would penalise.
func caseOf(b *testing.B, stem string, set labelled, model *pb.Model, share float64) rivalCase {
	model.NoIntercept, model.Lambda = model.Name == "logistic", new(1e300)
	null, _ := fitRegression(b, model, 0)
	model.Lambda = new(share * null.GetSummary().GetFigures()["lambda_max"])
	exact, _ := fitRegression(b, model, 1e-7)
	rows, cols := set.x.Dims()
	return rivalCase{Data: stem, Model: model.Name, Rows: rows, Cols: cols, Lambda: model.GetLambda(), Optimum: exact.GetSummary().GetObjective()}
}

// loosestTol is regression.py's search, for padmm.
func loosestTol(b *testing.B, model *pb.Model, optimum float64) float64 {
	for tol := 0.1; ; tol /= 10 {
		if result, _ := fitRegression(b, model, tol); result.GetSummary().GetObjective() <= optimum*(1+1e-6) {
			return tol
		}
	}
}

// startRivals returns a function that gives the quickest other solver of a case, and
// its seconds. It skips the benchmark without them.
func startRivals(b *testing.B) func(rivalCase) (string, float64) {
	script := python(b, "sklearn, skglm, celer, liblinear", "regression.py")
	script.Stderr = os.Stderr
	in, errIn := script.StdinPipe()
	out, errOut := script.StdoutPipe()
	if err := errors.Join(errIn, errOut, script.Start()); err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = script.Wait() }) // the benchmark's context has ended it
	return func(c rivalCase) (name string, seconds float64) {
		err := json.NewEncoder(in).Encode(c)
		if err == nil {
			_, err = fmt.Fscanln(out, &name, &seconds)
		}
		if err != nil {
			b.Fatal(err)
		}
		return name, seconds
	}
}

func reportRatios(b *testing.B, ratios []float64) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(stat.GeometricMean(ratios, nil), "times-faster")
	b.ReportMetric(slices.Min(ratios), "at-worst")
}

// BenchmarkRegressionAgainstScikitLearn fits one lambda to within 1e-6 of the optimum,
// on one thread, against the quickest of scikit-learn, LIBLINEAR, skglm and celer. They
// are stopped at ten times our time, or sooner in long fits, so the ratios are lower bounds.
func BenchmarkRegressionAgainstScikitLearn(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	quickestRival := startRivals(b)
	for b.Loop() {
		var ratios []float64
		for _, name := range regressionSets() {
			set, stem := regressionSet(b, name), filepath.Join(b.TempDir(), name)
			set.write(b, stem)
			for _, kind := range regressionModels {
				for _, share := range []float64{0.1, 0.01, 0.001} {
					model := set.model(kind)
					c := caseOf(b, stem, set, model, share)
					_, ours := quickestFit(b, model, loosestTol(b, model, c.Optimum))
					_, usual := quickestFit(b, model, 0)
					c.Limit = min(10*ours, max(2*ours, 3))
					rival, theirs := quickestRival(c)
					ratios = append(ratios, theirs/ours)
					fmt.Printf("%-24s padmm %7.4f s (default tol %7.4f s)  %-18s %7.4f s  %5.2f times faster\n",
						fmt.Sprint(name, " ", kind, " ", share), ours, usual, rival, theirs, theirs/ours)
				}
			}
		}
		reportRatios(b, ratios)
	}
}

func resultBlock(result *pb.Result, name string) []float64 {
	k := slices.IndexFunc(result.GetBlocks(), func(a *pb.NamedArray) bool { return a.GetName() == name })
	return array.Floats(result.GetBlocks()[k].GetArray().GetData())
}

// BenchmarkPathAgainstGlmnet fits the default path of 100 lambdas to standardised
// features, on one thread. Each side has the loosest tolerance that brings every fit
// within 1e-4 of its optimum, and then its default.
func BenchmarkPathAgainstGlmnet(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if err := exec.CommandContext(b.Context(), "Rscript", "-e", "library(glmnet)").Run(); err != nil {
		b.Skipf("Rscript cannot load glmnet: %v", err)
	}
	for b.Loop() {
		var ratios, defaults []float64
		for _, name := range regressionSets() {
			set, stem := regressionSet(b, name), filepath.Join(b.TempDir(), name)
			set.write(b, stem)
			for _, kind := range regressionModels {
				model := set.model(kind)
				model.Path, model.Standardize = 100, true
				result, usual := quickestFit(b, model, 0)
				ours := usual
				for tol := 0.1; tol > 2e-4; tol /= 10 {
					loose, seconds := quickestFit(b, model, tol)
					if floats.Max(floats.DivTo(make([]float64, 100), resultBlock(loose, "path_objective"), resultBlock(result, "path_objective"))) <= 1+1e-4 {
						ours = seconds
						break
					}
				}
				writeFloats(b, stem+".lambdas", resultBlock(result, "path_lambda"))
				writeFloats(b, stem+".optima", resultBlock(result, "path_objective"))
				rows, cols := set.x.Dims()
				script := exec.CommandContext(b.Context(), "Rscript", "regression.R", stem, kind, fmt.Sprint(rows), fmt.Sprint(cols))
				script.Stderr, script.Env = os.Stderr, append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
				out, err := script.Output()
				var atDefault, defaultExcess, theirs, excess, least float64
				if _, scanErr := fmt.Sscan(string(out), &atDefault, &defaultExcess, &theirs, &excess, &least); err != nil || scanErr != nil {
					b.Fatal(err, scanErr)
				}
				if least < -1e-4 || math.IsNaN(least) {
					b.Errorf("%s %s: glmnet's objective is lower by %v", name, kind, -least)
				}
				ratios, defaults = append(ratios, theirs/ours), append(defaults, atDefault/usual)
				fmt.Printf("%-18s padmm %7.3f s  glmnet %7.3f s (off by %.0e)  %6.2f times faster;  at defaults %7.3f s and %7.3f s (off by %.0e)  %6.2f\n",
					name+" "+kind, ours, theirs, excess, theirs/ours, usual, atDefault, defaultExcess, atDefault/usual)
			}
		}
		reportRatios(b, ratios)
		b.ReportMetric(stat.GeometricMean(defaults, nil), "at-defaults")
	}
}
