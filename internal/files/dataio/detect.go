package dataio

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// foreign lists formats that we recognise but do not read.
var foreign = []struct{ magic, advice string }{
	{"\x89HDF\r\n", "an HDF5 file; read it with h5py and write the matrix with numpy.save"},
	{"PAR1\x15", "a Parquet file, which only the padmm command reads; convert it with pandas.read_parquet(path).to_csv(new, index=False)"},
	{"ARROW1", "an Arrow file; convert it with pandas.read_feather(path).to_parquet(new)"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook of the old kind, or one with a password; save it as xlsx or CSV"},
	{"\xfd7zXZ", "compressed with xz; run unxz on it first"},
	{"\x28\xb5\x2f\xfd", "compressed with Zstandard; run unzstd on it first"},
	{"\x80\x04\x95", "a Python pickle; write the matrix with numpy.save"},
	{"\x80\x05\x95", "a Python pickle; write the matrix with numpy.save"},
	{"# Created by Octave", "in Octave's text format; save it again with save -v7"},
	{"version https://git-lfs", "a Git LFS pointer, not the data; run git lfs pull"},
	{"<!DOCTYPE html", "a web page, not the data; download the raw file"},
}

func (f *File) parse(data []byte, options Options) error {
	room := newBudget(len(data), freeExpansion)
	data, err := room.unwrap(data)
	if err != nil {
		return err
	}
	for _, format := range formats {
		if format.Is(data) {
			f.table, err = format.table(data, options, room)
			return err
		}
	}
	if options.Sheet != "" {
		return ErrNoSheets
	}
	for _, format := range foreign {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return fmt.Errorf("this is %s", format.advice)
		}
	}
	switch {
	case len(data) == 0:
		err = errors.New("the file is empty")
	case bytes.HasPrefix(data, []byte(npyMagic[:2])):
		f.variables, err = parseNpy(data)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("PK\x05\x06")):
		f.variables, err = parseNpz(data, room)
	case isMat5(data):
		f.variables, err = parseMat5(data, room)
	case isMat4(data):
		f.variables, err = parseMat4(data)
	default:
		err = f.parseText(data, options)
	}
	return err
}

// doubleColons matches a first line of numbers with "::" between them, as MovieLens has.
var doubleColons = regexp.MustCompile(`\A[-+.\d]+(::[-+.\d]+){2,}(\n|\z)`)

func (f *File) parseText(data []byte, options Options) error {
	text, err := DecodeText(data)
	switch {
	case err != nil:
		return fmt.Errorf("%w, and not NumPy or MATLAB data either; it may be damaged or cut off", err)
	case isMatrixMarket(text):
		f.variables, err = parseMatrixMarket(text)
	case options.Features > 0 || isLIBSVM(text):
		f.libsvm = &LIBSVM{}
		f.variables, err = parseLIBSVM(text, options, f.libsvm)
	case doubleColons.Match(text):
		f.table, err = parseTable(bytes.ReplaceAll(text, []byte("::"), []byte(",")), ',', options)
	default:
		f.table, err = parseTable(text, findDelimiter(text), options)
	}
	return err
}

// DecodeText returns text as UTF-8 with no byte-order mark and with "\n" ending
// each line. It reads UTF-16 and UTF-32 too. Anything else is taken as
// Windows-1252: a wrong guess can garble a name, but not a number.
func DecodeText(data []byte) ([]byte, error) {
	if from := encodingOf(data); from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	// DOS ends a file with Ctrl-Z.
	data = bytes.TrimRight(bytes.TrimLeft(data, "\ufeff"), "\x1a")
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("this is not text")
	}
	if !utf8.Valid(data) {
		data = bytes.ToValidUTF8(data, []byte("\ufffd"))
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	return data, nil
}

// encodingOf returns nil for UTF-8.
func encodingOf(data []byte) encoding.Encoding {
	var start [4]byte
	n := copy(start[:], data)
	// Without a mark, UTF-16 shows by the zero bytes of its ASCII characters.
	unmarked := func(zero int) bool {
		return n == 4 && start[zero] == 0 && start[zero+2] == 0 && start[1-zero] != 0 && start[3-zero] != 0
	}
	switch {
	case string(start[:n]) == "\xff\xfe\x00\x00", string(start[:n]) == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case string(start[:2]) == "\xff\xfe", unmarked(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case string(start[:2]) == "\xfe\xff", unmarked(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case string(start[:3]) == "\ufeff", utf8.Valid(data), mostlyUTF8(data):
		return nil
	}
	return charmap.Windows1252
}

// mostlyUTF8 tells UTF-8 with a stray byte from a code page, whose accents seldom
// happen to form a sequence.
func mostlyUTF8(data []byte) bool {
	lead := 0
	for len(data) > 0 {
		c, size := utf8.DecodeRune(data)
		if data = data[size:]; size > 1 {
			lead++
		} else if c == utf8.RuneError {
			lead--
		}
	}
	return lead > 0
}
