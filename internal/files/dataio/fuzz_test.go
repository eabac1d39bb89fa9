package dataio_test

import (
	"maps"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/task/tabular"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// fuzzFrom requires of any input an input error or a well-formed matrix.
func fuzzFrom(f *testing.F, seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(readAnything)
}

func readAnything(t *testing.T, data []byte) {
	file, err := dataio.Parse("f", data, dataio.Options{Header: dataio.Answer(len(data) % 3), RowNames: dataio.Answer(len(data) / 3 % 3), KeepEmpty: len(data)%2 == 0})
	if err != nil {
		wantRefusal(t, err, "f: ")
		return
	}
	for _, s := range []dataio.Selection{{}, {Matching: true}, {Taken: []string{"last"}, Categorical: []string{"1"}}} {
		if table, err := file.Select(s); err == nil {
			useTable(t, table)
		} else {
			wantRefusal(t, err, "f: ")
		}
	}
	for _, request := range [][]string{{""}, {"A"}, {"S"}, {"obj.X"}, {"y"}, {"", "last"}} {
		m, taken, err := file.Split(request[0], request[1:]...)
		if err != nil {
			wantRefusal(t, err, "f: ")
			continue
		}
		for _, m := range append(taken, m) {
			if _, err := array.Raw(m.Array()); err != nil {
				t.Fatalf("%v: %v", m, err)
			}
			if err := m.CheckFinite(); err != nil {
				wantRefusal(t, err, "f: ")
			}
		}
	}
}

func useTable(t *testing.T, table *dataio.Table) {
	if _, err := table.Triplets(); err != nil {
		wantRefusal(t, err, "f: ")
	}
	features, err := table.Samples(false, true)
	if err != nil || table.LooksLikeTriplets() || table.Taken == nil {
		return
	}
	spec := &pb.Model{Name: "logistic"}
	if _, err := tabular.Prepare(spec, tabular.Samples{Features: features, Target: table.Taken[0], Missing: tabular.MissingMean}); err != nil {
		wantRefusal(t, err, "")
	} else if _, err := proto.Marshal(spec); err != nil {
		t.Error(err)
	}
}

func FuzzNpy(f *testing.F)  { fuzzFrom(f, sampleFile(f, "small.npy"), npyFile([]int64{2}, 1, 2)) }
func FuzzNpz(f *testing.F)  { fuzzFrom(f, sampleFile(f, "small.npz"), sampleFile(f, "sparse.npz")) }
func FuzzMat4(f *testing.F) { fuzzFrom(f, sampleFile(f, "v4.mat")) }
func FuzzMat5(f *testing.F) { fuzzFrom(f, sampleFile(f, "v6.mat"), sampleFile(f, "v7.mat")) }

func FuzzTable(f *testing.F) { fuzzFrom(f, slices.Sorted(maps.Values(tableForms))...) }

func FuzzLIBSVM(f *testing.F) { fuzzFrom(f, "+1 1:1 3:0.5 # c\n-1 qid:1 2:5 0:1\n") }

func FuzzMatrixMarket(f *testing.F) {
	fuzzFrom(f,
		"%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n1 1 1.5\n3 2 -2\n",
		"%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n",
		"%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n")
}

func TestGarbledTablesAreReadOrRefused(t *testing.T) {
	pieces := []string{",", ";", "\n", "\t", " ", "\"", "#", "%", "0", "1", "2", ".", "x", "id", "index", ",,,\n", "TRUE", "NA", "inf", "\xff"}
	seeds := append(slices.Sorted(maps.Values(tableForms)), "a,b\nu,v\nu,w\n", ",1,2\n3,4,5\n6,,7\n", "1,1,5\n1,2,3\n2,1,4\n", "")
	rng := testkit.Rand(3)
	for range 600 {
		text := seeds[rng.IntN(len(seeds))]
		for range 1 + rng.IntN(6) {
			at := rng.IntN(len(text) + 1)
			text = text[:at] + pieces[rng.IntN(len(pieces))] + text[at+rng.IntN(1+min(len(text)-at, 1<<rng.IntN(6))):]
		}
		t.Run(text, func(t *testing.T) { readAnything(t, []byte(text)) })
	}
}
