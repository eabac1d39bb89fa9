package dataio

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
)

// market reads a Matrix Market file: a banner, comments, a line with the size,
// and the entries.
type market struct {
	text []byte // what is still to be read
	line int    // the number of the last line read

	coordinate, pattern bool
	// mirror is 1 or -1 if entry (j, i) is that multiple of entry (i, j) and is
	// left out of the file, and otherwise 0.
	mirror float64
}

func isMatrixMarket(text []byte) bool {
	const banner = "matrixmarket"
	text = bytes.TrimLeft(text, " \t\n")
	word := bytes.TrimLeft(text, "%")
	return len(word) < len(text) && strings.EqualFold(string(word[:min(len(word), len(banner))]), banner)
}

func parseMatrixMarket(text []byte) ([]variable, error) {
	r := &market{text: text}
	m, err := r.read()
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", r.line, err)
	}
	return []variable{loaded("", m)}, nil
}

func (r *market) read() (linalg.Matrix, error) {
	err := r.readBanner()
	if err != nil {
		return nil, err
	}
	words, want := r.next(), 2
	if r.coordinate {
		want = 3
	}
	sizes := make([]int, len(words))
	for k, word := range words {
		if sizes[k], err = strconv.Atoi(word); err != nil || sizes[k] < 0 {
			return nil, fmt.Errorf("%s is not a size", tabular.Excerpt(word))
		}
	}
	switch {
	case len(sizes) != want:
		return nil, fmt.Errorf("the size needs %d numbers, found %d; the file may be cut off", want, len(sizes))
	case r.mirror != 0 && sizes[0] != sizes[1]:
		return nil, fmt.Errorf("a symmetric matrix must be square, not %dx%d", sizes[0], sizes[1])
	case r.coordinate:
		return r.readCoordinates(sizes[0], sizes[1], sizes[2])
	}
	return r.readArray(sizes[0], sizes[1])
}

func (r *market) readBanner() error {
	var words []string
	for len(words) == 0 && len(r.text) > 0 {
		words = strings.Fields(strings.ToLower(r.nextLine()))
	}
	if len(words) == 4 {
		words = append(words, "general")
	}
	malformed := errors.New("the banner must read %%MatrixMarket matrix coordinate|array real|integer|pattern general|symmetric|skew-symmetric")
	if len(words) < 5 || words[1] != "matrix" {
		return malformed
	}
	if words[3] == "complex" {
		return errComplex
	}
	mirror, known := map[string]float64{"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[words[4]]
	r.coordinate, r.pattern, r.mirror = words[2] == "coordinate", words[3] == "pattern", mirror
	isReal := slices.Contains([]string{"real", "double", "integer", "unsigned-integer"}, words[3])
	if !known || !r.coordinate && words[2] != "array" || !isReal && (!r.pattern || !r.coordinate) {
		return malformed
	}
	return nil
}

func (r *market) nextLine() string {
	line, rest, _ := bytes.Cut(r.text, []byte("\n"))
	r.text = rest
	r.line++
	return string(line)
}

// next returns the words of the next line that is neither blank nor a comment.
func (r *market) next() []string {
	for len(r.text) > 0 {
		if words := strings.Fields(r.nextLine()); len(words) > 0 && words[0][0] != '%' {
			return words
		}
	}
	return nil
}

// checkRoom refuses more entries than the text could hold.
func (r *market) checkRoom(count int) error {
	if count > (len(r.text)+1)/2 {
		return fmt.Errorf("%w: the header claims %d entries, but only %d bytes follow", errCutOff, count, len(r.text))
	}
	return nil
}

// each calls use with the numbers on each of the remaining lines, which must be
// count lines of width numbers.
func (r *market) each(count, width int, use func(numbers []float64) error) error {
	numbers := make([]float64, width)
	for done := range count {
		words := r.next()
		if len(words) < width && len(r.text) == 0 {
			return fmt.Errorf("%w after %d of its %d entries", errCutOff, done, count)
		}
		if len(words) != width {
			return fmt.Errorf("an entry has %d numbers, found %d", width, len(words))
		}
		for k, word := range words {
			var ok bool
			if numbers[k], ok = parseFloat(word); !ok {
				return fmt.Errorf("%s is not a number", tabular.Excerpt(word))
			}
		}
		if err := use(numbers); err != nil {
			return err
		}
	}
	if r.next() != nil {
		return fmt.Errorf("there are more entries than the %d that the header announces", count)
	}
	return nil
}

func (r *market) readCoordinates(rows, cols, count int) (linalg.Matrix, error) {
	if err := r.checkRoom(count); err != nil {
		return nil, err
	}
	if err := checkSparse(rows, cols, count); err != nil {
		return nil, err
	}
	width := 3
	if r.pattern {
		width = 2
	}
	entries := make([]linalg.Entry, 0, count)
	err := r.each(count, width, func(numbers []float64) error {
		i, rowOK := wholeBelow(numbers[0]-1, rows)
		j, colOK := wholeBelow(numbers[1]-1, cols)
		if !rowOK || !colOK {
			return fmt.Errorf("(%v, %v) is not a position in a %dx%d matrix, counting from 1", numbers[0], numbers[1], rows, cols)
		}
		value := 1.0
		if !r.pattern {
			value = numbers[2]
		}
		entries = append(entries, linalg.Entry{Row: i, Col: j, Value: value})
		if r.mirror != 0 && i != j {
			entries = append(entries, linalg.Entry{Row: j, Col: i, Value: r.mirror * value})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return linalg.NewSparse(rows, cols, entries), nil
}

// readArray reads the columns in turn. With a mirror each starts on the
// diagonal, or below it if the matrix is skew.
func (r *market) readArray(rows, cols int) (linalg.Matrix, error) {
	if _, _, err := denseSize([]int{rows, cols}); err != nil {
		return nil, err
	}
	count, top := rows*cols, func(int) int { return 0 }
	if r.mirror != 0 {
		skew := int(1-r.mirror) / 2
		count, top = rows*(rows+1)/2-skew*rows, func(j int) int { return j + skew }
	}
	if err := r.checkRoom(count); err != nil {
		return nil, err
	}
	m := linalg.NewDense(rows, cols)
	i, j := top(0), 0
	return m, r.each(count, 1, func(numbers []float64) error {
		if r.mirror != 0 {
			m.Data[j*cols+i] = r.mirror * numbers[0]
		}
		m.Data[i*cols+j] = numbers[0]
		if i++; i == rows {
			j++
			i = top(j)
		}
		return nil
	})
}
