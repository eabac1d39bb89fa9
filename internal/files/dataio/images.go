package dataio

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"image/color"
	_ "image/jpeg" // for image.Decode
	_ "image/png"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
)

// mostChannels is the longest side of an array that is more likely colours than pixels.
const mostChannels = 4

// stack is the size of some grey images. As a matrix it has an image in each row, row by row.
type stack struct{ count, height, width int }

// stackOf reads the dimensions of an array that counts its images first or last.
func stackOf(dims []int, countLast bool) (s stack, ok bool) {
	if dims = squeeze(dims); len(dims) != 3 || slices.Max(dims) > array.MaxSide {
		return s, false
	}
	if s = (stack{dims[0], dims[1], dims[2]}); countLast {
		s = stack{dims[2], dims[0], dims[1]}
	}
	return s, s.count > 0 && min(s.height, s.width, dims[2]) > mostChannels
}

func (s stack) dims() []int { return []int{s.count, s.height * s.width} }

// gather takes pixel (i, j) of image k from values[k*steps[0] + i*steps[1] + j*steps[2]].
func (s stack) gather(values []float64, steps [3]int) *Matrix {
	out := make([]float64, 0, len(values))
	for k := range s.count {
		for i := range s.height {
			for j := range s.width {
				out = append(out, values[k*steps[0]+i*steps[1]+j*steps[2]])
			}
		}
	}
	return s.matrix(out)
}

func (s stack) matrix(values []float64) *Matrix {
	return &Matrix{
		Values: linalg.Dense{Rows: s.count, Cols: s.height * s.width, Data: values}, ImageHeight: s.height,
		Layout: fmt.Sprintf("%s, %d high and %d wide", tabular.Count(s.count, "image"), s.height, s.width),
	}
}

// readImages returns the PNG and JPEG files of a folder, in the order of their names.
func readImages(folder fs.FS) (*Matrix, error) {
	names, size, err := imageFiles(folder)
	if err != nil {
		return nil, err
	}
	s := stack{count: len(names)}
	var values []float64
	for k, name := range names {
		data, err := readAll(name, folder.Open)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", fault.Printable(name), withoutPath(err))
		}
		damaged := func(err error) error {
			return fmt.Errorf("%s is damaged, or no PNG or JPEG file: %w", fault.Printable(name), err)
		}
		header, _, err := image.DecodeConfig(bytes.NewReader(data))
		if err != nil {
			return nil, damaged(err)
		}
		if k == 0 {
			s.height, s.width = header.Height, header.Width
			if limit := min(array.MaxEntries, max(freeExpansion/8, maxExpansion*size)); float64(s.count)*float64(s.height)*float64(s.width) > float64(limit) {
				return nil, fmt.Errorf("%s of %dx%d pixels pass the limit of %d for files of this size; shrink them, or save them as one NumPy array",
					tabular.Count(s.count, "image"), s.width, s.height, limit)
			}
		}
		if header.Height != s.height || header.Width != s.width {
			return nil, fmt.Errorf("%s is %d high and %d wide, but %s is %d and %d; all images must have one size",
				fault.Printable(name), header.Height, header.Width, fault.Printable(names[0]), s.height, s.width)
		}
		picture, _, err := image.Decode(bytes.NewReader(data))
		if err != nil {
			return nil, damaged(err)
		}
		values = appendGrey(slices.Grow(values, (s.count-k)*s.height*s.width), picture)
	}
	if len(values) == 0 {
		return nil, errors.New("the images have no pixels")
	}
	return s.matrix(values), nil
}

var digits = regexp.MustCompile(`[0-9]+`)

// imageFiles puts frame9 before frame10, and adds up the files' sizes.
func imageFiles(folder fs.FS) (names []string, size int64, err error) {
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return nil, 0, err
	}
	keys := map[string]string{}
	for _, entry := range entries {
		name := entry.Name()
		if name[0] == '.' || !slices.Contains([]string{".png", ".jpg", ".jpeg"}, strings.ToLower(path.Ext(name))) {
			continue
		}
		if info, err := fs.Stat(folder, name); err == nil {
			size += info.Size()
		}
		names = append(names, name)
		keys[name] = digits.ReplaceAllStringFunc(name, func(number string) string { return fmt.Sprintf("%030s", number) })
	}
	if len(names) == 0 {
		return nil, 0, errors.New("this is a folder without PNG or JPEG files; name a file in it")
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(keys[a], keys[b]) })
	return names, size, nil
}

// appendGrey appends the luma of each pixel, from 0 to 255.
func appendGrey(values []float64, picture image.Image) []float64 {
	bounds := picture.Bounds()
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		for x := bounds.Min.X; x < bounds.Max.X; x++ {
			level, _, _, _ := color.Gray16Model.Convert(picture.At(x, y)).RGBA()
			values = append(values, float64(level)/0x101)
		}
	}
	return values
}
