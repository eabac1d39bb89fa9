package resultdir

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/padmm/padmm/internal/files/report"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func TestComparisonVersionOneStaysUnchanged(t *testing.T) {
	const sample = "testdata/v1-comparison"
	result, dir, read := sampleResult(), t.TempDir(), must[[]byte](t)
	must[Written](t)(WriteComparison(dir, report.Comparison{Runs: []report.Run{
		{Method: "=A1", PenaltyRule: "growing", Summary: &pb.Summary{Status: pb.Status_STATUS_CANCELLED, Method: "=A1"}},
		{Method: "ebb", PenaltyRule: "adaptive", Summary: result.GetSummary(), History: result.GetHistory()},
	}}))
	for _, file := range []string{summaryFile, runsFile, historyFile} {
		if got := read(os.ReadFile(filepath.Join(dir, file))); !bytes.Equal(got, read(os.ReadFile(filepath.Join(sample, file)))) {
			t.Errorf("%s is now %q", file, got)
		}
	}
	if files, _ := earlierResult(os.DirFS(sample)); len(files) != len(listing(t, dir)) {
		t.Errorf("a later result would replace only %v", files)
	}
}
