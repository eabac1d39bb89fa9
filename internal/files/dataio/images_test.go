package dataio_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/files/dataio"
)

const frames, frameHeight, frameWidth = 12, 6, 9

func pixel(k, i, j int) float64 { return float64(10*k + 3*i + 7*j) }

func wantFrames(t *testing.T, m *dataio.Matrix, err error, tol float64) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	d := m.Values.Dense()
	if d.Rows != frames || d.Cols != frameHeight*frameWidth || m.ImageHeight != frameHeight {
		t.Fatalf("read %v with the height %d", m, m.ImageHeight)
	}
	for at, v := range d.Data {
		if want := pixel(at/d.Cols, at%d.Cols/frameWidth, at%frameWidth); math.Abs(v-want) > tol {
			t.Fatalf("entry %d is %v, want %v", at, v, want)
		}
	}
}

func encoded(k int, kind string) []byte {
	bounds := image.Rect(0, 0, frameWidth, frameHeight)
	grey, deep, coloured := image.NewGray(bounds), image.NewGray16(bounds), image.NewNRGBA(bounds)
	for i := range frameHeight {
		for j := range frameWidth {
			level := color.Gray{Y: uint8(pixel(k, i, j))}
			grey.Set(j, i, level)
			deep.Set(j, i, level)
			coloured.Set(j, i, level)
		}
	}
	var file bytes.Buffer
	if kind == "JPG" {
		_ = jpeg.Encode(&file, coloured, &jpeg.Options{Quality: 100})
	} else {
		_ = png.Encode(&file, []image.Image{grey, deep, coloured}[k%3])
	}
	return file.Bytes()
}

func readFolder(t *testing.T, files map[string][]byte) (*dataio.Matrix, error) {
	dir := t.TempDir()
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return dataio.Read(dir, "", dataio.Options{Images: true})
}

func TestAFolderOfImagesIsReadInTheOrderOfItsNumbers(t *testing.T) {
	for kind, tol := range map[string]float64{"png": 0, "JPG": 2} {
		files := map[string][]byte{"notes.txt": []byte("a"), "._frame1." + kind: []byte("a")}
		for k := range frames {
			files[fmt.Sprintf("frame%d.%s", k, kind)] = encoded(k, kind)
		}
		m, err := readFolder(t, files)
		wantFrames(t, m, err, tol)
	}
}

func TestBadFoldersOfImagesNameTheCause(t *testing.T) {
	good := encoded(0, "png")
	claiming := func(side uint32) []byte {
		file := slices.Clone(good)
		binary.BigEndian.PutUint32(file[16:], side)
		binary.BigEndian.PutUint32(file[20:], side)
		binary.BigEndian.PutUint32(file[29:], crc32.ChecksumIEEE(file[12:29]))
		return file
	}
	for want, files := range map[string]map[string][]byte{
		"without PNG or JPEG":        {"a.txt": good},
		"b.png is damaged":           {"a.png": good, "b.png": good[:len(good)/2]},
		"a.jpg is damaged":           {"a.jpg": nil},
		"b.png is 7 high and 7 wide": {"a.png": good, "b.png": claiming(7)},
		"pass the limit":             {"a.png": claiming(50_000)},
	} {
		if _, err := readFolder(t, files); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// testdata/frames.* hold pixel(k, i, j), from NumPy in both orders and from SciPy as MATLAB has it.
func TestAnArrayOfThreeDimensionsIsAStackOnlyWhereImagesAreTaken(t *testing.T) {
	for _, c := range [][2]string{{"frames.npz", "c"}, {"frames.npz", "fortran"}, {"frames.mat", "video"}} {
		path := filepath.Join("testdata", c[0])
		m, err := dataio.Read(path, c[1], dataio.Options{Images: true})
		wantFrames(t, m, err, 0)
		if _, err := dataio.Read(path, c[1], dataio.Options{}); !strings.Contains(fmt.Sprint(err), "a matrix is needed") {
			t.Errorf("%v: got %v", c, err)
		}
		if _, err := dataio.Read(path, "colour", dataio.Options{Images: true}); !strings.Contains(fmt.Sprint(err), "a matrix is needed") {
			t.Errorf("%v: one image in colour gave %v", c, err)
		}
	}
}

// FuzzImages requires of any two files in a folder an input error or two images of grey levels.
func FuzzImages(f *testing.F) {
	for k, kind := range []string{"png", "png", "png", "JPG"} {
		f.Add(encoded(k, kind), encoded(k+1, "png"))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		// Within the reader's limit a header may still claim a gigabyte, which only slows the search.
		if header, _, err := image.DecodeConfig(bytes.NewReader(first)); err == nil {
			if pixels := float64(header.Width) * float64(header.Height); pixels > 1<<20 && pixels < 1<<28 {
				t.Skip()
			}
		}
		m, err := readFolder(t, map[string][]byte{"1.png": first, "2.jpg": second})
		if err != nil {
			wantRefusal(t, err, "")
			return
		}
		d := m.Values.Dense()
		if d.Rows != 2 || len(d.Data) != 2*d.Cols || d.Cols%m.ImageHeight != 0 || slices.Min(d.Data) < 0 || slices.Max(d.Data) > 255 {
			t.Fatalf("read %v, with %d entries and the height %d", m, len(d.Data), m.ImageHeight)
		}
	})
}
