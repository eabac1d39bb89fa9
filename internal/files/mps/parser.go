package mps

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// infinite is the size from which a bound, right-hand side or range is infinite.
const infinite = 1e20

// sections holds the reader of each section's data lines.
var sections = map[string]func(*parser, []string) error{
	"NAME":     (*parser).stray,
	"OBJSENSE": (*parser).sense,
	"OBJSENS":  (*parser).sense,
	"OBJNAME":  (*parser).objectiveName,
	"ROWS":     (*parser).row,
	"COLUMNS":  (*parser).column,
	"RHS":      (*parser).rightSide,
	"RANGES":   (*parser).rightSide,
	"BOUNDS":   (*parser).bound,
	"QUADOBJ":  (*parser).quadratic,
	"QMATRIX":  (*parser).quadratic,
	"QSECTION": (*parser).quadratic,
	"ENDATA":   func(*parser, []string) error { return nil },
}

// unsupported says what the sections beyond LP and QP hold.
var unsupported = map[string]string{
	"QCMATRIX": "quadratic constraints", "CSECTION": "cones", "SOS": "special ordered sets",
	"SETS": "special ordered sets", "INDICATORS": "indicator constraints", "GENCONS": "general constraints",
	"PWLOBJ": "a piecewise linear objective", "LAZYCONS": "lazy constraints", "USERCUTS": "cuts",
}

// parser makes one pass over a file, in one of the two formats.
type parser struct {
	model
	options Options
	fixed   bool
	reached int // the current line
	section string
	sets    map[string]string // the set name that each section uses
	marked  bool              // between INTORG and INTEND
	fields  []string
}

func newParser(options Options, fixed bool) *parser {
	return &parser{
		model:   model{rowIndex: map[string]int{}, columnIndex: map[string]int{}},
		options: options, fixed: fixed, section: "NAME", sets: map[string]string{},
	}
}

func (p *parser) parse(text string) (*pb.Program, error) {
	for line := range strings.Lines(text) {
		p.reached++
		if err := p.line(strings.TrimRight(line, " \t\r\n\x1a")); err != nil {
			return nil, fault.Inputf("line %d: %w", p.reached, err)
		}
	}
	last := p.reached
	p.reached++
	switch {
	case last == 0:
		return nil, fault.Inputf("the file is empty")
	case p.section != "ENDATA":
		return nil, fault.Inputf("line %d: the file ends in its %s section with no ENDATA; is it cut off?", last, p.section)
	}
	return p.program()
}

func (p *parser) line(line string) error {
	p.fields = p.fields[:0]
	for field := range strings.FieldsSeq(line) {
		p.fields = append(p.fields, field)
	}
	if len(p.fields) == 0 || line[0] == '*' {
		return nil
	}
	if handled, err := p.header(line); handled {
		return err
	}
	if p.fixed && p.section != "ENDATA" && len(p.fields) > 1 {
		if err := p.splitFixed(line); err != nil {
			return err
		}
	}
	return sections[p.section](p, p.fields)
}

// header starts a section if the line is its heading. Free files may start data
// in the first column too, even with a set that is called RHS.
func (p *parser) header(line string) (handled bool, err error) {
	word, alone, flush := strings.ToUpper(p.fields[0]), len(p.fields) == 1, line[0] > ' '
	if !alone && !flush {
		return false, nil
	}
	argument := strings.TrimSpace(strings.TrimSpace(line)[len(p.fields[0]):])
	early := len(p.rows) == 0 || p.section == "ENDATA" || len(p.fields) <= 2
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
	case sections[word] != nil && (alone || word == "QSECTION"):
	case alone && flush && !strings.HasPrefix(p.section, "OBJ") && p.section != "ENDATA":
		return true, fmt.Errorf("%s is not a section of an MPS file", quote(p.fields[0]))
	default:
		return false, nil
	}
	p.section = word
	return true, err
}

// splitFixed cuts a line at the columns of the fixed format and keeps the fields
// that are not blank. A number may spill into the gaps beside its field.
func (p *parser) splitFixed(line string) error {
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

// number reads a value that may be infinite, and may have Fortran's D for E.
func number(field string) (float64, error) {
	text := field
	if k := strings.IndexAny(field, "dD"); k >= 0 {
		text = field[:k] + "e" + field[k+1:]
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) || math.IsNaN(v) || strings.ContainsAny(text, "_xX") {
		return 0, fmt.Errorf("%s is not a number", quote(field))
	}
	return v, nil
}

func coefficient(field string) (float64, error) {
	v, err := number(field)
	if math.IsInf(v, 0) {
		return 0, fmt.Errorf("the coefficient %s is infinite; only bounds may be", quote(field))
	}
	return v, err
}

func limit(field string) (float64, error) {
	v, err := number(field)
	if math.Abs(v) >= infinite {
		v *= math.Inf(1)
	}
	return v, err
}

func quote(text string) string { return fmt.Sprintf("%.60q", text) }
