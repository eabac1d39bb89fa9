package mps

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

func (p *parser) stray(fields []string) error {
	return fmt.Errorf("found %s where a section such as ROWS should start; is this an MPS file?", quote(fields[0]))
}

func (p *parser) sense(fields []string) error {
	switch word := strings.Join(fields, " "); strings.ToUpper(word) {
	case "MAX", "MAXIMIZE", "MAXIMISE":
		p.maximize = true
	case "MIN", "MINIMIZE", "MINIMISE":
		p.maximize = false
	default:
		return fmt.Errorf("OBJSENSE is %s; use MIN or MAX", quote(word))
	}
	return nil
}

func (p *parser) objectiveName(fields []string) error {
	if len(p.columns) > 0 {
		return errors.New("OBJNAME must come before COLUMNS")
	}
	p.objective = strings.Join(fields, " ")
	return nil
}

func (p *parser) row(fields []string) error {
	if len(fields) != 2 && (len(fields) < 2 || fields[2][0] != '$') {
		return fmt.Errorf("a row is a type and a name; found %d fields", len(fields))
	}
	kind, name := strings.ToUpper(fields[0]), fields[1]
	if !slices.Contains([]string{"N", "E", "L", "G"}, kind) {
		return fmt.Errorf("row %s has type %s; use N, E, L or G", quote(name), quote(fields[0]))
	}
	if _, ok := p.rowIndex[name]; ok {
		return fmt.Errorf("row %s is declared twice", quote(name))
	}
	if kind == "N" && p.objective == "" {
		p.objective = name
	}
	p.rowIndex[name] = len(p.rows)
	p.rows = append(p.rows, row{name: name, kind: kind[0]})
	return nil
}

func (p *parser) column(fields []string) error {
	if len(fields) == 3 && strings.EqualFold(strings.Trim(fields[1], `'"`), "MARKER") {
		if _, isRow := p.rowIndex[fields[1]]; !isRow {
			return p.marker(fields[2])
		}
	}
	j, ok := p.columnIndex[fields[0]]
	if !ok {
		j = len(p.columns)
		p.columnIndex[fields[0]] = j
		p.columns = append(p.columns, column{name: fields[0], upper: math.Inf(1), marked: p.marked})
	}
	if p.marked && !p.options.Relax {
		return notContinuous(fields[0], "an integer")
	}
	return p.pairs(p.uncommented(fields, 1)[1:], func(i int, field string) error {
		v, err := coefficient(field)
		p.linear = append(p.linear, entry{row: i, column: j, value: v, line: p.reached})
		return err
	})
}

func (p *parser) marker(field string) error {
	word := strings.ToUpper(strings.Trim(field, `'"`))
	if word != "INTORG" && word != "INTEND" {
		return fmt.Errorf("the marker is %s; only 'INTORG' and 'INTEND' are read", quote(field))
	}
	p.marked = word == "INTORG"
	return nil
}

func notContinuous(name, kind string) error {
	return fmt.Errorf("column %s is %s variable; only continuous problems are solved, and --relax makes it one", quote(name), kind)
}

// uncommented drops a comment: a field from the given one on that starts with $
// and is not a row.
func (p *parser) uncommented(fields []string, from int) []string {
	for k := from; k < len(fields); k++ {
		if fields[k][0] != '$' {
			continue
		}
		if _, isRow := p.rowIndex[fields[k]]; !isRow {
			return fields[:k]
		}
	}
	return fields
}

// pairs passes on each row and value of a line.
func (p *parser) pairs(fields []string, use func(i int, value string) error) error {
	if len(fields) == 0 || len(fields)%2 != 0 {
		return fmt.Errorf("a line of %s is a name and then pairs of a row and a value; a field is missing", p.section)
	}
	for pair := range slices.Chunk(fields, 2) {
		i, ok := p.rowIndex[pair[0]]
		if !ok {
			return fmt.Errorf("row %s is not in ROWS", quote(pair[0]))
		}
		if err := use(i, pair[1]); err != nil {
			return err
		}
	}
	return nil
}

// set refuses a second set: readers differ on whether to skip or to merge it.
func (p *parser) set(name string) error {
	if first, ok := p.sets[p.section]; ok && first != name {
		return fmt.Errorf("%s has a second set, %s after %s; keep the one to be solved", p.section, quote(name), quote(first))
	}
	p.sets[p.section] = name
	return nil
}

// rightSide reads a line of RHS or RANGES.
func (p *parser) rightSide(fields []string) error {
	fields = p.uncommented(fields, 2)
	named := len(fields) % 2
	if _, isRow := p.rowIndex[fields[0]]; named == 0 && !isRow && fields[0] == p.sets[p.section] {
		named = 1
	}
	err := p.pairs(fields[named:], func(i int, field string) (err error) {
		r := &p.rows[i]
		given, read := &r.side, limit
		if p.section == "RANGES" {
			given = &r.span
		} else if r.name == p.objective {
			read = coefficient
		}
		if given.line != 0 {
			return fmt.Errorf("row %s is already in %s, on line %d", quote(r.name), p.section, given.line)
		}
		given.line = p.reached
		given.value, err = read(field)
		return err
	})
	if err == nil && named == 1 {
		return p.set(fields[0])
	}
	return err
}

// boundNeedsValue lists the types of bound.
var boundNeedsValue = map[string]bool{
	"UP": true, "LO": true, "FX": true, "LI": true, "UI": true,
	"FR": false, "MI": false, "PL": false, "BV": false, "SC": false,
}

func (p *parser) bound(fields []string) error {
	kind := strings.ToUpper(fields[0])
	needsValue, ok := boundNeedsValue[kind]
	if !ok {
		return fmt.Errorf("the bound has type %s; use UP, LO, FX, FR, MI, PL, BV, LI, UI or SC", quote(fields[0]))
	}
	fields = fields[1:]
	if len(fields) > 3 && fields[3][0] == '$' {
		fields = fields[:3]
	}
	// Two fields are a set and a column, or a column and a value.
	if len(fields) == 3 || len(fields) == 2 && p.isColumn(fields[1]) && (!needsValue || !p.isColumn(fields[0])) {
		if err := p.set(fields[0]); err != nil {
			return err
		}
		fields = fields[1:]
	}
	if len(fields) == 0 || len(fields) > 2 || needsValue && len(fields) == 1 {
		return fmt.Errorf("a bound of type %s is a set, a column and a value; a field is missing or left over", kind)
	}
	if !p.isColumn(fields[0]) {
		return unknownColumn(fields, p.sets[p.section])
	}
	var value float64
	if len(fields) == 2 {
		var err error
		if value, err = limit(fields[1]); err != nil {
			return err
		}
	}
	switch {
	case p.options.Relax:
	case kind == "BV", kind == "LI", kind == "UI":
		return notContinuous(fields[0], "an integer")
	case kind == "SC":
		return notContinuous(fields[0], "a semi-continuous")
	}
	p.columns[p.columnIndex[fields[0]]].bound(kind, value, p.reached)
	return nil
}

func (p *parser) isColumn(name string) bool {
	_, ok := p.columnIndex[name]
	return ok
}

// unknownColumn blames the first field, or the second if that reads better as
// the column of a set.
func unknownColumn(fields []string, set string) error {
	name := fields[0]
	if _, err := number(fields[len(fields)-1]); err != nil && (set == "" || set == name) {
		name = fields[len(fields)-1]
	}
	return fmt.Errorf("column %s is not in COLUMNS", quote(name))
}

func (p *parser) quadratic(fields []string) error {
	if len(fields) < 3 || len(fields)%2 == 0 {
		return fmt.Errorf("a line of %s is two columns and a value; found %d fields", p.section, len(fields))
	}
	if p.quadraticForm != "" && p.quadraticForm != p.section {
		return fmt.Errorf("the file has both %s and %s; give the quadratic term once", p.quadraticForm, p.section)
	}
	p.quadraticForm = p.section
	for pair := range slices.Chunk(fields[1:], 2) {
		for _, name := range []string{fields[0], pair[0]} {
			if !p.isColumn(name) {
				return unknownColumn([]string{name}, "")
			}
		}
		v, err := coefficient(pair[1])
		if err != nil {
			return err
		}
		p.squares = append(p.squares, entry{row: p.columnIndex[fields[0]], column: p.columnIndex[pair[0]], value: v, line: p.reached})
	}
	return nil
}
