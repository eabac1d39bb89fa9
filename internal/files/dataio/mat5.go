package dataio

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A MAT file of versions 5 to 7 is a header and a series of elements, each a
// type, a length and a body. The body of an array is again a series: flags,
// dimensions, name and contents.
const (
	mat5HeaderSize = 128
	mat5MaxDepth   = 32
	// mat5MaxField bounds the bytes of a name, and of a list of dimensions.
	mat5MaxField = 256

	elementArray      = 14
	elementCompressed = 15

	classCell   = 1
	classStruct = 2
	classChar   = 4
	classSparse = 5
	classDouble = 6
	classUint64 = 15
	classOpaque = 17

	flagLogical = 1 << 9
	flagComplex = 1 << 11
)

var errMatDamaged = errors.New("the MAT file is damaged")

type mat5 struct {
	order     binary.ByteOrder
	room      *budget
	variables []variable
}

type matArray struct {
	flags    uint32
	dims     []int
	name     string
	contents []byte
}

func isMat5(data []byte) bool {
	if len(data) < mat5HeaderSize {
		return bytes.HasPrefix(data, []byte("MATLAB 5.0")) || bytes.HasPrefix(data, []byte("MATLAB 7.3"))
	}
	switch string(data[mat5HeaderSize-4 : mat5HeaderSize]) {
	case "\x00\x01IM", "\x01\x00MI", "\x00\x02IM", "\x02\x00MI":
		return true
	}
	return false
}

func parseMat5(data []byte, room *budget) ([]variable, error) {
	if len(data) < mat5HeaderSize {
		return nil, fmt.Errorf("%w inside its MAT header", errCutOff)
	}
	m := &mat5{order: binary.LittleEndian, room: room}
	if data[mat5HeaderSize-1] == 'I' {
		m.order = binary.BigEndian
	}
	if m.order.Uint16(data[mat5HeaderSize-4:]) == 0x0200 {
		return nil, errors.New("MAT v7.3 files (HDF5) are not read; in MATLAB load it and save it again with save(name, '-v7'), or read it with h5py and use numpy.save")
	}
	for data = data[mat5HeaderSize:]; len(data) > 0; {
		kind, body, rest, ok := m.element(data)
		if !ok {
			return nil, fmt.Errorf("%w: its last variable claims more than the %d bytes that are left", errCutOff, len(data))
		}
		if err := m.addElement(kind, body); err != nil {
			return nil, err
		}
		data = rest
	}
	return m.variables, nil
}

// element splits off the first element of data.
func (m *mat5) element(data []byte) (kind uint32, body, rest []byte, ok bool) {
	if len(data) < 8 {
		return 0, nil, nil, false
	}
	kind = m.order.Uint32(data)
	if small := kind >> 16; small > 0 {
		return kind & 0xffff, data[4 : 4+min(small, 4)], data[8:], small <= 4
	}
	size := int(m.order.Uint32(data[4:]))
	if data = data[8:]; size > len(data) {
		return 0, nil, nil, false
	}
	if kind == elementCompressed {
		return kind, data[:size], data[size:], true
	}
	return kind, data[:size], data[min(len(data), (size+7)&^7):], true
}

// numbers splits off an element that holds numbers.
func (m *mat5) numbers(data []byte) (t dtype, body, rest []byte, err error) {
	// By element type: the kind of number and its size.
	const kinds, sizes = " iuiuiuf f  iu", "01122444080088"
	kind, body, rest, ok := m.element(data)
	if !ok || int(kind) >= len(kinds) || kinds[kind] == ' ' {
		return dtype{}, nil, nil, errMatDamaged
	}
	return dtype{kinds[kind], int(sizes[kind] - '0'), m.order}, body, rest, nil
}

func (m *mat5) addElement(kind uint32, body []byte) (err error) {
	var whole func() ([]byte, error)
	switch kind {
	case elementArray:
	case elementCompressed:
		if body, whole, err = m.peek(body); err != nil {
			return err
		}
	default:
		return fmt.Errorf("%w: a variable has the type %d", errMatDamaged, kind)
	}
	a, err := m.array(body)
	// MATLAB keeps the insides of objects in a variable with no name.
	if err != nil || a.name == "" {
		return err
	}
	return m.add(a.name, a, 0, func() ([]byte, error) {
		if whole == nil {
			return a.contents, nil
		}
		body, err := whole()
		if err != nil {
			return nil, err
		}
		a, err := m.array(body)
		return a.contents, err
	})
}

// peek inflates enough of a compressed array to name it, and returns a function
// for the whole.
func (m *mat5) peek(packed []byte) (head []byte, whole func() ([]byte, error), err error) {
	open := func() (io.Reader, error) { return zlib.NewReader(bytes.NewReader(packed)) }
	r, err := open()
	if err == nil {
		head, err = io.ReadAll(io.LimitReader(r, 1024))
	}
	if err != nil {
		return nil, nil, damagedStream(err)
	}
	if len(head) < 8 || m.order.Uint32(head) != elementArray {
		return nil, nil, errMatDamaged
	}
	claimed := uint64(m.order.Uint32(head[4:]))
	return head[8:], func() ([]byte, error) {
		if err := m.room.admit(claimed); err != nil {
			return nil, err
		}
		data, err := m.room.inflate(open)
		if err != nil {
			return nil, err
		}
		return data[8:], nil
	}, nil
}

func (m *mat5) array(body []byte) (matArray, error) {
	if len(body) == 0 {
		return matArray{flags: classDouble, dims: []int{0, 0}}, nil
	}
	_, flags, rest, ok := m.element(body)
	if !ok || len(flags) < 4 {
		return matArray{}, errMatDamaged
	}
	a := matArray{flags: m.order.Uint32(flags)}
	if byte(a.flags) != classOpaque {
		var dims []byte
		if _, dims, rest, ok = m.element(rest); !ok || len(dims) < 4 || len(dims) > mat5MaxField {
			return matArray{}, errMatDamaged
		}
		for ; len(dims) >= 4; dims = dims[4:] {
			a.dims = append(a.dims, int(m.order.Uint32(dims)))
		}
	}
	_, name, rest, ok := m.element(rest)
	if !ok || len(name) > mat5MaxField {
		return matArray{}, errMatDamaged
	}
	a.name, a.contents = string(name), rest
	return a, nil
}

// add lists an array, or the fields of a struct, under a name.
func (m *mat5) add(name string, a matArray, depth int, contents func() ([]byte, error)) error {
	var v variable
	switch class := byte(a.flags); {
	case len(m.variables) >= maxVariables || depth > mat5MaxDepth:
		return fmt.Errorf("the limits are %d variables and struct fields, %d deep; save the matrix on its own", maxVariables, mat5MaxDepth)
	case class == classStruct:
		body, err := contents()
		if err != nil {
			return fmt.Errorf("variable %s: %w", name, err)
		}
		return m.addFields(name, a.dims, body, depth)
	case class == classCell:
		v = unreadable(name, nil, errors.New("it is a cell array; convert it with cell2mat, or save one cell as a variable"))
	case class == classChar:
		v = unreadable(name, nil, errMatText)
	case class < classSparse || class > classUint64:
		v = unreadable(name, nil, errors.New("it is a MATLAB object; convert it to a matrix, as table2array does for a table"))
	case a.flags&flagComplex != 0:
		v = unreadable(name, a.dims, errComplex)
	case class == classSparse:
		v = variable{name, a.dims, func() (*Matrix, error) { return m.sparse(a, contents) }}
	default:
		v = variable{name, a.dims, func() (*Matrix, error) { return m.dense(a, contents) }}
	}
	m.variables = append(m.variables, v)
	return nil
}

// addFields names the fields of a struct s.x, or s(1).x, s(2).x in an array.
func (m *mat5) addFields(name string, dims []int, body []byte, depth int) error {
	_, width, body, widthOK := m.element(body)
	_, names, body, namesOK := m.element(body)
	if !widthOK || !namesOK || len(width) != 4 {
		return errMatDamaged
	}
	stride := int(m.order.Uint32(width))
	if stride == 0 || len(names) < stride {
		return nil
	}
	for index := 1; len(body) > 0; index++ {
		owner := name
		if len(squeeze(dims)) > 0 {
			owner = fmt.Sprintf("%s(%d)", name, index)
		}
		for k := range len(names) / stride {
			kind, element, rest, ok := m.element(body)
			if !ok || kind != elementArray {
				return errMatDamaged
			}
			a, err := m.array(element)
			if err != nil {
				return err
			}
			field, _, _ := strings.Cut(string(names[k*stride:][:min(stride, mat5MaxField)]), "\x00")
			if err := m.add(owner+"."+field, a, depth+1, func() ([]byte, error) { return a.contents, nil }); err != nil {
				return err
			}
			body = rest
		}
	}
	return nil
}

func (m *mat5) dense(a matArray, contents func() ([]byte, error)) (*Matrix, error) {
	dims := a.dims
	images, isStack := stackOf(dims, true)
	if isStack {
		dims = images.dims()
	}
	rows, cols, err := denseSize(dims)
	if err != nil {
		return nil, err
	}
	body, err := contents()
	if err != nil {
		return nil, err
	}
	t, data, _, err := m.numbers(body)
	if err != nil {
		return nil, err
	}
	if len(data) != rows*cols*t.size {
		return nil, fmt.Errorf("%w: it claims a size of %dx%d but has %d entries", errMatDamaged, rows, cols, len(data)/t.size)
	}
	if isStack {
		return images.gather(t.decode(data), [3]int{cols, 1, images.height}), nil
	}
	return &Matrix{Values: fromColumnMajor(rows, cols, t.decode(data))}, nil
}

func (m *mat5) sparse(a matArray, contents func() ([]byte, error)) (*Matrix, error) {
	rows, cols, err := matrixSize(a.dims)
	if err != nil {
		return nil, err
	}
	body, err := contents()
	if err != nil {
		return nil, err
	}
	var parts [3][]float64 // row indices, column offsets, values
	for k := range parts {
		t, data, rest, err := m.numbers(body)
		if err != nil {
			return nil, err
		}
		// MATLAB marks logical values as doubles, yet writes one byte for each.
		if starts := parts[1]; len(starts) > 0 && a.flags&flagLogical != 0 && float64(len(data)/t.size) < starts[len(starts)-1] {
			t = dtype{'u', 1, m.order}
		}
		parts[k], body = t.decode(data), rest
	}
	return fromCompressed(rows, cols, true, parts[1], parts[0], parts[2])
}
