// Package durable keeps files that survive a crash. Each is written whole or not
// at all, and is
//
//	padmm KIND VERSION \n   payload   CRC-32C of all that, little-endian
package durable

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
)

var (
	// ErrDamaged marks a file that is not as it was written.
	ErrDamaged = errors.New("damaged")
	// ErrFormat marks a sound file of another kind or version.
	ErrFormat = errors.New("not a format that this version of padmm reads")
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Format is what a file's payload is.
type Format struct {
	Kind    string
	Version int
}

func (f Format) header() []byte { return fmt.Appendf(nil, "padmm %s %d\n", f.Kind, f.Version) }

// Payload reads the payload of a file whose checksum was right.
type Payload struct {
	*io.SectionReader
	io.Closer
}

// Open checks a whole file and opens its payload.
func Open(path string, format Format) (Payload, error) {
	file, err := os.Open(path)
	if err != nil {
		return Payload{}, err
	}
	section, err := verify(file, format)
	if err != nil {
		file.Close()
		return Payload{}, fmt.Errorf("%s: %w", path, err)
	}
	return Payload{section, file}, nil
}

// Read returns the payload of a file.
func Read(path string, format Format) ([]byte, error) {
	payload, err := Open(path, format)
	if err != nil {
		return nil, err
	}
	defer payload.Close()
	data := make([]byte, payload.Size())
	_, err = io.ReadFull(payload, data)
	return data, err
}

func verify(file *os.File, format Format) (*io.SectionReader, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	size := info.Size() - crc32.Size
	if size <= 0 {
		return nil, fmt.Errorf("%w: only %d bytes long", ErrDamaged, info.Size())
	}
	sum := crc32.New(castagnoli)
	if _, err := io.CopyN(sum, file, size); err != nil {
		return nil, err
	}
	var stored uint32
	if err := binary.Read(file, binary.LittleEndian, &stored); err != nil {
		return nil, err
	}
	if stored != sum.Sum32() {
		return nil, fmt.Errorf("%w: the checksum does not match", ErrDamaged)
	}
	start := make([]byte, min(size, 64))
	if _, err := file.ReadAt(start, 0); err != nil {
		return nil, err
	}
	header := format.header()
	if !bytes.HasPrefix(start, header) {
		found, _, _ := bytes.Cut(start, []byte("\n"))
		return nil, fmt.Errorf("%w: found %q, expected %q", ErrFormat, found, bytes.TrimSpace(header))
	}
	return io.NewSectionReader(file, int64(len(header)), size-int64(len(header))), nil
}
