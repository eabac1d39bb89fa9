package mps

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode/utf8"
)

// maxFields bounds the fields of a line, of which the format has six.
const maxFields = 100_000

// sections holds the reader of each section's data lines.
var sections = map[string]func(*mpsParser, []string) error{
	"NAME":     (*mpsParser).stray,
	"OBJSENSE": (*mpsParser).objectiveSense,
	"OBJSENS":  (*mpsParser).objectiveSense,
	"OBJNAME":  (*mpsParser).objectiveName,
	"ROWS":     (*mpsParser).row,
	"LAZYCONS": (*mpsParser).row,
	"COLUMNS":  (*mpsParser).column,
	"RHS":      (*mpsParser).rightSide,
	"RANGES":   (*mpsParser).rightSide,
	"BOUNDS":   (*mpsParser).bound,
	"QUADOBJ":  (*mpsParser).square,
	"QMATRIX":  (*mpsParser).square,
	"QSECTION": (*mpsParser).square,
	"ENDATA":   func(*mpsParser, []string) error { return nil },
}

// unsupported says what the sections beyond LP and QP hold.
var unsupported = map[string]string{
	"QCMATRIX": "quadratic constraints", "CSECTION": "cones", "SOS": "special ordered sets",
	"SETS": "special ordered sets", "INDICATORS": "indicator constraints", "GENCONS": "general constraints",
	"PWLOBJ": "a piecewise linear objective", "USERCUTS": "cuts",
}

// mpsParser makes one pass over a file, in the fixed or the free format.
type mpsParser struct {
	*model
	fixed   bool
	section string
	read    func(*mpsParser, []string) error // sections[section]
	fields  []string
	sets    map[string]string // the set name that each section uses

	objective   string
	rowIndex    names
	rows        list[row]
	constraints int32 // the rows not of type N

	current int32 // the column of the last line of COLUMNS
	marked  bool  // between INTORG and INTEND
	// filled holds the positions given so far, but only once a column has come
	// back after another. Until then each row's last column shows a repeat.
	filled map[position]bool
	// undeclared counts the columns that COLUMNS lacks.
	undeclared struct{ count, first, line int32 }

	squares     list[square]
	squareIndex map[position]int32
	squareForm  string // the section that gave them
}

type row struct {
	kind               byte
	objective          bool
	place              int32 // among the constraints
	lastColumn         int32
	sideLine, spanLine int32 // 0 until RHS and RANGES give the values
	side, span         float64
}

func (r *row) limits() (lower, upper float64) {
	span := math.Abs(r.span)
	if r.spanLine == 0 && r.kind != 'E' {
		span = math.Inf(1)
	}
	below := r.kind == 'L' || r.kind == 'E' && r.span < 0
	switch {
	case below && math.IsInf(span, 1):
		return -span, r.side
	case below:
		return r.side - span, r.side
	case math.IsInf(span, 1):
		return r.side, span
	}
	return r.side, r.side + span
}

// parseMPS tries both formats, since nothing marks them. A fixed file is also a
// free one unless its names hold blanks, and then it cannot be read as free. If
// both readings fail, the one that got further has found the real mistake.
func parseMPS(text string, options Options) (m *model, err error) {
	var furthest int32 = -1
	for _, fixed := range []bool{false, true} {
		p := &mpsParser{
			model: &model{options: options}, fixed: fixed, section: "NAME", read: (*mpsParser).stray,
			sets: map[string]string{}, squareIndex: map[position]int32{}, current: -1,
		}
		mistake := p.parse(text)
		if mistake == nil {
			return p.model, p.finish()
		}
		if p.line > furthest {
			furthest, err = p.line, mistake
		}
	}
	return nil, err
}

func (p *mpsParser) parse(text string) error {
	for line := range strings.Lines(text) {
		p.line++
		if err := p.parseLine(line); err != nil {
			return fmt.Errorf("line %d: %w", p.line, err)
		}
	}
	return nil
}

func (p *mpsParser) parseLine(line string) error {
	if line[0] == '*' {
		p.comment(strings.TrimLeft(line, "*"), p.line)
		return nil
	}
	p.splitFree(line)
	switch {
	case len(p.fields) == 0:
		return nil
	case len(p.fields) > maxFields:
		return fmt.Errorf("the line has more than %d fields", maxFields)
	}
	if handled, err := p.header(line); handled {
		return err
	}
	if p.fixed && p.section != "ENDATA" && len(p.fields) > 1 {
		if err := p.splitFixed(strings.TrimRight(line, " \t\r\n")); err != nil {
			return err
		}
	}
	return p.read(p, p.fields)
}

// splitFree cuts a line at its blanks, and stops beyond maxFields.
func (p *mpsParser) splitFree(line string) {
	fields, seen := p.fields[:0], byte(0)
	for k := 0; k < len(line) && len(fields) <= maxFields; k++ {
		start := k
		for ; k < len(line) && line[k] > ' '; k++ {
			seen |= line[k]
		}
		if k > start {
			fields = append(fields, line[start:k])
		}
	}
	if seen >= utf8.RuneSelf { // Unicode has blanks of its own.
		fields = fields[:0]
		for field := range strings.FieldsSeq(line) {
			if fields = append(fields, field); len(fields) > maxFields {
				break
			}
		}
	}
	p.fields = fields
}

// header starts a section if the line is its heading. Free files may start data
// in the first column too, even with a set that is called RHS.
func (p *mpsParser) header(line string) (handled bool, err error) {
	alone, flush := len(p.fields) == 1, line[0] > ' '
	if !alone && !flush {
		return false, nil
	}
	word := strings.ToUpper(p.fields[0])
	_, argument, _ := strings.Cut(line, p.fields[0])
	argument = strings.TrimSpace(argument)
	early := p.rows.len == 0 || p.section == "ENDATA" || len(p.fields) <= 2
	switch {
	case unsupported[word] != "" && len(p.fields) <= 2, word == "CSECTION":
		return true, fmt.Errorf("section %s holds %s; only linear and quadratic programs are read", word, unsupported[word])
	case word == "NAME" && early:
		if p.name == "" && !alone {
			p.name = p.fields[1]
		}
	case word == "QSECTION" && !alone && argument != p.objective:
		return true, fmt.Errorf("QSECTION is for row %s, which is not the objective; quadratic constraints are not read", quote(argument))
	case strings.HasPrefix(word, "OBJ") && sections[word] != nil && len(p.fields) == 2:
		err = sections[word](p, p.fields[1:])
	case sections[word] != nil && (alone || word == "QSECTION"), word == "LAZYCONS" && len(p.fields) == 2:
	case alone && flush && !strings.HasPrefix(p.section, "OBJ") && p.section != "ENDATA":
		return true, fmt.Errorf("%s is not a section of an MPS file", quote(p.fields[0]))
	default:
		return false, nil
	}
	p.section, p.read = word, sections[word]
	return true, err
}

// splitFixed cuts a line at the columns of the fixed format and keeps the fields
// that are not blank. A number may spill into the gaps beside its field.
func (p *mpsParser) splitFixed(line string) error {
	p.fields = p.fields[:0]
	start := 0
	for _, end := range [...]int{3, 13, 22, 38, 47, 72} {
		if end < len(line) && line[end] != ' ' && line[end-1] != ' ' {
			return errors.New("the fields must start in columns 2, 5, 15, 25, 40 and 50, since names in this file hold blanks")
		}
		if field := strings.TrimSpace(line[min(start, len(line)):min(end, len(line))]); field != "" {
			p.fields = append(p.fields, field)
		}
		start = end
	}
	if len(p.fields) == 0 {
		return errors.New("the line has nothing before column 73")
	}
	return nil
}

// finish applies the rules that need the whole file.
func (p *mpsParser) finish() error {
	switch i, found := p.rowIndex.find(p.objective); {
	case p.line == 0:
		return errors.New("the file is empty")
	case p.section != "ENDATA":
		return fmt.Errorf("line %d: the file ends in its %s section with no ENDATA; is it cut off?", p.line, p.section)
	case p.objective != "" && (!found || p.rows.at(i).kind != 'N'):
		return fmt.Errorf("OBJNAME is %s, which is not a row of type N", quote(p.objective))
	}
	if u := p.undeclared; u.count == 1 {
		p.warn(u.line, "column %s is not in COLUMNS, so it is in no row and has no linear cost", p.columnName(u.first))
	} else if u.count > 1 {
		p.warn(u.line, "column %s and %d more are not in COLUMNS, so they are in no row and have no linear cost", p.columnName(u.first), u.count-1)
	}
	for _, c := range p.columns.all() {
		if c.upper < 0 && !c.hasLower && !c.semi {
			c.lower = math.Inf(-1)
		}
	}
	if err := p.finishRows(); err != nil {
		return err
	}
	return p.finishSquares()
}

// finishRows drops the rows of type N, which constrain nothing.
func (p *mpsParser) finishRows() error {
	n := p.constraints
	p.rowNames, p.rowLower, p.rowUpper = make([]string, 0, n), make([]float64, 0, n), make([]float64, 0, n)
	for i, r := range p.rows.all() {
		switch name := *p.rowIndex.at(i); {
		case r.objective && p.said.glpk && r.side != 0:
			p.constant = r.side
			p.warn(r.sideLine, "the objective's constant is taken as %g, as GLPK means it; other readers take %g", r.side, -r.side)
		case r.objective:
			p.constant -= r.side
		case r.kind != 'N':
			lower, upper := r.limits()
			if empty(lower, upper) {
				return fmt.Errorf("line %d: row %s has an infinite right-hand side that nothing can meet", r.sideLine, quote(name))
			}
			p.addRow(name, lower, upper)
		}
	}
	return nil
}
