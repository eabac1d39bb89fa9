// Package dataio reads matrices from the files that people save: NumPy, MATLAB,
// Matrix Market, LIBSVM, delimited text, images and any registered Format, compressed or
// not. The content decides the format, never the name. Every error is a fault.ErrInput that
// names the file.
package dataio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/tabular"
)

// Options supply what a file does not say.
type Options struct {
	// Seed chooses the numbers of "randn:ROWSxCOLS".
	Seed uint64
	// Features is the number of columns of a LIBSVM file. By default the largest
	// index gives it.
	Features int
	// ZeroBased says that the indices of a LIBSVM file count from 0, if no comment
	// in it says.
	ZeroBased bool

	// Header and RowNames say whether a table has them.
	Header, RowNames Answer
	// Names are those of columns that the caller expects. A first row that has them
	// all is a header.
	Names []string
	// KeepEmpty makes the empty rows and columns of a table part of its data.
	KeepEmpty bool
	// Sheet names a sheet of a workbook, or gives its number from 1.
	Sheet string
	// Images allows a stack of them: a folder of files, or an array of three dimensions.
	Images bool
	// Store, if set, maps a .npy file that is too large to read, for as long as it lasts.
	Store *spill.Store
}

// Answer settles what would otherwise be judged from the file.
type Answer int

// The answers.
const (
	Guess Answer = iota
	Yes
	No
)

// File is a set of named matrices, or a table, whose columns are its variables.
// A LIBSVM file has the variables X and y. A File is not safe for concurrent use.
type File struct {
	name      string
	variables []variable
	table     *table
	libsvm    *LIBSVM
	options   Options
	// decoded keeps a variable that is asked for twice from expanding twice.
	decoded map[string]*Matrix
}

// variable is decoded only on demand, so that one which cannot be read does not
// spoil the others.
type variable struct {
	name string
	dims []int // nil unless it holds numbers
	load func() (*Matrix, error)
}

// Read returns one variable of a file: see Open and Get.
func Read(path, variable string, options Options) (*Matrix, error) {
	f, err := Open(path, options)
	if err != nil {
		return nil, err
	}
	return f.Get(variable)
}

// Open reads the file at path, or makes up a Gaussian matrix for a path such as
// "randn:200x100".
func Open(path string, options Options) (*File, error) {
	if size, ok := strings.CutPrefix(path, "randn:"); ok {
		variables, err := randn(size, options.Seed)
		return &File{name: path, variables: variables, decoded: map[string]*Matrix{}}, inFile(path, err)
	}
	if info, err := os.Stat(path); options.Images && err == nil && info.IsDir() {
		images := variable{load: func() (*Matrix, error) { return readImages(os.DirFS(path)) }}
		return &File{name: path, variables: []variable{images}, options: options, decoded: map[string]*Matrix{}}, nil
	}
	if data := mapNpy(path, options.Store); data != nil {
		return Parse(path, data, options)
	}
	return open(path, options, func(name string) (fs.File, error) { return os.Open(name) })
}

// OpenFS reads a file of fsys, such as the FS of an os.Root.
func OpenFS(fsys fs.FS, name string, options Options) (*File, error) {
	return open(name, options, fsys.Open)
}

// Contents returns the text of a problem, decompressed within the limits.
func Contents(path string) ([]byte, error) {
	data, err := readAll(path, func(name string) (fs.File, error) { return os.Open(name) })
	if err == nil {
		data, err = newBudget(len(data), freeTextExpansion).unwrap(data)
	}
	return data, inFile(path, err)
}

func open(name string, options Options, opener func(string) (fs.File, error)) (*File, error) {
	data, err := readAll(name, opener)
	if err != nil {
		return nil, inFile(name, err)
	}
	return Parse(name, data, options)
}

func readAll(name string, opener func(string) (fs.File, error)) ([]byte, error) {
	f, err := opener(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("this is a folder; name a file in it")
	case info.Size() > maxBytes:
		return nil, fmt.Errorf("the file has %s; the limit is %s", byteSize(info.Size()), byteSize(maxBytes))
	}
	limit := int64(maxBytes)
	if !info.Mode().IsRegular() {
		limit = maxPipeBytes
	}
	buffer := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if n, err := buffer.ReadFrom(io.LimitReader(f, limit+1)); n <= limit {
		return buffer.Bytes(), err
	}
	return nil, fmt.Errorf("there is more than %s to read, the limit for a pipe; save it to a file", byteSize(limit))
}

// Parse reads the contents of a file, which the matrices may share. The name is
// only for messages.
func Parse(name string, data []byte, options Options) (*File, error) {
	f := &File{name: name, options: options, decoded: map[string]*Matrix{}}
	if err := f.parse(data, options); err != nil {
		return nil, inFile(name, err)
	}
	return f, nil
}

// Has reports whether the file has a variable or a column of that name.
func (f *File) Has(name string) bool {
	if f.table != nil {
		return f.table.named(name) != nil
	}
	return slices.ContainsFunc(f.variables, func(v variable) bool { return v.name == name })
}

// IsTable reports whether the file's variables are the columns of one table.
func (f *File) IsTable() bool { return f.table != nil }

// LIBSVM returns nil for a file of another format.
func (f *File) LIBSVM() *LIBSVM { return f.libsvm }

// Get returns a variable: "obj.X" reaches into a struct, and in a table a
// column goes by its name or its number. The empty name is the obvious
// variable, or the whole table.
func (f *File) Get(name string) (*Matrix, error) {
	m, _, err := f.Split(name)
	return m, err
}

// Split is Get with some columns taken out and returned beside the rest. A
// column goes by its name, its number from 1 or the word "last". One that holds
// text is returned with Classes.
func (f *File) Split(name string, columns ...string) (rest *Matrix, taken []*Matrix, err error) {
	if f.table == nil && len(columns) == 0 {
		rest, err = f.load(name)
		return rest, nil, inFile(f.name, err)
	}
	t, err := f.Select(Selection{Variable: name, Taken: columns, Matrix: true})
	if err != nil {
		return nil, nil, err
	}
	if rest, err = t.Numbers(anyNumber); err != nil {
		if faults, ok := errors.AsType[*tabular.Faults](err); ok {
			faults.Advice = nil
		}
		return nil, nil, inFile(f.name, err)
	}
	for _, c := range t.Taken {
		if c.Flaw != "" {
			return nil, nil, inFile(f.name, errors.New(c.Flaw))
		}
		taken = append(taken, codesOf(c, f.name))
	}
	return rest, taken, nil
}

func (f *File) load(name string) (*Matrix, error) {
	v, err := f.find(name)
	if err != nil {
		return nil, err
	}
	return f.decode(v)
}

func (f *File) decode(v variable) (*Matrix, error) {
	if m := f.decoded[v.name]; m != nil {
		return m, nil
	}
	m, err := v.load()
	if err == nil && m.ImageHeight > 0 && !f.options.Images {
		m, err = nil, errNoMatrix(v.dims)
	}
	switch {
	case err == nil:
		m.Name, m.file, f.decoded[v.name] = v.name, f.name, m
	case v.name != "":
		err = fmt.Errorf("variable %s: %w", fault.Printable(v.name), err)
	}
	return m, err
}

func (f *File) find(name string) (variable, error) {
	if len(f.variables) == 0 {
		return variable{}, errors.New("the file holds no variables")
	}
	if name == "" {
		return f.obvious()
	}
	// As in MATLAB, the last of several variables with one name counts.
	for _, v := range slices.Backward(f.variables) {
		if v.name == name {
			return v, nil
		}
	}
	if f.variables[0].name == "" {
		return variable{}, fmt.Errorf("the file holds one matrix with no name, so leave out the variable %q", name)
	}
	return variable{}, fmt.Errorf("there is no variable %q; the file has %s", name, list(f.variables))
}

// obvious picks the only matrix, or failing that the only vector or number.
func (f *File) obvious() (variable, error) {
	if len(f.variables) == 1 {
		return f.variables[0], nil
	}
	for _, pair := range [][2]string{{"fea", "gnd"}, {"X", "y"}} {
		if f.Has(pair[0]) && f.Has(pair[1]) {
			return f.find(pair[0])
		}
	}
	for rank := 2; rank >= 0; rank-- {
		found := slices.DeleteFunc(slices.Clone(f.variables), func(v variable) bool {
			return v.dims == nil || slices.Contains(v.dims, 0) || len(squeeze(v.dims)) < rank
		})
		if len(found) == 1 {
			return found[0], nil
		}
		if len(found) > 1 {
			return variable{}, fmt.Errorf("choose a variable with --var (in a problem file, var): the file has %s", list(f.variables))
		}
	}
	if _, err := f.decode(f.variables[0]); err != nil {
		return variable{}, fmt.Errorf("no variable holds numbers; %w", err)
	}
	return variable{}, errors.New("no variable holds numbers")
}

func list(variables []variable) string {
	names := make([]string, len(variables))
	for i, v := range variables {
		names[i] = v.name
		if len(v.dims) > 0 {
			names[i] += " (" + formatDims(v.dims) + ")"
		}
	}
	return tabular.SomeOf(names)
}

// unreadable is a variable that can only explain why it cannot be used.
func unreadable(name string, dims []int, why error) variable {
	return variable{name, dims, func() (*Matrix, error) { return nil, why }}
}

func inFile(name string, err error) error {
	if err == nil {
		return nil
	}
	return fault.Inputf("%s: %w", name, withoutPath(err))
}

func withoutPath(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	return err
}
