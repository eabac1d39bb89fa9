package mps

import (
	"errors"
	"fmt"
	"math"
	"strconv"
)

// limits are what the comparisons of one constraint or bound say.
type limits struct {
	lower, upper       float64
	hasLower, hasUpper bool
}

// mirrored gives the comparison that holds with the sides swapped.
var mirrored = map[byte]byte{'<': '>', '>': '<', '=': '='}

// add takes a comparison that has the value on its right.
func (l *limits) add(comparison byte, value float64) error {
	setsLower, setsUpper := comparison != '<', comparison != '>'
	if setsLower && l.hasLower || setsUpper && l.hasUpper {
		return errors.New("two comparisons must point the same way, as in 1 <= x <= 2")
	}
	if setsLower {
		l.lower, l.hasLower = widen(value), true
	}
	if setsUpper {
		l.upper, l.hasUpper = widen(value), true
	}
	return nil
}

// startsWithLimit reports whether a number and a comparison come next.
func (p *lpParser) startsWithLimit() bool {
	value, after := p.token, p.next
	if value.isSign() {
		value, after = p.next, p.afterNext()
	}
	return (value.kind == numberToken || value.isInfinity() && !p.columnNames.has(value.text)) && after.isComparison()
}

// limit reads a signed number that may be infinite.
func (p *lpParser) limit() (float64, error) {
	sign, _ := p.signs()
	if p.token.kind != numberToken && !p.token.isInfinity() {
		return 0, p.expected("a number")
	}
	v, err := number(p.advance().text)
	return sign * v, err
}

// compared reads what stands between one or two comparisons with numbers.
func (p *lpParser) compared(middle func() (constant float64, err error)) (limits, error) {
	l := limits{lower: math.Inf(-1), upper: math.Inf(1)}
	if p.startsWithLimit() {
		v, err := p.limit()
		if err != nil {
			return l, err
		}
		if err := l.add(mirrored[p.advance().kind], v); err != nil {
			return l, err
		}
	}
	constant, err := middle()
	switch {
	case err != nil:
		return l, err
	case p.token.isComparison():
		comparison := p.advance().kind
		v, err := p.limit()
		if err != nil {
			return l, err
		}
		if err := l.add(comparison, v); err != nil {
			return l, err
		}
	case !l.hasLower && !l.hasUpper:
		return l, p.expected("+, -, <=, >= or =")
	}
	l.lower, l.upper = l.lower-constant, l.upper-constant
	return l, nil
}

func (p *lpParser) constraint() error {
	name := p.label()
	if name == "" {
		name = "R" + strconv.Itoa(len(p.rowNames)+1)
	}
	l, err := p.compared(func() (float64, error) { return p.sum(false) })
	switch {
	case err != nil:
		return err
	case p.token.follows() && p.token.kind == '-' && p.next.kind == '>':
		return fmt.Errorf("row %s is an indicator constraint; only linear and quadratic programs are read", quote(name))
	case p.token.follows() && p.next.kind != ':':
		// The rest would be taken for the start of another constraint.
		return fmt.Errorf("row %s goes on with %s; put every column on the left, and one number on the right", quote(name), p.token)
	case empty(l.lower, l.upper):
		return fmt.Errorf("no value of row %s lies between its limits %g and %g", quote(name), l.lower, l.upper)
	}
	p.addRow(name, l.lower, l.upper)
	return nil
}

func (p *lpParser) bound() error {
	if p.token.kind == nameToken && p.next.is("free") {
		c := p.columns.at(p.column(p.advance().text))
		c.bound("FR", 0, p.advance().line)
		return nil
	}
	var c *column
	l, err := p.compared(func() (float64, error) {
		if p.token.kind != nameToken {
			return 0, p.expected("a bound on one column, such as x <= 4, 1 <= x <= 4 or x free")
		}
		c = p.columns.at(p.column(p.advance().text))
		if p.token.isSign() && p.token.follows() {
			return 0, errors.New("a bound is on one column; a sum belongs under Subject To")
		}
		return 0, nil
	})
	if err != nil {
		return err
	}
	// OR-Tools writes every finite lower bound, and leaves out an infinite one.
	if c.line = p.line; l.hasLower || p.said.orTools {
		c.lower = l.lower
	}
	if l.hasUpper {
		c.upper = l.upper
	}
	return nil
}
