package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image"
	"image/png"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	mostImages   = 12
	shortestSide = 8
)

// A gallery shows a few samples, with each part below its original.
type gallery struct {
	Height, Width int
	// Stated says that the height was given, for images row by row, and is no guess.
	Stated bool
	Strips []strip
}

type strip struct {
	Name   string
	Images []template.URL
}

// newGallery returns nil unless the previews look like images.
func newGallery(previews []*pb.NamedArray) (*gallery, error) {
	original := preview(previews, "original")
	g := &gallery{}
	if stated := preview(previews, "image_height").Data; len(stated) == 1 && stated[0] >= 1 && stated[0] <= float64(original.Cols) && original.Cols%int(stated[0]) == 0 {
		g.Height, g.Stated = int(stated[0]), true
	} else if g.Height = imageHeight(original); g.Height == 0 {
		return nil, nil
	}
	g.Width = original.Cols / g.Height
	for _, part := range []struct {
		key, name string
		signed    bool
	}{{"original", "original", false}, {"low_rank", "low rank", false}, {"sparse", "sparse", true}} {
		samples := preview(previews, part.key)
		if samples.Rows != original.Rows || samples.Cols != original.Cols {
			continue
		}
		s := strip{Name: part.name}
		for i := range samples.Rows {
			black, white := greyRange(original.Row(i), part.signed)
			url, err := g.encode(samples.Row(i), black, white)
			if err != nil {
				return nil, err
			}
			s.Images = append(s.Images, url)
		}
		g.Strips = append(g.Strips, s)
	}
	return g, nil
}

// preview returns the first rows of the named array, or none if it is absent or
// malformed: the rest of the page is still worth having.
func preview(previews []*pb.NamedArray, name string) linalg.Dense {
	i := slices.IndexFunc(previews, func(p *pb.NamedArray) bool { return p.GetName() == name })
	if i < 0 {
		return linalg.Dense{}
	}
	m, err := array.Raw(previews[i].GetArray())
	if err != nil {
		return linalg.Dense{}
	}
	samples := m.Dense()
	samples.Rows = min(samples.Rows, mostImages)
	samples.Data = samples.Data[:samples.Rows*samples.Cols]
	return samples
}

// imageHeight returns the height at which the samples, read column by column,
// are images, or 0. In an image a pixel resembles the next one, and the one a
// whole column on far more than the one half a column on. Noise and tables fail
// the first test, and smooth signals the second.
func imageHeight(samples linalg.Dense) int {
	best, least := 0, math.Inf(1)
	for height := shortestSide; height*shortestSide <= samples.Cols; height++ {
		width := samples.Cols / height
		if height*width != samples.Cols || max(height, width) > 3*min(height, width) {
			continue
		}
		if r := roughness(samples, height); r < least {
			best, least = height, r
		}
	}
	if best == 0 || !(max(least, roughness(samples, 1)) < 0.8*roughness(samples, best/2)) {
		return 0
	}
	return best
}

// roughness is the mean difference between entries that are lag apart.
func roughness(samples linalg.Dense, lag int) float64 {
	sum, count := 0.0, 0.0
	for i := range samples.Rows {
		row := samples.Row(i)
		for j, v := range row[lag:] {
			if d := math.Abs(v - row[j]); drawable(d, false) {
				sum, count = sum+d, count+1
			}
		}
	}
	return sum / count
}

// greyRange gives every part the contrast of its original. A signed part has
// zero at mid-grey.
func greyRange(original []float64, signed bool) (black, white float64) {
	black, white = math.Inf(1), math.Inf(-1)
	for _, v := range original {
		if drawable(v, false) {
			black, white = min(black, v), max(white, v)
		}
	}
	if signed {
		return (black - white) / 2, (white - black) / 2
	}
	return black, white
}

// encode returns a data URL. Missing entries are black.
func (g *gallery) encode(sample []float64, black, white float64) (template.URL, error) {
	picture := image.NewGray(image.Rect(0, 0, g.Width, g.Height))
	for j, v := range sample {
		if level := (v - black) / (white - black); level > 0 {
			if !g.Stated {
				j = picture.PixOffset(j/g.Height, j%g.Height)
			}
			picture.Pix[j] = uint8(255*min(level, 1) + 0.5)
		}
	}
	var file bytes.Buffer
	if err := (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&file, picture); err != nil {
		return "", err
	}
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes())), nil
}
