package bench

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// dataSet is a public file, and the size of what is generated in its absence.
type dataSet struct {
	name, file    string
	samples, side int // of square images; a side of 0 stands for a square of Gaussian noise
}

var (
	randn200 = dataSet{"randn200", "cases/randn200.npy", 200, 0}
	pie210   = dataSet{"pie210", "cases/pie210.npy", 210, 16}
	yale     = dataSet{"Yale", "faces/Yale_32x32.mat", 165, 32}
	orl      = dataSet{"ORL", "faces/ORL_32x32.mat", 400, 32}
	wholePIE = dataSet{"PIE", "faces/PIE_pose27.mat", 2856, 32}
)

func (s dataSet) label() string {
	if testkit.HasData() {
		return s.name
	}
	return "generated-like-" + s.name
}

func (s dataSet) path(b *testing.B) string {
	if testkit.HasData() {
		return testkit.Data(b, s.file)
	}
	m := linalg.Dense{Rows: s.samples, Cols: s.samples, Data: testkit.Normal(testkit.Rand(1), s.samples*s.samples)}
	if s.side > 0 {
		m = generatedImages(s.samples, s.side)
	}
	file, err := os.Create(filepath.Join(b.TempDir(), "data.npy"))
	if err != nil {
		b.Fatal(err)
	}
	if err := cmp.Or(dataio.WriteNpy(file, []int64{int64(m.Rows), int64(m.Cols)}, m.Data), file.Close()); err != nil {
		b.Fatal(err)
	}
	return file.Name()
}

// generatedImages returns one in each row: runs of one smooth subject, under a light that varies.
func generatedImages(count, side int) linalg.Dense {
	const perSubject, waves = 20, 30
	rng, images, subject := testkit.Rand(1), linalg.NewDense(count, side*side), make([]float64, side*side)
	at := func(pixel int) (x, y float64) {
		return float64(pixel%side)/float64(side) - 0.5, float64(pixel/side)/float64(side) - 0.5
	}
	for i := range count {
		if i%perSubject == 0 {
			clear(subject)
			for k := 1.0; k <= waves; k++ {
				across, down, phase := k*rng.NormFloat64(), k*rng.NormFloat64(), 2*math.Pi*rng.Float64()
				for pixel := range subject {
					x, y := at(pixel)
					subject[pixel] += 0.25 * math.Cos(across*x+down*y+phase) / math.Sqrt(k)
				}
			}
		}
		across, down := rng.NormFloat64(), rng.NormFloat64()
		for pixel, shade := range subject {
			x, y := at(pixel)
			images.Row(i)[pixel] = 100 * math.Exp(shade+across*x+down*y+0.1*rng.NormFloat64())
		}
	}
	return images
}

// BenchmarkLevers counts the iterations to 1e-4 with one lever taken away, as a
// multiple of those with all. A run that is not solved in 10 times as many stops.
func BenchmarkLevers(b *testing.B) {
	for _, c := range []struct {
		dataSet
		model *pb.Model
	}{
		{randn200, &pb.Model{Name: "dglrr"}},
		{pie210, &pb.Model{Name: "dglrr", Normalize: true}},
		{orl, &pb.Model{Name: "rpca"}},
		{pie210, &pb.Model{Name: "lrr", Normalize: true, Lambda: new(1.0)}},
		{pie210, &pb.Model{Name: "latlrr", Normalize: true}},
	} {
		b.Run(c.model.GetName()+"-"+c.label(), func(b *testing.B) {
			data, err := dataio.Read(c.path(b), "", dataio.Options{})
			if err != nil {
				b.Fatal(err)
			}
			c.model.Data = data.Array()
			iterations := func(options *pb.Options) int64 {
				result, err := solve.Run(b.Context(), &pb.Task{Kind: &pb.Task_Model{Model: c.model}, Options: options}, solve.Config{})
				if err != nil {
					b.Fatal(err)
				}
				return result.GetSummary().GetIterations()
			}
			for b.Loop() {
				all := iterations(nil)
				b.ReportMetric(float64(all), "iters")
				for name, options := range map[string]*pb.Options{
					"no-bb":       {NoBb: true},
					"no-anderson": {NoAnderson: true},
					"beta-kept":   {PenaltyRule: "fixed"},
				} {
					options.MaxIter = 10 * all
					b.ReportMetric(float64(iterations(options))/float64(all), name)
				}
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
