package dataio

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
)

// A LIBSVM file has a sample on each line: "label index:value index:value ...".
var libsvmLine = regexp.MustCompile(`^\s*[-+]?[\d.][\d.,eE+-]*\s+(?:qid:\d+\s+)?\d+:[^\s:,;]*(?:\s|$)`)

// isLIBSVM looks at the first line that has more than a label.
func isLIBSVM(text []byte) bool {
	for line := range bytes.Lines(text) {
		line, _, _ = bytes.Cut(line, []byte("#"))
		if bytes.ContainsAny(bytes.TrimSpace(line), " \t,;") {
			label := bytes.Fields(line[:min(len(line), 256)])
			// A date followed by a time of day has the same pattern.
			return libsvmLine.Match(line) && len(label) > 0 && bytes.Count(label[0], []byte("-")) < 2+bytes.Count(bytes.ToLower(label[0]), []byte("e"))
		}
	}
	return false
}

// libsvmPart is a run of whole lines. The parts are parsed at the same time,
// each into its own stretch of the matrix's arrays.
type libsvmPart struct {
	text      []byte
	firstLine int
	labels    []float64
	ends      []int // of each row in columns and values
	columns   []int32
	values    []float64
	low, high int32 // the extreme indices
	err       error
}

func parseLIBSVM(text []byte, features int) ([]variable, error) {
	room := bytes.Count(text, []byte(":"))
	x := &linalg.Sparse{Columns: make([]int32, room), Values: make([]float64, room)}
	parts, lines := splitLIBSVM(text, x)
	linalg.Parallel(len(parts), linalg.WorkFunc(func(k int) { parts[k].parse(features) }))

	x.Starts = make([]int, 1, lines+1)
	labels := make([]float64, 0, lines)
	low, high, count := int32(1), int32(0), 0
	for _, p := range parts {
		if p.err != nil {
			return nil, p.err
		}
		// Colons in comments leave gaps to close.
		if len(p.values) > 0 && &p.values[0] != &x.Values[count] {
			copy(x.Columns[count:], p.columns)
			copy(x.Values[count:], p.values)
		}
		for _, end := range p.ends {
			x.Starts = append(x.Starts, count+end)
		}
		labels, count = append(labels, p.labels...), count+len(p.values)
		low, high = min(low, p.low), max(high, p.high)
	}
	x.Rows, x.Cols = len(labels), max(features, int(high)+1-int(low))
	x.Columns, x.Values = x.Columns[:count], x.Values[:count]
	// LIBSVM counts from 1, and scikit-learn by default from 0.
	for k := range x.Columns {
		x.Columns[k] -= low
	}
	if _, _, err := matrixSize([]int{x.Rows, x.Cols}); err != nil {
		return nil, err
	}
	if features == 0 {
		if err := checkSparse(1, x.Cols, count); err != nil {
			return nil, err
		}
	}
	return []variable{loaded("X", x), loaded("y", linalg.Dense{Rows: x.Rows, Cols: 1, Data: labels})}, nil
}

// loaded is a variable that is already decoded.
func loaded(name string, m linalg.Matrix) variable {
	rows, cols := m.Dims()
	return variable{name, []int{rows, cols}, func() (*Matrix, error) { return &Matrix{Values: m}, nil }}
}

// splitLIBSVM gives each part as much of x's arrays as it has colons.
func splitLIBSVM(text []byte, x *linalg.Sparse) (parts []*libsvmPart, lines int) {
	size := max(1<<18, len(text)/64)
	for offset := 0; len(text) > 0; {
		end := min(size, len(text))
		if k := bytes.IndexByte(text[end:], '\n'); k >= 0 {
			end += k + 1
		} else {
			end = len(text)
		}
		next, breaks := offset+bytes.Count(text[:end], []byte(":")), bytes.Count(text[:end], []byte("\n"))
		parts = append(parts, &libsvmPart{
			text: text[:end], firstLine: lines + 1, low: 1,
			columns: x.Columns[offset:offset:next], values: x.Values[offset:offset:next],
		})
		text, offset, lines = text[end:], next, lines+breaks
	}
	return parts, lines + 1
}

func (p *libsvmPart) parse(features int) {
	number := p.firstLine
	for line := range bytes.Lines(p.text) {
		if err := p.parseLine(line, features); err != nil {
			p.err = fmt.Errorf("line %d: %w", number, err)
			return
		}
		number++
	}
}

func (p *libsvmPart) parseLine(line []byte, features int) error {
	if k := bytes.IndexByte(line, '#'); k >= 0 {
		line = line[:k]
	}
	at := skipBlanks(line, 0)
	if at == len(line) {
		return nil
	}
	label, at, ok := scanNumber(line, at)
	if !ok {
		return fmt.Errorf("the label %s is not one number", excerpt(string(bytes.TrimSpace(line[:at]))))
	}
	start := len(p.columns)
	ascending, err := p.parseEntries(line, at)
	if err != nil {
		return err
	}
	p.labels, p.ends = append(p.labels, label), append(p.ends, len(p.columns))
	row := p.columns[start:]
	if len(row) == 0 {
		return nil
	}
	if !ascending {
		if err := sortRow(row, p.values[start:]); err != nil {
			return err
		}
	}
	p.low, p.high = min(p.low, row[0]), max(p.high, row[len(row)-1])
	if features > 0 && (p.low < 1 || int(p.high) > features) {
		return fmt.Errorf("the indices run from %d to %d, but with %d features they must lie from 1 to %d", row[0], row[len(row)-1], features, features)
	}
	return nil
}

func (p *libsvmPart) parseEntries(line []byte, at int) (ascending bool, err error) {
	columns, values := p.columns, p.values
	ascending = true
	for previous := -1; ; {
		if at = skipBlanks(line, at); at == len(line) {
			break
		}
		start, index := at, 0
		for ; at < len(line) && line[at]-'0' <= 9 && index < array.MaxSide; at++ {
			index = 10*index + int(line[at]-'0')
		}
		var value float64
		ok := at > start && at+1 < len(line) && line[at] == ':' && index < array.MaxSide
		if ok && at+2 < len(line) && line[at+1]-'0' <= 9 && line[at+2] <= ' ' {
			value, at = float64(line[at+1]-'0'), at+2 // indicator features are the commonest kind
		} else if ok {
			value, at, ok = scanNumber(line, at+1)
		}
		if !ok {
			if at = skipWord(line, start); bytes.HasPrefix(line[start:], []byte("qid:")) {
				continue
			}
			return false, fmt.Errorf("%s is not index:value with an index below %d; the file may be damaged or cut off", excerpt(string(line[start:at])), array.MaxSide)
		}
		columns, values = append(columns, int32(index)), append(values, value)
		ascending, previous = ascending && index > previous, index
	}
	p.columns, p.values = columns, values
	return ascending, nil
}

func sortRow(columns []int32, values []float64) error {
	byIndex := make(map[int32]float64, len(columns))
	for k, j := range columns {
		if _, twice := byIndex[j]; twice {
			return errors.New("the index " + strconv.Itoa(int(j)) + " appears twice")
		}
		byIndex[j] = values[k]
	}
	slices.Sort(columns)
	for k, j := range columns {
		values[k] = byIndex[j]
	}
	return nil
}

func skipBlanks(text []byte, at int) int {
	for at < len(text) && text[at] <= ' ' {
		at++
	}
	return at
}

func skipWord(text []byte, at int) int {
	for at < len(text) && text[at] > ' ' {
		at++
	}
	return at
}

// scanNumber reads the word that starts at text[at] and says where it ends.
func scanNumber(text []byte, at int) (v float64, end int, ok bool) {
	end = skipWord(text, at)
	v, ok = parseFloat(string(text[at:end]))
	return v, end, ok
}
