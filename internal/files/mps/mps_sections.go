package mps

import (
	"errors"
	"fmt"
	"strings"
)

func (p *mpsParser) stray(fields []string) error {
	return fmt.Errorf("found %s where a section should start: ROWS in an MPS file, Minimize or Maximize in an LP file", quote(fields[0]))
}

func (p *mpsParser) objectiveSense(fields []string) error {
	word := strings.Join(fields, " ")
	if p.sense, p.senseLine = senses[strings.ToLower(word)], p.line; p.sense == "" {
		return fmt.Errorf("OBJSENSE is %s; use MIN or MAX", quote(word))
	}
	return nil
}

func (p *mpsParser) objectiveName(fields []string) error {
	if p.columns.len > 0 {
		return errors.New("OBJNAME must come before COLUMNS")
	}
	p.setObjective(strings.Join(fields, " "))
	return nil
}

func (p *mpsParser) setObjective(name string) {
	if i, found := p.rowIndex.find(p.objective); found {
		p.rows.at(i).objective = false
	}
	if i, found := p.rowIndex.find(name); found {
		p.rows.at(i).objective = true
	}
	p.objective = name
}

func (p *mpsParser) row(fields []string) error {
	if len(fields) != 2 && (len(fields) < 2 || fields[2][0] != '$') {
		return fmt.Errorf("a row is a type and a name; found %d fields", len(fields))
	}
	kind, name := strings.ToUpper(fields[0]), fields[1]
	if kind != "N" && kind != "E" && kind != "L" && kind != "G" {
		return fmt.Errorf("row %s has type %s; use N, E, L or G", quote(name), quote(fields[0]))
	}
	if _, added := p.rowIndex.intern(name); !added {
		return fmt.Errorf("row %s is declared twice", quote(name))
	}
	p.rows.add(row{kind: kind[0], place: p.constraints, lastColumn: -1})
	if kind != "N" {
		p.constraints++
	} else if p.objective == "" || p.objective == name {
		p.setObjective(name)
	}
	return nil
}

func (p *mpsParser) column(fields []string) error {
	if len(fields) == 3 && isMarker(fields[1]) && !p.rowIndex.has(fields[1]) {
		return p.marker(fields[2])
	}
	if p.current < 0 || *p.columnNames.at(p.current) != fields[0] {
		p.startColumn(fields[0])
	}
	j := p.current
	if p.marked {
		if err := p.relax(j, "an integer"); err != nil {
			return err
		}
	}
	return p.pairs(p.uncommented(fields, 1)[1:], func(i int32, field string) error {
		v, err := coefficient(field)
		r := p.rows.at(i)
		if err == nil && (r.lastColumn == j || p.filled != nil && p.filled[position{i, j}]) {
			return fmt.Errorf("column %s has a second coefficient in row %s", p.columnName(j), quote(*p.rowIndex.at(i)))
		}
		if r.lastColumn = j; p.filled != nil {
			p.filled[position{i, j}] = true
		}
		if r.objective {
			c := p.columns.at(j)
			c.cost, c.hasCost = v, true
		} else if r.kind != 'N' {
			p.linear.add(entry{position{r.place, j}, v})
		}
		return err
	})
}

func (p *mpsParser) startColumn(name string) {
	var added bool
	if p.current, added = p.columnIndex(name); added {
		// A marked column is binary until it gets a bound.
		p.columns.at(p.current).binary = p.marked
		return
	}
	if p.filled != nil {
		return
	}
	p.filled = map[position]bool{}
	rowAt := make([]int32, 0, p.constraints)
	for i, r := range p.rows.all() {
		if r.kind != 'N' {
			rowAt = append(rowAt, i)
		}
	}
	for _, e := range p.linear.all() {
		p.filled[position{rowAt[e.row], e.column}] = true
	}
	objective, _ := p.rowIndex.find(p.objective)
	for j, c := range p.columns.all() {
		p.filled[position{objective, j}] = c.hasCost
	}
}

func unquote(field string) string { return strings.Trim(field, `'"`) }

func isMarker(field string) bool {
	first := field[0]
	return (first == '\'' || first == '"' || first == 'M' || first == 'm') && strings.EqualFold(unquote(field), "MARKER")
}

func (p *mpsParser) marker(field string) error {
	word := strings.ToUpper(unquote(field))
	if word != "INTORG" && word != "INTEND" {
		return fmt.Errorf("the marker is %s; only 'INTORG' and 'INTEND' are read", quote(field))
	}
	p.marked = word == "INTORG"
	return nil
}

// uncommented drops a comment: a field from the given one on that starts with $
// and is not a row.
func (p *mpsParser) uncommented(fields []string, from int) []string {
	for k := from; k < len(fields); k++ {
		if fields[k][0] == '$' && !p.rowIndex.has(fields[k]) {
			return fields[:k]
		}
	}
	return fields
}

// pairs passes on each row and value of a line.
func (p *mpsParser) pairs(fields []string, use func(i int32, value string) error) error {
	if len(fields) == 0 || len(fields)%2 != 0 {
		return fmt.Errorf("a line of %s is a name and then pairs of a row and a value; a field is missing", p.section)
	}
	for ; len(fields) > 0; fields = fields[2:] {
		i, found := p.rowIndex.find(fields[0])
		if !found {
			return fmt.Errorf("row %s is not in ROWS", quote(fields[0]))
		}
		if err := use(i, fields[1]); err != nil {
			return err
		}
	}
	return nil
}

// set refuses a second set: readers differ on whether to skip or to merge it.
func (p *mpsParser) set(name string) error {
	if first, ok := p.sets[p.section]; !ok {
		p.sets[p.section] = name
	} else if first != name {
		return fmt.Errorf("%s has a second set, %s after %s; keep the one to be solved", p.section, quote(name), quote(first))
	}
	return nil
}

// rightSide reads a line of RHS or RANGES.
func (p *mpsParser) rightSide(fields []string) error {
	fields = p.uncommented(fields, 2)
	named := len(fields) % 2
	if named == 0 && fields[0] == p.sets[p.section] && !p.rowIndex.has(fields[0]) {
		named = 1
	}
	err := p.pairs(fields[named:], func(i int32, field string) (err error) {
		r := p.rows.at(i)
		value, line, read := &r.side, &r.sideLine, limit
		if p.section == "RANGES" {
			value, line = &r.span, &r.spanLine
		} else if r.objective {
			read = coefficient
		}
		if *line != 0 {
			return fmt.Errorf("row %s is already in %s, on line %d", quote(*p.rowIndex.at(i)), p.section, *line)
		}
		*line = p.line
		*value, err = read(field)
		return err
	})
	if err == nil && named == 1 {
		return p.set(fields[0])
	}
	return err
}

// lateColumn finds a column after COLUMNS. Writers leave out of that section a
// column that is in no row and has no linear cost.
func (p *mpsParser) lateColumn(name string) int32 {
	j, added := p.columnIndex(name)
	if u := &p.undeclared; added {
		if u.count++; u.count == 1 {
			u.first, u.line = j, p.line
		}
	}
	return j
}
