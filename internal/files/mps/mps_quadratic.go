package mps

import (
	"fmt"
	"math"
	"slices"
)

// square is an entry of P as the file gives it.
type square struct {
	entry
	line int32
}

func (at position) mirror() position { return position{at.column, at.row} }

func (p *mpsParser) square(fields []string) error {
	if len(fields) < 3 || len(fields)%2 == 0 {
		return fmt.Errorf("a line of %s is two columns and a value; found %d fields", p.section, len(fields))
	}
	if p.squareForm != "" && p.squareForm != p.section {
		return fmt.Errorf("the file has both %s and %s; give the quadratic term once", p.squareForm, p.section)
	}
	p.squareForm = p.section
	for pair := range slices.Chunk(fields[1:], 2) {
		v, err := coefficient(pair[1])
		if err != nil {
			return err
		}
		at := position{p.lateColumn(fields[0]), p.lateColumn(pair[0])}
		if _, repeated := p.squareIndex[at]; repeated {
			return fmt.Errorf("%s is given twice", p.squareName(at))
		}
		p.squareIndex[at] = p.squares.add(square{entry{at, v}, p.line})
	}
	return nil
}

func (p *mpsParser) squareName(at position) string {
	return fmt.Sprintf("the entry of columns %s and %s", p.columnName(at.row), p.columnName(at.column))
}

// finishSquares fills in both triangles of P. QMATRIX lists both. QUADOBJ should
// list one, but some writers list both there too, and in QSECTION.
func (p *mpsParser) finishSquares() error {
	const symmetric = 1e-9
	refuse := func(s *square, why string) error {
		return fmt.Errorf("line %d: %s %s", s.line, p.squareName(s.position), why)
	}
	var single, paired *square // the last ones off the diagonal
	for _, s := range p.squares.all() {
		p.quadratic.add(s.entry)
		k, mirrored := p.squareIndex[s.mirror()]
		switch {
		case s.row == s.column, !mirrored && s.value == 0:
		case !mirrored:
			single = s
			p.quadratic.add(entry{s.mirror(), s.value})
		case math.Abs(s.value-p.squares.at(k).value) > symmetric*math.Abs(s.value):
			return refuse(s, "differs from its mirror image; the matrix must be symmetric")
		default:
			paired = s
		}
	}
	switch {
	case p.squareForm == "QMATRIX" && single != nil:
		return refuse(single, "has no mirror image; QMATRIX lists both triangles, and QUADOBJ one")
	case p.squareForm == "QUADOBJ" && paired != nil && single != nil:
		return refuse(paired, "is given in both triangles, and others in one; QUADOBJ lists one, and QMATRIX both")
	case p.squareForm == "QUADOBJ" && paired != nil:
		p.warn(paired.line, "QUADOBJ lists both triangles, so it is read as QMATRIX; some readers add the two up")
	}
	return nil
}
