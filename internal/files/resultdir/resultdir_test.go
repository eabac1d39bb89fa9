package resultdir

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func named(name string, values ...float64) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromData([]int64{int64(len(values)), 1}, values)}
}

// sampleResult is the one stored in testdata/v1.
func sampleResult() *pb.Result {
	return &pb.Result{
		Summary: &pb.Summary{
			Status: pb.Status_STATUS_SOLVED, Method: "ebb", Iterations: 2, Objective: 1.5, PrimalResidual: 1e-5, DualResidual: 2e-5,
			KktResidual: 3e-5, Seconds: 0.25, Figures: map[string]float64{"accuracy": 0.75},
			BlockTimes: []*pb.BlockTime{{Name: "x", Seconds: 0.125}},
		},
		Blocks:      []*pb.NamedArray{named("x", 1, -2)},
		Duals:       []*pb.NamedArray{named("a/b", 0.5)},
		History:     []*pb.Progress{{Iteration: 1, PrimalResidual: 1}, {Iteration: 2, Penalty: 4, KktResidual: proto.Float64(3e-5)}},
		Labels:      []int32{1, 0},
		ColumnNames: []string{"=SUM(A1)", `a,"b"`},
		State: &pb.State{
			Version: 1, Iteration: 2,
			Blocks:      []*pb.BlockState{{Name: "x", X: array.FromVector([]float64{1, -2}), Metric: 1}},
			Constraints: []*pb.ConstraintState{{Name: "a/b", Multiplier: array.FromVector([]float64{0.5}), Penalty: 4}},
		},
	}
}

func must[T any](t *testing.T) func(T, error) T {
	return func(v T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func write(t *testing.T, dir string, result *pb.Result) Written {
	t.Helper()
	return must[Written](t)(Write(dir, result))
}

func put(t *testing.T, path string, contents []byte) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, contents, 0o666)); err != nil {
		t.Fatal(err)
	}
}

func putVector(t *testing.T, path string, values ...float64) {
	t.Helper()
	var file bytes.Buffer
	if err := dataio.WriteNpy(&file, []int64{int64(len(values))}, values); err != nil {
		t.Fatal(err)
	}
	put(t, path, file.Bytes())
}

func listing(t *testing.T, dir string) (files []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, path)
		}
		return err
	})
	return must[[]string](t)(files, err)
}

func wantRefusal(t *testing.T, err error, part string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an input error with %q", err, part)
	}
}

func TestVersionOneStaysReadableAndUnchanged(t *testing.T) {
	result, dir, read := sampleResult(), t.TempDir(), must[[]byte](t)
	write(t, dir, result)
	want := &pb.WarmStart{Blocks: result.Blocks, Duals: result.Duals, State: result.State}
	for _, folder := range []string{"testdata/v1", dir} {
		if got, err := WarmStart(folder, nil); err != nil || !proto.Equal(got, want) {
			t.Errorf("%s: got %v, %v", folder, got, err)
		}
	}
	for _, file := range listing(t, "testdata/v1") {
		// Protobuf does not promise the same bytes for the same message.
		if got := read(os.ReadFile(filepath.Join(dir, file))); file != stateFile && !bytes.Equal(got, read(os.ReadFile("testdata/v1/"+file))) {
			t.Errorf("%s is now %q", file, got)
		}
	}
}

func TestJSONIsValidWithNaN(t *testing.T) {
	text := must[[]byte](t)(JSON(&pb.Summary{
		Status: pb.Status_STATUS_NUMERICAL_ERROR, Objective: math.Inf(-1), PrimalResidual: math.NaN(), Figures: map[string]float64{"nmi": math.NaN()},
	}))
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	for key, want := range map[string]string{"status": `"numerical_error"`, "objective": "null", "primal_residual": "null", "nmi": "null", "iterations": "0", "dual_residual": "0"} {
		if string(fields[key]) != want {
			t.Errorf("%s is %s, want %s", key, fields[key], want)
		}
	}
}

func TestNewResultRemovesTheOldAndNothingElse(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, sampleResult())
	for _, own := range []string{"notes.txt", "A.npy", "z.npy", "z.npy.bak"} {
		put(t, filepath.Join(dir, own), []byte(own))
	}
	written := write(t, dir, &pb.Result{Summary: &pb.Summary{}, Blocks: []*pb.NamedArray{named("z", 1)}, Certificate: []*pb.NamedArray{named("c", 1)}})
	want := []string{"A.npy", "certificate/c.npy", "history.csv", "notes.txt", "report.html", "result.json", "z.npy", "z.npy.bak", "z.npy.bak2"}
	if got := listing(t, dir); !slices.Equal(got, want) || !slices.Equal(written.Moved, []string{"z.npy.bak2"}) {
		t.Errorf("the folder holds %v, and %v were moved", got, written.Moved)
	}
	if kept := must[[]byte](t)(os.ReadFile(filepath.Join(dir, "z.npy.bak2"))); string(kept) != "z.npy" {
		t.Errorf("the user's file now holds %q", kept)
	}
}

func TestFailedWriteLeavesTheOldResult(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, sampleResult())
	before := listing(t, dir)
	if _, err := Write(dir, &pb.Result{Blocks: []*pb.NamedArray{named("y", 1), {Name: "broken"}}}); err == nil {
		t.Error("a block with no array was written")
	}
	if after := listing(t, dir); !slices.Equal(after, before) {
		t.Errorf("the folder went from %v to %v", before, after)
	}
}

func TestNamesStayInTheFolder(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "out")
	put(t, filepath.Join(parent, "victim.npy"), nil)
	put(t, filepath.Join(dir, "thesis.tex"), nil)
	put(t, filepath.Join(dir, summaryFile), []byte(`{"format_version": 1, "status": "solved", "files": ["../victim.npy", "thesis.tex"]}`))
	names := []string{"../victim", "/abs", `..\x`, ".", "con", "50%", "größe 1", "a\x00", "dual/x"}
	result := &pb.Result{Summary: &pb.Summary{}}
	for _, name := range append(names, strings.Repeat("é", 300)) {
		result.Blocks = append(result.Blocks, named(name, 1))
	}
	write(t, dir, result)
	files := listing(t, parent)
	if len(files) != len(result.Blocks)+5 || files[len(files)-1] != "victim.npy" || !slices.Contains(files, "out/thesis.tex") {
		t.Errorf("the files are %q", files)
	}
	for k, b := range must[*pb.WarmStart](t)(WarmStart(dir, nil)).Blocks[:len(names)] {
		if b.Name != names[k] {
			t.Errorf("%q came back as %q", names[k], b.Name)
		}
	}
	if upper, lower := arrayFile(".", "X", true), arrayFile(".", "x", true); strings.EqualFold(upper, lower) || arrayName(upper) != "X" {
		t.Errorf("where case does not count, X and x are %s and %s", upper, lower)
	}
}

func TestCheck(t *testing.T) {
	dir := t.TempDir()
	data := filepath.Join(dir, "x.npy")
	put(t, data, nil)
	if err := Check(filepath.Join(dir, "new", "deep"), []string{"x"}, []string{data}); err != nil {
		t.Error(err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("Check left %v", entries)
	}
	wantRefusal(t, Check(data, nil, nil), "not a folder")
	wantRefusal(t, Check(filepath.Join(data, "below"), nil, nil), "cannot write")
	wantRefusal(t, Check(dir, []string{"x"}, []string{data}), "would replace the input")
}

func TestWarmStartFromArraysAlone(t *testing.T) {
	dir := t.TempDir()
	_, err := WarmStart(dir, nil)
	wantRefusal(t, err, "nothing to start from")
	putVector(t, filepath.Join(dir, "x.npy"), 1, 2)
	putVector(t, filepath.Join(dir, "dual", "c.npy"), 3)
	want := &pb.WarmStart{Blocks: []*pb.NamedArray{named("x", 1, 2)}, Duals: []*pb.NamedArray{named("c", 3)}}
	if got, err := WarmStart(dir, nil); err != nil || !proto.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestEditedArrayOverridesTheState(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, sampleResult())
	putVector(t, filepath.Join(dir, "x.npy"), 7, 8)
	if got := must[*pb.WarmStart](t)(WarmStart(dir, nil)); got.State != nil || !proto.Equal(got.Blocks[0], named("x", 7, 8)) {
		t.Errorf("got %v", got)
	}
}

func TestAnyDamageToTheStateIsNoticed(t *testing.T) {
	sound := must[[]byte](t)(os.ReadFile("testdata/v1/" + stateFile))
	for k := range sound {
		flipped := slices.Clone(sound)
		flipped[k] ^= 4
		for _, damaged := range [][]byte{flipped, sound[:k]} {
			if _, _, err := readState(bytes.NewReader(damaged), int64(len(damaged)), nil); err == nil {
				t.Errorf("damage at byte %d went unnoticed", k)
			}
		}
	}
}
