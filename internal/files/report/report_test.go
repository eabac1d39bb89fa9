package report

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const markup = `<script>alert("x")</script>&`

func history(values ...float64) []*pb.Progress {
	var h []*pb.Progress
	for i, v := range values {
		h = append(h, &pb.Progress{
			Iteration: int64(i + 1), Seconds: float64(i) / 10, PrimalResidual: v, DualResidual: v,
			Objective: v, Feasibility: v, Penalty: v, Step: v, KktResidual: &v,
		})
	}
	return h
}

func page(t *testing.T, result *pb.Result) string {
	t.Helper()
	var b strings.Builder
	if err := Write(&b, result); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func mustHold(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing", part)
		}
	}
}

func mustBeInert(t *testing.T, html string) {
	t.Helper()
	html = strings.ReplaceAll(html, `xmlns="http://www.w3.org/2000/svg"`, "")
	if found := regexp.MustCompile(`<script|<link|href=|url\(|https?:|ZgotmplZ`).FindString(html); found != "" {
		t.Errorf("the page holds %q", found)
	}
}

// checkSVG demands well-formed XML in which every line stays inside the picture.
func checkSVG(t *testing.T, svg string) {
	t.Helper()
	for decoder := xml.NewDecoder(strings.NewReader(svg)); ; {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
	}
	for _, path := range regexp.MustCompile(` d="([^"]*)"`).FindAllStringSubmatch(svg, -1) {
		for _, field := range strings.FieldsFunc(path[1], func(r rune) bool { return strings.ContainsRune("MLHVh ", r) }) {
			if v, err := strconv.ParseFloat(field, 64); err != nil || !(v >= 0 && v <= chartWidth) {
				t.Fatalf("the coordinate %q in %s", field, path[1])
			}
		}
	}
}

func TestReportShowsTheSolve(t *testing.T) {
	html := page(t, &pb.Result{
		Summary: &pb.Summary{
			Status: pb.Status_STATUS_TIME_LIMIT, Iterations: 3, Objective: 50405.339224, PrimalResidual: 1.234e-5,
			Figures:    map[string]float64{"duality_gap": 0.25},
			BlockTimes: []*pb.BlockTime{{Name: "Z", Seconds: 1}, {Name: "G", Round: 1, Seconds: 3}},
		},
		History: history(1, 0.1, 0.01),
	})
	mustHold(t, html, "time_limit", "50405.3392", "1.2e-05", "duality gap", "Relative residuals", "Objective", "Penalty", "Step", "width: 75.0%")
	mustBeInert(t, html)
}

func TestNamesStayText(t *testing.T) {
	html := page(t, &pb.Result{Summary: &pb.Summary{
		Method: markup, Message: markup, Figures: map[string]float64{markup: 1}, BlockTimes: []*pb.BlockTime{{Name: markup}},
	}})
	if n := strings.Count(html, "&lt;script&gt;"); n != 4 {
		t.Errorf("the name shows %d times, want 4", n)
	}
	mustBeInert(t, html)
}

func TestEmptyResult(t *testing.T) { mustHold(t, page(t, nil), "unspecified", "</html>") }

func TestChartsCopeWithAnyValues(t *testing.T) {
	odd := []float64{
		0, 1, 1 + 1e-15, 1 + 1e-8, -1, 1000, 5e-324, 1e-299, 1e300, -1e300, math.MaxFloat64, math.NaN(), math.Inf(1), math.Inf(-1),
	}
	for i, a := range odd {
		for _, b := range odd[i:] {
			for _, c := range historyCharts(history(a, b))[:2] {
				checkSVG(t, c.svg())
			}
		}
		for _, c := range historyCharts(history(a)) {
			checkSVG(t, c.svg())
		}
	}
}

func TestPointsLieWhereTheAxesSay(t *testing.T) {
	svg := byIteration("t", true, line{points: []point{{0, 1}, {1, 1e-2}, {2, 0}, {3, math.NaN()}, {4, 1e-4}}}).svg()
	mustHold(t, svg, `d="M68.0 36.0h0L175.5 146.0M498.0 256.0h0"`, `y="150.0" text-anchor="end">1e-2<`, `x="175.5" y="273.0" text-anchor="middle">1<`)
}

func TestNumber(t *testing.T) {
	for v, want := range map[float64]string{
		0.1 + 0.2: "0.3", 1500: "1500", 99999: "1e5", -1.204e-7: "-1.2e-7", 1e10: "1e10", 0.00125: "0.00125", math.Inf(1): "+Inf",
	} {
		if got := number(v, 3); got != want {
			t.Errorf("number(%v) = %s, want %s", v, got, want)
		}
	}
}

func TestManyBlocksAreSummedUp(t *testing.T) {
	var times []*pb.BlockTime
	for i := range 500 {
		times = append(times, &pb.BlockTime{Name: fmt.Sprint("w", i), Seconds: float64(i)})
	}
	bars := timeBars(times)
	rest := bars[len(bars)-1]
	if len(bars) != mostBars || bars[0].Name != "w499" || rest.Name != "the other 485 blocks" || rest.Seconds != 484*485/2 {
		t.Errorf("got %+v", bars)
	}
}

// blobs returns noisy pictures, column by column, of a bright spot near the top right.
func blobs(height, width int) linalg.Dense {
	rng := testkit.Rand(1)
	m := linalg.NewDense(4, height*width)
	for k := range m.Data {
		x, y := float64(k%m.Cols/height)/float64(width)-0.75, float64(k%height)/float64(height)-0.25
		m.Data[k] = math.Exp(-12*(x*x+y*y)) + 0.01*rng.NormFloat64()
	}
	return m
}

func TestImageHeight(t *testing.T) {
	for _, size := range [][2]int{{32, 32}, {48, 42}, {42, 48}, {16, 16}, {112, 92}, {36, 64}} {
		samples := blobs(size[0], size[1])
		samples.Data[5] = math.NaN()
		if got := imageHeight(samples); got != size[0] {
			t.Errorf("images of %v: height %d", size, got)
		}
	}
	wave := linalg.NewDense(4, 1024)
	for k := range wave.Data {
		wave.Data[k] = math.Sin(float64(k) / 100)
	}
	for name, samples := range map[string]linalg.Dense{
		"noise":  {Rows: 4, Cols: 1024, Data: testkit.Normal(testkit.Rand(2), 4096)},
		"signal": wave, "zeros": linalg.NewDense(4, 1024), "prime": blobs(1, 1021), "none": {},
	} {
		if got := imageHeight(samples); got != 0 {
			t.Errorf("%s was taken for images of height %d", name, got)
		}
	}
}

func previews() []*pb.NamedArray {
	return []*pb.NamedArray{
		{Name: "original", Array: array.FromMatrix(blobs(48, 42))},
		{Name: "low_rank", Array: array.FromMatrix(blobs(48, 42))},
		{Name: "sparse", Array: array.FromMatrix(linalg.NewDense(4, 2016))},
	}
}

func TestGalleryIsUpright(t *testing.T) {
	g, err := newGallery(previews())
	if err != nil {
		t.Fatal(err)
	}
	first := func(s strip) *image.Gray {
		file, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(string(s.Images[0]), "data:image/png;base64,"))
		picture, err := png.Decode(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		return picture.(*image.Gray)
	}
	if p := first(g.Strips[0]); p.Rect.Size() != image.Pt(42, 48) || p.GrayAt(31, 12).Y < 230 || p.GrayAt(10, 36).Y > 25 {
		t.Errorf("size %v, top right %v, bottom left %v", p.Rect.Size(), p.GrayAt(31, 12), p.GrayAt(10, 36))
	}
	if zero := first(g.Strips[2]).GrayAt(0, 0).Y; zero != 128 {
		t.Errorf("zero in the sparse part has level %d", zero)
	}
	html := page(t, &pb.Result{Previews: previews()})
	if n := strings.Count(html, `src="data:image/png`); n != 12 {
		t.Errorf("%d images, want 12", n)
	}
	mustBeInert(t, html)
}

func BenchmarkWrite(b *testing.B) {
	result := &pb.Result{History: history(testkit.Normal(testkit.Rand(3), 2000)...), Previews: previews()}
	for b.Loop() {
		if err := Write(io.Discard, result); err != nil {
			b.Fatal(err)
		}
	}
}

func TestBoundsAndAnUnconfirmedStatusAreShown(t *testing.T) {
	bound := 16.25
	mustHold(t, page(t, &pb.Result{Summary: &pb.Summary{Status: pb.Status_STATUS_INACCURATE, UpperBound: &bound}}), "could not be confirmed", "<dt>proven upper bound</dt><dd>16.25</dd>")
}

func TestAnswerCopesWithAnyNamesAndValues(t *testing.T) {
	const name = `<script src="x">`
	for _, v := range []float64{-2, 0, math.NaN(), math.Inf(1)} {
		result := &pb.Result{Schema: &pb.Schema{Model: "logistic", Target: name, Classes: []string{name, "b"}, Columns: []*pb.Column{{Name: name}}}}
		for _, block := range []string{"w", "intercept", "path_lambda", "path_objective", "path_nonzeros", "path_intercept", "path_w", "cv_loss", "cv_error"} {
			result.Blocks = append(result.Blocks, &pb.NamedArray{Name: block, Array: array.FromVector([]float64{v})})
		}
		result.Blocks = append(result.Blocks, &pb.NamedArray{Name: "path_features", Array: array.FromVector([]float64{0})})
		html := page(t, result)
		mustBeInert(t, html)
		mustHold(t, html, "logistic of &lt;script", "Held-out deviance")
		for _, c := range newAnswer(result).Charts {
			checkSVG(t, c.svg())
		}
	}
}
