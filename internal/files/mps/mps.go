// Package mps reads linear and quadratic programs from MPS and QPS files, and
// from their algebraic twin, the LP format of CPLEX.
package mps

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"io"
	"math"
	"strings"
	"unsafe"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maxBytes is the longest text that is read. Any count of its parts fits an int32.
const maxBytes = math.MaxInt32

// Sense is the direction of an objective.
type Sense string

// The senses, spelled as their flags are. The empty one is not stated.
const (
	Minimize Sense = "minimize"
	Maximize Sense = "maximize"
)

// Options supply what a file does not say.
type Options struct {
	// Relax treats integer and semi-continuous columns as continuous ones, which
	// are otherwise refused.
	Relax bool
	// Sense is for a file that states none. One that states the other is refused.
	Sense Sense
}

// Parse reads the contents of a file, which decide its format. The warnings tell
// where it may have been meant otherwise. Errors and warnings name the line, and
// leave the file's name to the caller.
func Parse(contents []byte, options Options) (program *pb.Program, warnings []string, err error) {
	text, err := decode(contents)
	if err != nil {
		return nil, nil, err
	}
	parse := parseMPS
	if isLP(text) {
		parse = parseLP
	}
	m, err := parse(text, options)
	if err == nil {
		program, err = m.program()
	}
	if err != nil {
		return nil, nil, fault.Inputf("%w", err)
	}
	return program, m.warnings, nil
}

// Read is Parse for a stream, gzipped or not, without the warnings.
func Read(r io.Reader, options Options) (program *pb.Program, err error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		if r, err = gzip.NewReader(buffered); err != nil {
			return nil, fault.Inputf("the gzip header is damaged: %w", err)
		}
	}
	contents, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return nil, fault.Inputf("the file is cut off or damaged: %w", err)
	}
	program, _, err = Parse(contents, options)
	return program, err
}

// Recognize reports whether contents look like an MPS or LP file.
func Recognize(contents []byte) bool {
	text, err := decode(contents)
	if err != nil {
		return false
	}
	for line := range strings.Lines(text) {
		if strings.EqualFold(strings.TrimSpace(line), "ROWS") {
			return true
		}
	}
	return isLP(text)
}

// decode returns text whose lines end in \n or \r\n. Unless the file is UTF-16 or
// has other line ends, that is a view of it: a copy would be the reader's largest
// use of memory, and the fixed format counts bytes.
func decode(contents []byte) (string, error) {
	contents = bytes.TrimRight(bytes.TrimPrefix(contents, []byte("\ufeff")), "\x1a")
	if bytes.IndexByte(contents, 0) >= 0 || bytes.IndexByte(contents, '\n') < 0 {
		var err error
		if contents, err = dataio.DecodeText(contents); err != nil {
			return "", fault.Inputf("the file is binary; MPS and LP files are text, which may be compressed with gzip or bzip2")
		}
	}
	if len(contents) > maxBytes {
		return "", fault.Limitf("the file holds 2 GiB of text or more, the limit for MPS and LP files")
	}
	return unsafe.String(unsafe.SliceData(contents), len(contents)), nil
}
