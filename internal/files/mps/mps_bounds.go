package mps

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

// boundTypes says of each whether it needs a value, and what it makes a column if not continuous.
var boundTypes = map[string]struct {
	needsValue bool
	makes      string
}{
	"UP": {true, ""}, "LO": {true, ""}, "FX": {true, ""}, "FR": {}, "MI": {}, "PL": {},
	"LI": {true, "an integer"}, "UI": {true, "an integer"}, "BV": {false, "an integer"},
	"SC": {false, "a semi-continuous"}, "SI": {false, "a semi-integer"},
}

func (p *mpsParser) bound(fields []string) error {
	kind := strings.ToUpper(fields[0])
	bound, ok := boundTypes[kind]
	if !ok {
		return fmt.Errorf("the bound has type %s; use UP, LO, FX, FR, MI, PL, BV, LI, UI, SC or SI", quote(fields[0]))
	}
	fields = fields[1:]
	for k := 2; k < min(4, len(fields)); k++ {
		if fields[k][0] == '$' {
			fields = fields[:k]
		}
	}
	if len(fields) == 3 || len(fields) == 2 && p.isSetAndColumn(fields[0], fields[1], bound.needsValue) {
		if err := p.set(fields[0]); err != nil {
			return err
		}
		fields = fields[1:]
	}
	if len(fields) == 0 || len(fields) > 2 || len(fields) == 1 && (bound.needsValue || fields[0] == p.sets[p.section] && !p.columnNames.has(fields[0])) {
		return fmt.Errorf("a bound of type %s is a set, a column and a value; a field is missing or left over", kind)
	}
	var value float64
	if len(fields) == 2 {
		var err error
		if value, err = limit(fields[1]); err != nil {
			return err
		}
	}
	j := p.lateColumn(fields[0])
	p.columns.at(j).bound(kind, value, p.line)
	if bound.makes != "" {
		return p.relax(j, bound.makes)
	}
	return nil
}

// isSetAndColumn tells those two fields from a column and a value.
func (p *mpsParser) isSetAndColumn(first, second string, needsValue bool) bool {
	firstIsColumn := p.columnNames.has(first)
	if p.columnNames.has(second) {
		return !needsValue || !firstIsColumn
	}
	if !firstIsColumn && first == p.sets[p.section] {
		return true
	}
	_, err := number(second)
	return err != nil && !firstIsColumn
}

func (c *column) bound(kind string, value float64, line int32) {
	c.line, c.binary = line, false
	switch kind {
	case "UP", "UI":
		c.upper = value
	case "PL":
		c.upper = math.Inf(1)
	case "SC", "SI":
		c.upper, c.semi = cmp.Or(value, math.Inf(1)), true
	case "LO", "LI":
		c.lower, c.hasLower = value, true
	case "MI":
		c.lower, c.hasLower = math.Inf(-1), true
	case "FX":
		c.lower, c.upper, c.hasLower = value, value, true
	case "FR":
		c.lower, c.upper, c.hasLower = math.Inf(-1), math.Inf(1), true
	case "BV":
		c.lower, c.upper, c.hasLower = 0, 1, true
	}
}
