//go:build linux

package scaling_test

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"os/exec"
	"testing"

	"github.com/padmm/padmm/bench/scaling"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// peer is one run of ialm.py.
type peer struct{ seconds, iterations, objective float64 }

// ialm runs to the method's own stop, or to a target.
func ialm(b *testing.B, file, threshold string, target ...string) (p peer) {
	python := cmp.Or(os.Getenv("PYTHON"), "/usr/bin/python3")
	if exec.Command(python, "-c", "import numpy").Run() != nil {
		b.Skip("it needs NumPy in $PYTHON")
	}
	script := exec.Command(python, append([]string{"ialm.py", file, threshold}, target...)...)
	script.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
	output, err := script.CombinedOutput()
	if _, scanErr := fmt.Sscan(string(output), &p.seconds, &p.iterations, &p.objective); err != nil || scanErr != nil {
		b.Fatalf("%v: %s", err, output)
	}
	return p
}

// images reads a public set. Without it, it makes as many images of 32 by 32, whose singular
// values fall off as slowly.
func images(b *testing.B, file string, count int) linalg.Dense {
	if testkit.HasData() {
		data, err := dataio.Read(testkit.Data(b, file), "fea", dataio.Options{})
		if err != nil {
			b.Fatal(err)
		}
		return data.Values.Dense()
	}
	b.Logf("%s is absent, so these images are generated", file)
	const pixels, patterns = 1024, 400
	rng, m := testkit.Rand(2), linalg.NewDense(count, pixels)
	shares := linalg.Dense{Rows: count, Cols: patterns, Data: testkit.Normal(rng, count*patterns)}
	basis := linalg.Dense{Rows: patterns, Cols: pixels, Data: testkit.Normal(rng, patterns*pixels)}
	for k := range patterns {
		linalg.Scale(basis.Row(k), 25*math.Pow(float64(k+1), -0.7), basis.Row(k))
	}
	linalg.Gemm(false, false, 1, shares, basis, 0, m)
	for k, v := range m.Data {
		m.Data[k] = math.Round(min(max(128+v, 0), 255))
	}
	return m
}

// video has a frame in each column: three figures cross a textured scene, under changing
// light and a camera's noise.
func video() linalg.Dense {
	const height, width, frames = 96, 128, 200
	rng, m := testkit.Rand(3), linalg.NewDense(height*width, frames)
	for pixel := range m.Rows {
		x, y := float64(pixel%width), float64(pixel/width)
		scene := 110 + 40*math.Sin(x/9)*math.Cos(y/13) + 15*rng.NormFloat64()
		for frame := range frames {
			t := float64(frame)
			v := scene*(1+0.1*math.Sin(t/20)) + 10*math.Sin(t/7)*x/width
			for k := 0.0; k < 3; k++ {
				if math.Abs(x-math.Mod(0.9*t*(k+1)+40*k, width)) < 6 && math.Abs(y-20-28*k) < 11 {
					v = 30 + 90*k
				}
			}
			m.Row(pixel)[frame] = math.Round(v + 2*rng.NormFloat64())
		}
	}
	return m
}

// reach returns the cost of a whole solve under the least iteration limit, in steps of two,
// that gives an objective of at most the target.
func reach(b *testing.B, data linalg.Dense, target float64) scaling.Cost {
	const first, step, most = 24, 2, 100
	try := func(limit int64) (scaling.Cost, bool) {
		task := fit("rpca", data)
		task.Options = &pb.Options{Tol: 1e-5, MaxIter: limit}
		cost := scaling.Measure(b, task, 0)
		return cost, cost.Summary.GetObjective() <= target
	}
	best, reached := try(first)
	for limit := int64(first - step); reached && limit > 0; limit -= step {
		cost, still := try(limit)
		if !still {
			return best
		}
		best = cost
	}
	for limit := int64(first + step); !reached; limit += step {
		if best, reached = try(limit); !reached && limit >= most {
			b.Fatalf("%d iterations give %v, not %v", limit, best.Summary.GetObjective(), target)
		}
	}
	return best
}

// BenchmarkAgainstIALM gives rpca on one thread the objective at which the published method
// stops. All times are processor time.
func BenchmarkAgainstIALM(b *testing.B) {
	var logs, count float64
	for _, c := range []struct {
		name string
		data func(*testing.B) linalg.Dense
	}{
		{"ORL", func(b *testing.B) linalg.Dense { return images(b, "faces/ORL_32x32.mat", 400) }},
		{"COIL20", func(b *testing.B) linalg.Dense { return images(b, "faces/COIL20.mat", 1440) }},
		{"video", func(*testing.B) linalg.Dense { return video() }},
		{"planted", func(*testing.B) linalg.Dense { return planted(1000, 1000, 50, 0.1, outlier) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			data := c.data(b)
			file := save(b, data)
			published, gram := ialm(b, file, "svd"), ialm(b, file, "gram")
			ours, solved := reach(b, data, published.objective), scaling.Measure(b, fit("rpca", data), 0)
			b.Logf("objectives: IALM %.10g after %v iterations, by the Gram matrix %.10g; padmm %v at %.10g after %d, with the bound %.10g",
				published.objective, published.iterations, gram.objective, solved.Summary.GetStatus(), solved.Summary.GetObjective(), solved.Summary.GetIterations(), solved.Summary.GetLowerBound())
			scaling.Report(b, map[string]float64{
				"ialm-s": published.seconds, "gram-ialm-s": gram.seconds, "padmm-s": ours.Path(), "solved-s": solved.Path(),
				"iterations": float64(ours.Summary.GetIterations()), "times-faster": published.seconds / ours.Path(),
			})
			logs, count = logs+math.Log(published.seconds/ours.Path()), count+1
		})
	}
	if count > 0 {
		fmt.Printf("rpca is %.2f times as fast as IALM, in the geometric mean of %v cases\n", math.Exp(logs/count), count)
	}
}
