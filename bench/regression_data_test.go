//go:build unix

package bench

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func regressionSets() []string {
	if !testkit.HasData() {
		return []string{"wide", "tall", "text"}
	}
	return []string{"colon", "ALLAML", "arcene", "madelon", "BASEHOCK", "a9a", "text"}
}

// labelled is a data set with the labels -1 and 1.
type labelled struct {
	x linalg.Matrix
	y []float64
}

// regressionSet returns sparse data as they are, and dense data centred, which
// coordinate descent needs where there is no intercept.
func regressionSet(b *testing.B, name string) labelled {
	switch name {
	case "text":
		return generatedText(20_000, 50_000, 80)
	case "wide":
		return generatedDense(100, 5000)
	case "tall":
		return generatedDense(5000, 200)
	}
	path, target := "wide/"+name+".mat", "Y"
	if name == "a9a" {
		path, target = "libsvm/a9a", "y"
	}
	file, err := dataio.Open(testkit.Data(b, path), dataio.Options{})
	if err != nil {
		b.Fatal(err)
	}
	x, errX := file.Get("X")
	y, errY := file.Get(target)
	if err := errors.Join(errX, errY); err != nil {
		b.Fatal(err)
	}
	set, positive := labelled{matrix.Compact(x.Values), y.Values.Dense().Data}, slices.Max(y.Values.Dense().Data)
	for i, label := range set.y {
		set.y[i] = math.Copysign(1, label-positive)
	}
	if !matrix.IsSparse(set.x) {
		columns := set.x.Dense().T()
		for j := range columns.Rows {
			floats.AddConst(-stat.Mean(columns.Row(j), nil), columns.Row(j))
		}
		set.x = columns.T()
	}
	return set
}

// generatedDense returns Gaussian features, each correlated by 0.6 with the one before.
// One in twenty bears on the label.
func generatedDense(samples, features int) labelled {
	rng := testkit.Rand(1)
	x, y := linalg.NewDense(samples, features), make([]float64, samples)
	for i := range y {
		row, score, last := x.Row(i), rng.NormFloat64(), rng.NormFloat64()
		for j := range row {
			last = 0.6*last + 0.8*rng.NormFloat64()
			if row[j] = last; j%20 == 0 {
				score += last
			}
		}
		y[i] = math.Copysign(1, score)
	}
	return labelled{x, y}
}

// generatedText returns documents of unit length, as tf-idf over words that follow
// Zipf's law. One word in fifty bears on the label.
func generatedText(documents, vocabulary, length int) labelled {
	rng := testkit.Rand(1)
	words, w := rand.NewZipf(rng, 1.1, 10, uint64(vocabulary-1)), make([]float64, vocabulary)
	for j := 0; j < vocabulary; j += 50 {
		w[j] = 20 * rng.NormFloat64()
	}
	x, y := &linalg.Sparse{Rows: documents, Cols: vocabulary, Starts: []int{0}}, make([]float64, documents)
	drawn := make([]int32, length)
	for i := range y {
		for k := range drawn {
			drawn[k] = int32(words.Uint64())
		}
		slices.Sort(drawn)
		for k, j := range drawn {
			if k == 0 || j != drawn[k-1] {
				x.Columns, x.Values = append(x.Columns, j), append(x.Values, 0)
			}
			x.Values[len(x.Values)-1] += math.Log(2 + float64(j))
		}
		x.Starts = append(x.Starts, len(x.Values))
		columns, values := x.Row(i)
		for k, norm := 0, floats.Norm(values, 2); k < len(values); k++ {
			values[k] = math.Round(1e6*values[k]/norm) / 1e6
		}
		score := rng.NormFloat64()
		for k, j := range columns {
			score += values[k] * w[j]
		}
		y[i] = math.Copysign(1, score)
	}
	return labelled{x, y}
}

func (s labelled) model(name string) *pb.Model {
	return &pb.Model{Name: name, Data: array.FromMatrix(s.x), Target: array.FromVector(s.y)}
}

// writeFloats writes an array for the scripts.
func writeFloats[T int | int32 | float64](b *testing.B, path string, v []T) {
	converted := make([]float64, len(v))
	for i, x := range v {
		converted[i] = float64(x)
	}
	if err := os.WriteFile(path, array.Bytes(converted), 0o600); err != nil {
		b.Fatal(err)
	}
}

func (s labelled) write(b *testing.B, stem string) {
	writeFloats(b, stem+".y", s.y)
	if !matrix.IsSparse(s.x) {
		writeFloats(b, stem+".values", s.x.Dense().Data)
		return
	}
	writeFloats(b, stem+".values", s.x.Sparse().Values)
	writeFloats(b, stem+".columns", s.x.Sparse().Columns)
	writeFloats(b, stem+".starts", s.x.Sparse().Starts)
}
