package dataio

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/task/tabular"
)

// member is one .npy file in an archive.
type member struct {
	npyHeader
	body func() ([]byte, error)
}

func parseNpz(data []byte, room *budget) ([]variable, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, fmt.Errorf("the zip archive is damaged or cut off: %w", err)
	}
	if len(archive.File) > maxVariables {
		return nil, fmt.Errorf("the archive has %d files; the limit is %d", len(archive.File), maxVariables)
	}
	var variables []variable
	members := map[string]member{}
	for _, file := range archive.File {
		name, isArray := strings.CutSuffix(file.Name, ".npy")
		if file.Name == "[Content_Types].xml" || file.Name == "mimetype" {
			return nil, errors.New("this is a spreadsheet workbook that cannot be read here; save the sheet as CSV")
		}
		if !isArray || strings.HasPrefix(name, "__MACOSX/") {
			continue
		}
		m, err := openMember(file, data, room)
		if err != nil {
			return nil, fmt.Errorf("variable %s: %w", name, err)
		}
		members[name], variables = m, append(variables, m.variable(name, m.body))
	}
	if len(variables) == 0 {
		return nil, errors.New("this zip archive holds no .npy files; unzip it and name the data file")
	}
	if members["format"].body != nil && members["shape"].body != nil && members["data"].body != nil {
		return []variable{{load: func() (*Matrix, error) { return loadSciPySparse(members) }}}, nil
	}
	return variables, nil
}

// inPlace returns the contents of a member that is sound and not compressed, or else nil.
func inPlace(file *zip.File, archive []byte) []byte {
	start, err := file.DataOffset()
	if err != nil || file.Method != zip.Store || start < 0 || start > int64(len(archive)) || file.UncompressedSize64 > uint64(len(archive))-uint64(start) {
		return nil
	}
	if contents := archive[start:][:file.UncompressedSize64]; crc32.ChecksumIEEE(contents) == file.CRC32 {
		return contents
	}
	return nil
}

func openMember(file *zip.File, archive []byte, room *budget) (member, error) {
	r, err := file.Open()
	if err != nil {
		return member{}, damagedStream(err)
	}
	defer r.Close()
	header, err := readNpyHeader(r)
	return member{header, func() ([]byte, error) {
		if err := room.admit(file.UncompressedSize64); err != nil {
			return nil, err
		}
		if contents := inPlace(file, archive); contents != nil {
			r := bytes.NewReader(contents)
			_, err := readNpyHeader(r)
			return contents[len(contents)-r.Len():], cmp.Or(err, room.reserve(file.UncompressedSize64))
		}
		return room.inflate(func() (io.Reader, error) {
			r, err := file.Open()
			if err == nil {
				_, err = readNpyHeader(r)
			}
			return r, err
		})
	}}, err
}

// loadSciPySparse reads what scipy.sparse.save_npz writes.
func loadSciPySparse(members map[string]member) (*Matrix, error) {
	text, err := members["format"].body()
	if err != nil {
		return nil, err
	}
	format := strings.ReplaceAll(string(text), "\x00", "")
	names := map[string][]string{"csr": {"indptr", "indices"}, "csc": {"indptr", "indices"}, "coo": {"row", "col"}}[format]
	if names == nil {
		return nil, fmt.Errorf("the sparse format %s is not read; save a.tocsr()", tabular.Excerpt(format))
	}
	var parts [4][]float64
	for k, name := range append(names, "data", "shape") {
		m, ok := members[name]
		if !ok {
			return nil, fmt.Errorf("the sparse matrix lacks its array %s", name)
		}
		if slices.Contains(m.dims, 0) {
			continue
		}
		part, err := m.variable(name, m.body).load()
		if err != nil {
			return nil, err
		}
		parts[k] = part.Values.Dense().Data
	}
	rows, cols, err := sparseShape(parts[3])
	if err != nil {
		return nil, err
	}
	if format == "coo" {
		return fromTriplets(rows, cols, parts[0], parts[1], parts[2], 0)
	}
	return fromCompressed(rows, cols, format == "csc", parts[0], parts[1], parts[2])
}

// sparseShape converts a size that is stored as numbers.
func sparseShape(shape []float64) (rows, cols int, err error) {
	if len(shape) != 2 {
		return 0, 0, fmt.Errorf("the sparse array has %d dimensions, but a matrix is needed", len(shape))
	}
	rows, rowsOK := wholeBelow(shape[0], array.MaxSide+1)
	cols, colsOK := wholeBelow(shape[1], array.MaxSide+1)
	if !rowsOK || !colsOK {
		return 0, 0, fmt.Errorf("the file claims a size of %vx%v; the limit is %d rows or columns", shape[0], shape[1], array.MaxSide)
	}
	return rows, cols, nil
}
