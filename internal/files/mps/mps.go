// Package mps reads linear and quadratic programs from MPS and QPS files.
package mps

import (
	"bufio"
	"compress/gzip"
	"errors"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// maxBytes is the longest text that Read takes, after decompression.
const maxBytes = 2 << 30

// Options steer Read.
type Options struct {
	// Relax treats integer and semi-continuous columns as continuous ones, which
	// are otherwise refused.
	Relax bool
}

// Read parses a file in free or fixed format, gzipped or not. Its errors name
// the line, and leave the file's name to the caller.
func Read(r io.Reader, options Options) (*pb.Program, error) {
	text, err := readText(r, maxBytes)
	if err != nil {
		return nil, err
	}
	// Nothing marks the format. A fixed file is also a free one unless its names
	// hold blanks, and then it cannot be read as free. If both readings fail, the
	// one that got further has found the real mistake.
	free := newParser(options, false)
	program, freeErr := free.parse(text)
	if freeErr == nil {
		return program, nil
	}
	fixed := newParser(options, true)
	program, err = fixed.parse(text)
	if err != nil && fixed.reached <= free.reached {
		return nil, freeErr
	}
	return program, err
}

func readText(r io.Reader, limit int64) (string, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return "", fault.Inputf("the gzip header is damaged: %w", err)
		}
		r = unzipped
	}
	var text strings.Builder
	n, err := io.Copy(&text, io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), limit+1))
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "", fault.Inputf("the file is cut off: %w", err)
	case err != nil:
		return "", fault.Inputf("the file cannot be read: %w", err)
	case n > limit:
		return "", fault.Limitf("the file holds more than %d bytes of text, the limit for MPS", limit)
	case strings.Contains(text.String(), "\x00"):
		return "", fault.Inputf("the file is binary; MPS is text, which may be compressed with gzip")
	case !strings.Contains(text.String(), "\n"):
		return strings.ReplaceAll(text.String(), "\r", "\n"), nil
	}
	return text.String(), nil
}
