package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// writeLIBSVM writes some of the samples, without rounding them.
func (s labelled) writeLIBSVM(b *testing.B, path string, lo, hi int) {
	var text []byte
	for i := lo; i < hi; i++ {
		text = strconv.AppendFloat(text, s.y[i], 'g', -1, 64)
		columns, values := s.x.Sparse().Row(i)
		for k, j := range columns {
			text = append(strconv.AppendInt(append(text, ' '), int64(j)+1, 10), ':')
			text = strconv.AppendFloat(text, values[k], 'g', -1, 64)
		}
		text = append(text, '\n')
	}
	if err := os.WriteFile(path, text, 0o600); err != nil {
		b.Fatal(err)
	}
}

// BenchmarkMillionRowsAgainstLIBLINEAR fits logistic to within 1e-6 of the optimum: on
// eight workers that each read a file, and by one thread of LIBLINEAR. Reading is
// counted apart, and LIBLINEAR's not at all.
func BenchmarkMillionRowsAgainstLIBLINEAR(b *testing.B) {
	const rows, features, workers = 1_000_000, 50_000, 8
	quickestRival := startRivals(b)
	set, folder := generatedText(rows, features, 30), b.TempDir()
	set.write(b, filepath.Join(folder, "text"))
	files := &pb.Model{Name: "logistic", Features: features, NoIntercept: true}
	for i := range workers {
		files.WorkerFiles = append(files.WorkerFiles, fmt.Sprint("part", i, ".svm"))
		set.writeLIBSVM(b, filepath.Join(folder, files.WorkerFiles[i]), i*rows/workers, (i+1)*rows/workers)
	}
	var cases []rivalCase
	var tols []float64
	for _, share := range []float64{0.01, 0.001} {
		model := set.model("logistic")
		model.Shards = workers
		c := caseOf(b, filepath.Join(folder, "text"), set, model, share)
		c.Only, c.Limit = "LIBLINEAR", 600
		cases, tols = append(cases, c), append(tols, loosestTol(b, model, c.Optimum))
	}
	set = labelled{}
	debug.FreeOSMemory()
	for b.Loop() {
		var ratios []float64
		for k, c := range cases {
			files.Lambda = &c.Lambda
			task := &pb.Task{Kind: &pb.Task_Model{Model: files}, Options: &pb.Options{Tol: tols[k]}}
			cost := scaling.Measure(b, task, workers, "--data-root", folder)
			if got := cost.Summary.GetObjective(); !(got <= c.Optimum*(1+1e-6)) {
				b.Fatalf("the objective is %v, want %v", got, c.Optimum)
			}
			_, theirs := quickestRival(c)
			ours := cost.Path() - cost.Opening
			ratios = append(ratios, theirs/ours)
			fmt.Printf("%5.0f nonzeros: padmm %.2f s (coordinator %.2f, network %.2f; %d iterations) after %.2f s to read and transpose  LIBLINEAR %.2f s  %.1f times faster\n",
				cost.Summary.GetFigures()["nonzeros"], ours, cost.Coordinator, cost.Network, cost.Summary.GetIterations(), cost.Opening, theirs, ratios[k])
		}
		reportRatios(b, ratios)
	}
}
