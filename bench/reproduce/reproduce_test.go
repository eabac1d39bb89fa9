package main

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

func TestMissingDataIsExplained(t *testing.T) {
	for _, dir := range []string{"", t.TempDir()} {
		err := plan{dataDir: dir}.run(io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), "PADMM_DATA") || !strings.Contains(err.Error(), "faces/PIE_pose27.mat") {
			t.Errorf("got %v", err)
		}
	}
}

func TestHalvedAveragesSquares(t *testing.T) {
	images := linalg.NewDense(3, imageSide*imageSide)
	for k := range images.Data {
		images.Data[k] = float64(k)
	}
	// Pixel (1, 2) of the second image covers 1024 + 68, 69, 100 and 101.
	if small := halved(images, 2); small.Rows != 2 || small.At(1, 16+2) != 1024+84.5 {
		t.Errorf("%d rows, and the pixel is %v", small.Rows, small.At(1, 18))
	}
}

func TestCells(t *testing.T) {
	var in row
	if err := json.Unmarshal([]byte(`[
		{"status": "numerical_error", "objective": null, "kkt_residual": null},
		{"status": "solved", "iterations": 7, "objective": 200, "kkt_residual": 0.0125},
		{"status": "iteration_limit", "objective": 201, "kkt_residual": 3e10}]`), &in.runs); err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{"NaN NaN", "1.3e-2 (7) **200**", "3.0e10 5.0e-3"} {
		if got := kktCell(in.runs[i], in) + " " + excessCell(in.runs[i], in); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEveryExperimentRuns(t *testing.T) {
	testkit.Long(t)
	p := plan{dataDir: testkit.Data(t, ""), outDir: t.TempDir(), random: "randn:12x10", samples: 8, iterations: 2}
	var printed strings.Builder
	if err := p.run(&printed, io.Discard); err != nil {
		t.Fatal(err)
	}
	pages, _ := filepath.Glob(filepath.Join(p.outDir, "*", "report.html"))
	stored, _ := os.ReadFile(filepath.Join(p.outDir, "tables.md"))
	if len(pages) != 8 || string(stored) != printed.String() || strings.Count(printed.String(), "| YaleB_32x32, 1e2 |") != 3 {
		t.Errorf("%d pages, and the tables\n%s", len(pages), &printed)
	}
}
