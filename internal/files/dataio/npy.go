package dataio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
)

const npyMagic = "\x93NUMPY"

// The header is a Python dict with these three keys.
var (
	npyDescr   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	npyFortran = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	npyShape   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
	npyReal    = regexp.MustCompile(`^(?:[<>|=]?(?:b1|[iu][1248]|f[248])|<f1[26])$`)
)

var errComplex = errors.New("it is complex, and only real numbers can be used; save its real part or its absolute value")

type npyHeader struct {
	descr   string // empty for a structured array
	fortran bool
	dims    []int
}

func parseNpy(data []byte) ([]variable, error) {
	r := bytes.NewReader(data)
	header, err := readNpyHeader(r)
	if err != nil {
		return nil, err
	}
	body := data[len(data)-r.Len():]
	return []variable{header.variable("", func() ([]byte, error) { return body, nil })}, nil
}

func readNpyHeader(r io.Reader) (npyHeader, error) {
	const maxHeader = 1 << 20
	cutOff := fmt.Errorf("%w inside its NumPy header", errCutOff)
	damaged := errors.New("the NumPy header is damaged")
	var start [12]byte
	if _, err := io.ReadFull(r, start[:10]); err != nil {
		return npyHeader{}, cutOff
	}
	version := start[6]
	if string(start[:6]) != npyMagic || version < 1 || version > 3 {
		return npyHeader{}, damaged
	}
	if version > 1 {
		if _, err := io.ReadFull(r, start[10:]); err != nil {
			return npyHeader{}, cutOff
		}
	}
	length := binary.LittleEndian.Uint32(start[8:])
	if length > maxHeader {
		return npyHeader{}, fmt.Errorf("%w: it claims a length of %d bytes", damaged, length)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return npyHeader{}, cutOff
	}
	descr, fortran, shape := npyDescr.FindSubmatch(text), npyFortran.FindSubmatch(text), npyShape.FindSubmatch(text)
	if descr == nil || fortran == nil || shape == nil {
		return npyHeader{}, damaged
	}
	header := npyHeader{descr: string(descr[1]), fortran: string(fortran[1]) == "True", dims: []int{}}
	// Python 2 wrote long integers with an L.
	for side := range strings.FieldsFuncSeq(string(shape[1]), func(c rune) bool { return strings.ContainsRune(", L", c) }) {
		n, err := strconv.Atoi(side)
		if err != nil || n < 0 {
			return npyHeader{}, fmt.Errorf("%w: it claims the shape %s", damaged, tabular.Excerpt(string(shape[1])))
		}
		header.dims = append(header.dims, n)
	}
	return header, nil
}

// variable describes the array whose entries body returns.
func (h npyHeader) variable(name string, body func() ([]byte, error)) variable {
	switch kind := strings.TrimLeft(h.descr, "<>|="); {
	case h.descr == "":
		return unreadable(name, nil, errors.New("it is a structured array; save numpy.lib.recfunctions.structured_to_unstructured(a)"))
	case strings.HasPrefix(kind, "c"):
		return unreadable(name, h.dims, errComplex)
	case strings.HasPrefix(kind, "O"):
		return unreadable(name, nil, errors.New("it holds Python objects; save a.astype(float), or use scipy.sparse.save_npz for a sparse matrix"))
	case !npyReal.MatchString(h.descr):
		return unreadable(name, nil, fmt.Errorf("its dtype %s is not a real number; save a.astype(float)", tabular.Excerpt(h.descr)))
	}
	return variable{name, h.dims, func() (*Matrix, error) {
		dims := h.dims
		images, isStack := stackOf(dims, false)
		if isStack {
			dims = images.dims()
		}
		rows, cols, err := denseSize(dims)
		if err != nil {
			return nil, err
		}
		data, err := body()
		if err != nil {
			return nil, err
		}
		values, err := h.decode(data, rows*cols)
		if err != nil {
			return nil, err
		}
		switch {
		case isStack && h.fortran:
			return images.gather(values, [3]int{1, rows, rows * images.height}), nil
		case isStack:
			return images.matrix(values), nil
		case h.fortran:
			return &Matrix{Values: fromColumnMajor(rows, cols, values)}, nil
		}
		return &Matrix{Values: linalg.Dense{Rows: rows, Cols: cols, Data: values}}, nil
	}}
}

func (h npyHeader) decode(data []byte, count int) ([]float64, error) {
	code := strings.TrimLeft(h.descr, "<>|=")
	size, _ := strconv.Atoi(code[1:])
	t := dtype{code[0], size, binary.LittleEndian}
	if t.kind == 'b' {
		t.kind = 'u'
	}
	if h.descr[0] == '>' {
		t.order = binary.BigEndian
	}
	if len(data) < count*size {
		return nil, fmt.Errorf("%w: a size of %s needs %d bytes of data, found %d", errCutOff, formatDims(h.dims), count*size, len(data))
	}
	if size > 8 {
		return decodeExtended(data[:count*size], size)
	}
	return t.decode(data[:count*size]), nil
}

// WriteNpy writes float64 values, row by row, as a .npy file of the given shape.
func WriteNpy(w io.Writer, shape []int64, values []float64) error {
	const preamble, alignment = 10, 64
	var sides strings.Builder
	for _, side := range shape {
		fmt.Fprintf(&sides, "%d, ", side)
	}
	text := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%s), }", strings.TrimSpace(sides.String()))
	text += strings.Repeat(" ", alignment-1-(preamble+len(text))%alignment) + "\n"
	header := binary.LittleEndian.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(text)))
	if _, err := w.Write(append(header, text...)); err != nil {
		return err
	}
	_, err := w.Write(array.Bytes(values))
	return err
}
