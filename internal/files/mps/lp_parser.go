package mps

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode"
)

type lpSection int

const (
	noHeading lpSection = iota
	constraintSection
	boundSection
	integerSection
	binarySection
	semiSection
	unreadSection
	endSection
)

// headings holds the first word of each, in lower case.
var headings = map[string]lpSection{
	"st": constraintSection, "st.": constraintSection, "s.t.": constraintSection, "s.t": constraintSection,
	"subject": constraintSection, "such": constraintSection, "lazy": constraintSection,
	"bound": boundSection, "bounds": boundSection,
	"gen": integerSection, "general": integerSection, "generals": integerSection,
	"int": integerSection, "integer": integerSection, "integers": integerSection,
	"bin": binarySection, "binary": binarySection, "binaries": binarySection,
	"semi": semiSection, "semis": semiSection, "semi-continuous": semiSection,
	"sos": unreadSection, "user": unreadSection, "pwlobj": unreadSection, "scenario": unreadSection,
	"end": endSection,
}

// secondWords complete the headings that have two.
var secondWords = map[string]string{"subject": "to", "such": "that", "lazy": "constraints", "user": "cuts"}

const longestHeading = len("semi-continuous")

// lpParser reads the LP format.
type lpParser struct {
	*model
	scanner     scanner
	token, next token
	first       token // the objective's heading, which shows how headings are set
	section     lpSection

	// lastEntry holds the index in linear, plus 1, of each column's last entry.
	lastEntry list[int32]
	products  map[position]int32 // indices in quadratic
}

// isLP goes by the first word that is not in a comment. It lets lp_solve's format
// pass, so that it is refused by name.
func isLP(text string) bool {
	s := scanner{text: text}
	first := s.scan()
	return senses[strings.ToLower(first.text)] != "" || first.kind == '/' || strings.HasPrefix(strings.TrimSpace(text), `\`)
}

func parseLP(text string, options Options) (*model, error) {
	p := &lpParser{model: &model{options: options}, products: map[position]int32{}}
	p.scanner = scanner{text: text, line: 1, comment: p.lpComment}
	p.advance()
	p.advance()
	if err := p.parse(); err != nil {
		return nil, fmt.Errorf("line %d: %w", p.line, err)
	}
	return p.model, nil
}

func (p *lpParser) lpComment(text string, line int32) {
	p.comment(text, line)
	p.scanner.spaced = p.said.gurobi
	// GLPK has no other place for it.
	if constant, found := strings.CutPrefix(text, "constant term = "); found && p.section == noHeading {
		if v, err := coefficient(constant); err == nil {
			p.said.constant = v
		}
	}
}

// advance returns the current token, and moves past it.
func (p *lpParser) advance() token {
	t := p.token
	if p.token, p.next = p.next, p.scanner.scan(); t.line > 0 && t.kind != endToken {
		p.line = t.line
	}
	return t
}

func (p *lpParser) afterNext() token {
	ahead := p.scanner
	ahead.comment = nil
	return ahead.scan()
}

// expected blames the current token.
func (p *lpParser) expected(what string) error {
	if p.token.kind == endToken {
		return fmt.Errorf("the file ends where %s should be; is it cut off?", what)
	}
	p.line = p.token.line
	return fmt.Errorf("expected %s, found %s", what, p.token)
}

func (p *lpParser) parse() error {
	if err := p.objective(); err != nil {
		return err
	}
	for p.section != endSection {
		var err error
		switch heading := p.heading(); {
		case p.token.kind == endToken:
			err = p.expected("End")
		case heading != noHeading:
			err = p.enter(heading)
		case p.section == noHeading:
			err = p.expected("+, - or Subject To")
		case p.section == constraintSection:
			err = p.constraint()
		case p.section == boundSection:
			err = p.bound()
		default:
			err = p.declaration()
		}
		if err != nil {
			return err
		}
	}
	if p.token.kind != endToken {
		return p.expected("nothing after End")
	}
	return nil
}

func (p *lpParser) objective() error {
	p.first = p.token
	p.sense, p.senseLine = senses[strings.ToLower(p.token.text)], p.token.line
	switch {
	case p.token.kind == '/' || p.next.kind == ':' && strings.Contains(p.scanner.text, ";"):
		p.advance()
		return errors.New("this looks like the LP format of lp_solve, and only that of CPLEX is read; lp_solve -wfmps writes MPS")
	case p.sense == "":
		return p.expected("Minimize or Maximize")
	}
	p.advance()
	if p.token.is("multi-objectives") || p.token.is("multi") && p.afterNext().is("objectives") {
		return errors.New("the file has several objectives; keep one")
	}
	p.skipColon()
	p.label()
	constant, err := p.sum(true)
	p.constant = constant + p.said.constant
	if err == nil && math.IsInf(p.constant, 0) {
		return errOverflow
	}
	return err
}

func (p *lpParser) skipColon() {
	if p.token.kind == ':' {
		p.advance()
	}
}

// label reads the name before a colon, if there is one.
func (p *lpParser) label() string {
	if p.next.kind != ':' || p.token.kind != nameToken && p.token.kind != numberToken {
		return ""
	}
	name := p.advance().text
	p.advance()
	return name
}

// heading returns the section that the current token starts, if any. No word is
// reserved: gen and bin are likely names of columns.
func (p *lpParser) heading() lpSection {
	t, next := p.token, p.next
	if t.kind != nameToken || t.indent < 0 || len(t.text) > longestHeading {
		return noHeading
	}
	word := strings.ToLower(t.text)
	section := headings[word]
	switch {
	case section == noHeading, next.kind == ':':
		return noHeading
	case secondWords[word] != "":
		if !next.is(secondWords[word]) {
			return noHeading
		}
	case word == "general" && next.is("constraints"):
		return unreadSection
	case word == "semi" && next.kind == '-' && p.afterNext().is("continuous"):
	case next.follows() && (next.isSign() || next.isComparison() || next.is("free")):
		return noHeading
	case p.section >= integerSection && p.columnNames.has(t.text) && !p.setAsHeading(t):
		return noHeading
	}
	return section
}

// setAsHeading reports whether a word is indented and capitalised like the first heading.
func (p *lpParser) setAsHeading(t token) bool {
	return t.indent <= p.first.indent && unicode.IsUpper(rune(t.text[0])) == unicode.IsUpper(rune(p.first.text[0]))
}

// enter moves past a heading.
func (p *lpParser) enter(section lpSection) error {
	title := p.advance().text
	word := strings.ToLower(title)
	if secondWords[word] != "" || word == "general" && section == unreadSection {
		title += " " + p.advance().text
	}
	switch {
	case word == "semi" && p.token.kind == '-':
		p.advance()
		p.advance()
	case word == "lazy" && p.token.kind == numberToken && !p.next.follows(): // Gurobi's level of laziness
		p.advance()
	}
	p.skipColon()
	if p.section = section; section == unreadSection && p.heading() == noHeading {
		return fmt.Errorf("section %s is not read; only linear and quadratic programs are", quote(title))
	}
	return nil
}

// declaration reads a name in a list of integer, binary or semi-continuous columns.
func (p *lpParser) declaration() error {
	if p.token.kind != nameToken {
		return p.expected("the name of a column")
	}
	j := p.column(p.advance().text)
	switch c := p.columns.at(j); p.section {
	case semiSection:
		c.semi = true
		return p.relax(j, "a semi-continuous")
	case binarySection:
		c.binary = true
	}
	return p.relax(j, "an integer")
}

func (p *lpParser) column(name string) int32 {
	j, added := p.columnIndex(name)
	if added {
		p.lastEntry.add(0)
	}
	return j
}
