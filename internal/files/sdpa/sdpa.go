// Package sdpa reads semidefinite programs in SDPA's sparse format,
//
//	minimise c'x  subject to  X = x_1 F_1 + ... + x_m F_m - F_0 semidefinite,
//
// and writes their solutions in the format of CSDP.
package sdpa

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Every entry of a block's triangle is a row of the program, whether or not the file gives
// it. So that a few bytes cannot ask for all memory, the rows may be so many for each byte
// of text. That admits a block of order 10,000 with little more than its diagonal.
const freeRows, rowsPerByte, mostRows = 1 << 20, 256, 1 << 27

// File is a program, and how its rows make up the matrices.
type File struct {
	Program *pb.Program
	// Warnings tell where the file may have been meant otherwise.
	Warnings []string
	blocks   []block
}

// block is one on the diagonal of the matrices.
type block struct {
	order    int
	diagonal bool
	first    int // of its rows
}

func (b block) rows() int {
	if b.diagonal {
		return b.order
	}
	return b.order * (b.order + 1) / 2
}

// place returns the row of the entry (i, j), from 0, and the factor by which it is stored.
func (b block) place(i, j int) (row int, factor float64) {
	switch {
	case b.diagonal:
		return b.first + i, 1
	case i == j:
		return b.first + cone.Index(i, i), 1
	}
	return b.first + cone.Index(max(i, j), min(i, j)), math.Sqrt2
}

type entry struct {
	row, matrix, line int
	value             float64
}

// Parse reads the contents of a file. Errors name the line, and leave the file's name to the caller.
func Parse(contents []byte) (*File, error) {
	text, err := dataio.DecodeText(contents)
	if err != nil {
		return nil, fault.Inputf("the file is binary; an SDPA file is text, which may be compressed with gzip or bzip2")
	}
	p := &parser{scanner: scanner{rest: string(text)}, allowedRows: min(freeRows+rowsPerByte*len(text), mostRows)}
	if err := p.parse(); err != nil {
		return nil, fault.Inputf("line %d: %w", max(p.line, 1), err)
	}
	program, err := p.program()
	if err != nil {
		return nil, fault.Inputf("%w", err)
	}
	return &File{Program: program, Warnings: p.warnings(), blocks: p.blocks}, nil
}

// Recognize reports whether contents begin as an SDPA file does, with two counts.
func Recognize(contents []byte) bool {
	const head = 1 << 16
	text, _ := dataio.DecodeText(contents[:min(len(contents), head)])
	s := scanner{rest: string(text)}
	_, first := s.count("")
	_, second := s.count("")
	return first == nil && second == nil
}

type parser struct {
	scanner
	allowedRows, rows int
	blocks            []block
	costs             []float64
	entries           []entry
}

func (p *parser) parse() error {
	matrices, err := p.count("the number of variables")
	if err != nil {
		return err
	}
	blocks, err := p.count("the number of blocks")
	if err != nil {
		return err
	}
	if err := p.list(blocks, "block sizes", p.addBlock); err != nil {
		return err
	}
	err = p.list(matrices, "costs", func(field string) error {
		cost, err := number(field)
		p.costs = append(p.costs, cost)
		return err
	})
	for err == nil && p.next() {
		err = p.addEntry()
	}
	switch {
	case err != nil:
		return err
	case p.extension != "":
		return fmt.Errorf("the section %s is an extension of the format that is not supported", p.extension)
	case len(p.entries) == 0:
		return errors.New("the file ends before the entries of the matrices")
	}
	return nil
}

func (p *parser) addBlock(field string) error {
	size, err := whole(field, "a block size", -math.MaxInt32, math.MaxInt32)
	if err != nil {
		return err
	}
	if size == 0 {
		return errors.New("a block has size 0")
	}
	b := block{order: max(size, -size), diagonal: size <= 1, first: p.rows}
	if p.rows += b.rows(); p.rows > p.allowedRows {
		return fmt.Errorf("with the block of size %d the triangles have %d entries; the limit for a file of this length is %d", size, p.rows, p.allowedRows)
	}
	p.blocks = append(p.blocks, b)
	return nil
}

func (p *parser) addEntry() error {
	const parts = 5
	if n := p.numbers(); n != parts && (n > parts || len(p.fields) < parts) {
		return fmt.Errorf("an entry has 5 numbers (matrix, block, row, column, value), and this line has %d; decimal commas and SDPA's dense format are not read", n)
	}
	matrix, err := whole(p.fields[0], "the matrix", 0, len(p.costs))
	if err != nil {
		return err
	}
	k, err := whole(p.fields[1], "the block", 1, len(p.blocks))
	if err != nil {
		return err
	}
	b := p.blocks[k-1]
	i, rowErr := whole(p.fields[2], "the row", 1, b.order)
	j, columnErr := whole(p.fields[3], "the column", 1, b.order)
	value, valueErr := number(p.fields[4])
	if err := cmp.Or(rowErr, columnErr, valueErr); err != nil || value == 0 {
		return err
	}
	if b.diagonal && i != j {
		return fmt.Errorf("block %d is diagonal, so it has no entry (%d, %d)", k, i, j)
	}
	row, factor := b.place(i-1, j-1)
	if math.IsInf(factor*value, 0) {
		return fmt.Errorf("the value %g is too large", value)
	}
	p.entries = append(p.entries, entry{row: row, matrix: matrix, line: p.line, value: factor * value})
	return nil
}

func (p *parser) program() (*pb.Program, error) {
	slices.SortFunc(p.entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.row, b.row), cmp.Compare(a.matrix, b.matrix), cmp.Compare(a.line, b.line))
	})
	a, constants := &linalg.Sparse{Rows: p.rows, Cols: len(p.costs), Starts: make([]int, p.rows+1)}, make([]float64, p.rows)
	var last entry
	for k, e := range p.entries {
		switch {
		case k > 0 && e.row == last.row && e.matrix == last.matrix:
			return nil, fmt.Errorf("line %d: line %d has given this entry or its mirror image; give each entry of one triangle once", e.line, last.line)
		case e.matrix == 0:
			constants[e.row] = e.value
		default:
			a.Columns, a.Values = append(a.Columns, int32(e.matrix-1)), append(a.Values, e.value)
			a.Starts[e.row+1]++
		}
		last = e
	}
	for i := range p.rows {
		a.Starts[i+1] += a.Starts[i]
	}
	program := &pb.Program{Q: array.FromVector(p.costs), A: array.FromMatrix(a), RowLower: array.FromVector(constants)}
	for _, b := range p.blocks {
		if !b.diagonal {
			program.Cones = append(program.Cones, &pb.Cone{Kind: pb.Cone_KIND_SEMIDEFINITE, First: int64(b.first), Size: int64(b.rows())})
		}
	}
	return program, nil
}

// warnings looks for the one sign of a cut-off file that a format without an end mark gives.
func (p *parser) warnings() []string {
	given := make([]bool, 1+len(p.costs))
	for _, e := range p.entries {
		given[e.matrix] = true
	}
	if k := slices.Index(given[1:], false); k >= 0 {
		return []string{fmt.Sprintf("matrix %d of %d has no entries; the file may be cut off", k+1, len(p.costs))}
	}
	return nil
}
