package dataio

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/tabular"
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

// LIBSVM says how the indices of such a file were read.
type LIBSVM struct {
	ZeroBased bool
	// Declared is set if a comment says so, or says the opposite.
	Declared bool
}

// baseComment is what scikit-learn writes above the samples.
var baseComment = regexp.MustCompile(`(?i)\A\s*(?:#.*\s+)*?#.*indices are (zero|one)-based`)

func parseLIBSVM(text []byte, options Options, base *LIBSVM) ([]variable, error) {
	base.ZeroBased = options.ZeroBased
	if match := baseComment.FindSubmatch(text[:min(len(text), 1<<12)]); match != nil {
		base.ZeroBased, base.Declared = bytes.EqualFold(match[1], []byte("zero")), true
	}
	features, first := options.Features, int32(1)
	if base.ZeroBased {
		first = 0
	}
	room := bytes.Count(text, []byte(":"))
	x := &linalg.Sparse{Columns: make([]int32, room), Values: make([]float64, room)}
	parts, lines := splitLIBSVM(text, x)
	linalg.Parallel(len(parts), linalg.WorkFunc(func(k int) { parts[k].parse(features, first) }))

	x.Starts = make([]int, 1, lines+1)
	labels := make([]float64, 0, lines)
	low, high, count := first, int32(0), 0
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
	base.ZeroBased = low == 0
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
			labels: make([]float64, 0, breaks+1), ends: make([]int, 0, breaks+1),
			columns: x.Columns[offset:offset:next], values: x.Values[offset:offset:next],
		})
		text, offset, lines = text[end:], next, lines+breaks
	}
	return parts, lines + 1
}

func (p *libsvmPart) parse(features int, first int32) {
	number := p.firstLine
	for line := range bytes.Lines(p.text) {
		if err := p.parseLine(line, features, first); err != nil {
			p.err = fmt.Errorf("line %d: %w", number, err)
			return
		}
		number++
	}
}

func (p *libsvmPart) parseLine(line []byte, features int, first int32) error {
	if k := bytes.IndexByte(line, '#'); k >= 0 {
		line = line[:k]
	}
	at := skipBlanks(line, 0)
	if at == len(line) {
		return nil
	}
	end := skipWord(line, at)
	label, ok := parseBytes(line[at:end])
	if !ok {
		return fmt.Errorf("the label %s is not one number", tabular.Excerpt(string(line[at:end])))
	}
	start := len(p.columns)
	ascending, err := p.parseEntries(line, end)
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
	if last := features - 1 + int(first); features > 0 && (p.low < first || int(p.high) > last) {
		return fmt.Errorf("the indices run from %d to %d, but with %d features they must lie from %d to %d", row[0], row[len(row)-1], features, first, last)
	}
	return nil
}

func (p *libsvmPart) parseEntries(line []byte, at int) (ascending bool, err error) {
	columns, values := p.columns, p.values
	ascending = true
	for previous := -1; ; {
		index, value, end := scanShortEntry(line, at)
		if end == 0 {
			if at = skipBlanks(line, at); at == len(line) {
				break
			}
			end = skipWord(line, at)
			if bytes.HasPrefix(line[at:], []byte("qid:")) {
				at = end
				continue
			}
			if index, value, err = parseEntry(line[at:end]); err != nil {
				return false, err
			}
		}
		columns, values = append(columns, int32(index)), append(values, value)
		ascending, previous, at = ascending && index > previous, index, end
	}
	p.columns, p.values = columns, values
	return ascending, nil
}

// scanShortEntry reads the commonest kind of entry, as in " 123:1 ": one space,
// an index, a colon, one digit and a blank. Otherwise end is 0.
func scanShortEntry(line []byte, at int) (index int, value float64, end int) {
	for k := at + 1; k+2 < len(line) && k < at+10; k++ {
		if digit := line[k] - '0'; digit <= 9 {
			index = 10*index + int(digit)
		} else if line[k] == ':' && k > at+1 && line[k+1]-'0' <= 9 && line[k+2] <= ' ' {
			return index, float64(line[k+1] - '0'), k + 2
		} else {
			break
		}
	}
	return 0, 0, 0
}

func parseEntry(word []byte) (index int, value float64, err error) {
	before, after, _ := bytes.Cut(word, []byte(":"))
	index, err = strconv.Atoi(string(before))
	value, ok := parseBytes(after)
	if err != nil || !ok || index < 0 || index >= array.MaxSide {
		return 0, 0, fmt.Errorf("%s is not index:value with an index below %d; the file may be damaged or cut off", tabular.Excerpt(string(word)), array.MaxSide)
	}
	return index, value, nil
}

func sortRow(columns []int32, values []float64) error {
	byIndex := make(map[int32]float64, len(columns))
	for k, j := range columns {
		if _, twice := byIndex[j]; twice {
			return fmt.Errorf("the index %d appears twice", j)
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

// parseBytes is parseFloat with a short cut for a digit with a sign, as most
// labels are.
func parseBytes(word []byte) (float64, bool) {
	if len(word) == 2 && word[1]-'0' <= 9 {
		switch word[0] {
		case '+':
			return float64(word[1] - '0'), true
		case '-':
			return -float64(word[1] - '0'), true
		}
	}
	return parseFloat(string(word))
}
