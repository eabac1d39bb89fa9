package dataio

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/linalg"
)

// RowFile is a .npy file of a matrix stored row by row, of which any run of rows can
// be read alone. So it may be larger than memory.
type RowFile struct {
	Shape array.Shape

	fsys   fs.FS
	name   string
	header npyHeader
	start  int64 // of the entries
	size   int64 // of one
}

// OpenRows returns nil for any other file, and for one that OpenFS would refuse.
func OpenRows(fsys fs.FS, name string) *RowFile {
	file, err := fsys.Open(name)
	if err != nil {
		return nil
	}
	defer file.Close()
	seeker, ok := file.(io.Seeker)
	header, err := readNpyHeader(file)
	if !ok || err != nil || header.fortran || len(header.dims) != 2 || !npyReal.MatchString(header.descr) {
		return nil
	}
	f := &RowFile{fsys: fsys, name: name, header: header}
	f.size, _ = strconv.ParseInt(strings.TrimLeft(header.descr, "<>|=")[1:], 10, 64)
	f.start, _ = seeker.Seek(0, io.SeekCurrent)
	end, _ := seeker.Seek(0, io.SeekEnd)
	if f.Shape, err = array.ParseShape([]int64{int64(header.dims[0]), int64(header.dims[1])}); err != nil || int64(f.Shape.Len()) > (end-f.start)/f.size {
		return nil
	}
	return f
}

// Rows reads the rows from lo up to hi.
func (f *RowFile) Rows(lo, hi int) (linalg.Dense, error) {
	file, err := f.fsys.Open(f.name)
	if err != nil {
		return linalg.Dense{}, inFile(f.name, err)
	}
	defer file.Close()
	count := (hi - lo) * f.Shape.Cols
	data := array.Bytes(make([]float64, (int64(count)*f.size+7)/8))[:int64(count)*f.size]
	if _, err = file.(io.Seeker).Seek(f.start+int64(lo*f.Shape.Cols)*f.size, io.SeekStart); err == nil {
		_, err = io.ReadFull(file, data)
	}
	if err != nil {
		return linalg.Dense{}, inFile(f.name, fmt.Errorf("rows %d to %d: %w", lo+1, hi, err))
	}
	values, err := f.header.decode(data, count)
	return linalg.Dense{Rows: hi - lo, Cols: f.Shape.Cols, Data: values}, inFile(f.name, err)
}

// mapNpy returns nil if the file is to be read in the ordinary way.
func mapNpy(path string, store *spill.Store) []byte {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || !store.Spills(info.Size()) {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	if _, err := readNpyHeader(file); err != nil {
		return nil
	}
	data, _ := store.Map(file, info.Size())
	return data
}
