package dataio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// A MAT v4 file is a series of matrices. Each has five 32-bit integers (type,
// rows, columns, whether complex, length of the name), its name, and its entries
// column by column. The type's decimal digits are byte order, 0, precision, kind.
type mat4Header struct {
	dtype
	kind, rows, cols, parts, nameLength int
}

const (
	mat4HeaderSize = 20
	mat4Text       = 1
	mat4Sparse     = 2
)

var errMatText = errors.New("it holds text, not numbers; convert it with str2double")

func isMat4(data []byte) bool {
	_, ok := readMat4Header(data)
	return ok
}

func readMat4Header(data []byte) (mat4Header, bool) {
	if len(data) < mat4HeaderSize {
		return mat4Header{}, false
	}
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		field := func(k int) int { return int(order.Uint32(data[4*k:])) }
		code := field(0) - 1000*machine
		precision, kind := code/10, code%10
		if code < 0 || precision > 5 || kind > mat4Sparse || field(3) > 1 || field(4) < 1 || field(4) > 4096 {
			continue
		}
		t := dtype{"ffiiuu"[precision], []int{8, 4, 4, 2, 2, 1}[precision], order}
		return mat4Header{t, kind, field(1), field(2), 1 + field(3), field(4)}, true
	}
	return mat4Header{}, false
}

func parseMat4(data []byte) ([]variable, error) {
	var variables []variable
	for len(data) > 0 {
		h, ok := readMat4Header(data)
		if !ok || len(data) < mat4HeaderSize+h.nameLength {
			return nil, errors.New("the MAT file is damaged or cut off in the header of a variable")
		}
		name := strings.TrimRight(string(data[mat4HeaderSize:][:h.nameLength]), "\x00")
		data = data[mat4HeaderSize+h.nameLength:]
		if h.cols > 0 && h.rows > len(data)/(h.cols*h.size*h.parts) {
			return nil, fmt.Errorf("%w: variable %s claims a size of %dx%d, but only %d bytes follow", errCutOff, name, h.rows, h.cols, len(data))
		}
		size := h.rows * h.cols * h.size * h.parts
		variables, data = append(variables, h.variable(name, data[:size])), data[size:]
	}
	return variables, nil
}

func (h mat4Header) variable(name string, body []byte) variable {
	dims := []int{h.rows, h.cols}
	switch {
	case h.kind == mat4Text:
		return unreadable(name, nil, errMatText)
	case h.parts == 2, h.kind == mat4Sparse && h.cols == 4:
		return unreadable(name, dims, errComplex)
	case h.kind == mat4Sparse:
		return h.sparse(name, h.decode(body))
	}
	return variable{name, dims, func() (*Matrix, error) {
		if _, _, err := denseSize(dims); err != nil {
			return nil, err
		}
		return &Matrix{Values: fromColumnMajor(h.rows, h.cols, h.decode(body))}, nil
	}}
}

// sparse reads a table of rows, columns and values, whose last line is the size.
func (h mat4Header) sparse(name string, table []float64) variable {
	n := h.rows
	if n == 0 || h.cols != 3 {
		return unreadable(name, nil, errors.New("the sparse matrix is damaged"))
	}
	rows, cols, err := sparseShape([]float64{table[n-1], table[2*n-1]})
	if err != nil {
		return unreadable(name, nil, err)
	}
	return variable{name, []int{rows, cols}, func() (*Matrix, error) {
		return fromTriplets(rows, cols, table[:n-1], table[n:2*n-1], table[2*n:3*n-1], 1)
	}}
}
