package mps

import (
	"cmp"
	"errors"
	"math"
)

var errOverflow = errors.New("the terms add up to infinity")

// accumulate adds a term to a coefficient.
func accumulate(total *float64, v float64) error {
	if *total += v; math.IsInf(*total, 0) {
		return errOverflow
	}
	return nil
}

// signs reads any number of them.
func (p *lpParser) signs() (sign float64, found bool) {
	for sign = 1; p.token.isSign(); found = true {
		if p.advance().kind == '-' {
			sign = -sign
		}
	}
	return sign, found
}

// factor reads the number before a term, which is 1 if there is none.
func (p *lpParser) factor() (v float64, found bool, err error) {
	if p.token.kind != numberToken {
		return 1, false, nil
	}
	v, err = coefficient(p.advance().text)
	if p.token.kind == '*' && p.next.kind == nameToken {
		p.advance()
	}
	return v, true, err
}

// sum reads the terms of the objective, or of the next row, and returns their
// constant. There may be none.
func (p *lpParser) sum(objective bool) (constant float64, err error) {
	rowStart := p.linear.len
	for first := true; ; first = false {
		sign, signed := p.signs()
		if !signed && (!first || p.token.isComparison() || p.heading() != noHeading) {
			return constant, nil
		}
		v, hasFactor, err := p.factor()
		switch {
		case err != nil:
		case p.token.kind == '[' && !objective:
			p.advance()
			err = errors.New("the constraint is quadratic; only the objective may be")
		case p.token.kind == '[':
			err = p.bracket(sign * v)
		case p.token.kind == nameToken && p.next.kind != ':' && (!hasFactor || p.heading() == noHeading):
			err = p.term(sign*v, objective, rowStart)
		case hasFactor:
			err = accumulate(&constant, sign*v)
		default:
			err = p.expected("a term such as 2 x")
		}
		if err != nil {
			return 0, err
		}
	}
}

// term reads a column. Those that repeat add up.
func (p *lpParser) term(v float64, objective bool, rowStart int32) error {
	j := p.column(p.advance().text)
	last := p.lastEntry.at(j)
	switch {
	case p.token.kind == '^' || p.token.kind == '*':
		return errors.New("squares and products belong in the objective's brackets, as in [ x ^ 2 + 4 x * y ] / 2")
	case objective:
		return accumulate(&p.columns.at(j).cost, v)
	case *last > rowStart:
		return accumulate(&p.linear.at(*last-1).value, v)
	}
	*last = p.linear.add(entry{position{int32(len(p.rowNames)), j}, v}) + 1
	return nil
}

// bracket reads [ ... ] / 2, whose terms are those of x'Px.
func (p *lpParser) bracket(scale float64) error {
	p.advance()
	for first := true; p.token.kind != ']'; first = false {
		sign, signed := p.signs()
		if !signed && !first {
			return p.expected("+, - or ]")
		}
		v, _, err := p.factor()
		if err != nil {
			return err
		}
		at, err := p.product()
		if err != nil {
			return err
		}
		half := scale * sign * v / 2
		if err := cmp.Or(p.addProduct(at, half), p.addProduct(at.mirror(), half)); err != nil {
			return err
		}
	}
	p.advance()
	if !p.takeTwo('/') {
		return p.expected("/ 2 after the brackets")
	}
	return nil
}

// takeTwo reads an operator and the number 2, if they come next.
func (p *lpParser) takeTwo(operator byte) bool {
	if p.token.kind != operator || p.next.kind != numberToken {
		return false
	}
	if v, _ := number(p.next.text); v != 2 {
		return false
	}
	p.advance()
	p.advance()
	return true
}

// product reads x ^ 2 or x * y.
func (p *lpParser) product() (at position, err error) {
	if p.token.kind != nameToken {
		return at, p.expected("a term such as x ^ 2 or x * y")
	}
	at.row = p.column(p.advance().text)
	switch {
	case p.takeTwo('^'):
		at.column = at.row
	case p.token.kind == '*' && p.next.kind == nameToken:
		p.advance()
		at.column = p.column(p.advance().text)
	default:
		err = p.expected("^ 2, or * and a column")
	}
	return at, err
}

func (p *lpParser) addProduct(at position, v float64) error {
	k, found := p.products[at]
	if !found {
		k = p.quadratic.add(entry{position: at})
		p.products[at] = k
	}
	return accumulate(&p.quadratic.at(k).value, v)
}
