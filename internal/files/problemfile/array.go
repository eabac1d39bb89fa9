package problemfile

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// mayBeInfinite lists the arrays in which NaN or infinity has a meaning.
var mayBeInfinite = []string{"padmm.v1.Box.lowers", "padmm.v1.Box.uppers", "padmm.v1.Fixed.values", "padmm.v1.Constraint.lower", "padmm.v1.Constraint.upper"}

// array reads the Array message for field f, or a number or list that stands
// for one.
func (d *decoder) array(p place, a *pb.Array, f field) error {
	if p.node.Kind != yaml.MappingNode {
		return literal(p, a)
	}
	entries, err := entries(p)
	if err != nil {
		return err
	}
	var inline pb.Array
	for _, e := range entries {
		switch key := e.key.node.Value; {
		case key != "rows" && key != "values":
			err = d.entry(e, a.ProtoReflect())
		case e.value.node.Kind == yaml.SequenceNode && len(e.value.node.Content) == 0:
		case inline.Values != nil:
			err = e.key.errorf("both rows and values are given; keep one")
		default:
			err = literal(e.value, &inline)
		}
		if err != nil {
			return err
		}
	}
	if a.Values = inline.Values; a.Shape == nil {
		a.Shape = inline.Shape
	} else if len(inline.Shape) == 2 && !sameShape(a.Shape, inline.Shape) {
		return p.errorf("the shape is given as %v, but the rows make %v", a.Shape, inline.Shape)
	}
	switch {
	case a.File != "":
		return d.file(p, a, !slices.Contains(mayBeInfinite, string(f.FullName())))
	case a.WorkerFile != "":
		return nil
	case a.Var != "":
		return p.errorf("var needs a file to take %s from", a.Var)
	}
	if _, err := array.Raw(a); err != nil {
		return p.errorf("%w", err)
	}
	return nil
}

// literal reads a number, a list of numbers or a list of rows.
func literal(p place, a *pb.Array) error {
	if p.node.Kind == yaml.ScalarNode {
		v, err := p.number()
		if err != nil {
			return p.expected("a number, a list, a list of rows or {file: NAME}")
		}
		a.Values = []float64{v}
		return nil
	}
	if p.node.Kind != yaml.SequenceNode || first(p.node) == nil {
		return p.errorf("expected a list of at least one number or row")
	}
	a.Values = make([]float64, 0, roomFor(p.node))
	add := func(item place) error {
		v, err := item.entry()
		a.Values = append(a.Values, v)
		return err
	}
	if first(p.node).Kind != yaml.SequenceNode {
		return each(p, add)
	}
	var rows, width int
	err := each(p, func(row place) error {
		if row.node.Kind != yaml.SequenceNode || first(row.node) == nil {
			return row.errorf("expected a row of numbers such as [1, 2]")
		}
		if err := each(row, add); err != nil {
			return err
		}
		length := len(a.Values) - rows*width
		if rows++; rows > 1 && length != width {
			return row.errorf("this row has %d entries, but the first has %d", length, width)
		}
		width = length
		return nil
	})
	a.Shape = []int64{int64(rows), int64(width)}
	return err
}

// entry takes null as NaN, and true and false as 1 and 0.
func (p place) entry() (float64, error) {
	switch {
	case isNull(p.node):
		return math.NaN(), nil
	case p.node.Tag != "!!bool":
		return p.number()
	case strings.EqualFold(p.node.Value, "true"):
		return 1, nil
	}
	return 0, nil
}

// variable names one in a data file.
type variable struct{ file, name string }

// fileArray is read and checked once, however often the problem names it.
type fileArray struct {
	matrix    *dataio.Matrix
	array     *pb.Array
	notFinite error
}

// file replaces the name of a file in a by its contents.
func (d *decoder) file(p place, a *pb.Array, finite bool) error {
	if a.Values != nil || a.Data != nil || a.Sparse != nil || a.WorkerFile != "" {
		return p.errorf("both a file and other contents are given; keep one")
	}
	source := variable{a.File, a.Var}
	if d.arrays[source] == nil {
		m, err := d.read(a.File, a.Var)
		if err != nil {
			return p.errorf("%w", err)
		}
		d.arrays[source] = &fileArray{m, m.Array(), m.CheckFinite()}
	}
	found := d.arrays[source]
	if finite && found.notFinite != nil {
		return p.errorf("%w", found.notFinite)
	}
	read := found.array
	if a.Shape == nil {
		a.Shape = slices.Clone(read.Shape)
	} else if !sameShape(a.Shape, read.Shape) && !reshapes(read, a.Shape) {
		return p.errorf("the shape is given as %v, which does not fit %v", a.Shape, found.matrix)
	}
	a.File, a.Var, a.Data, a.Sparse = "", "", read.Data, read.Sparse
	return nil
}

func sameShape(a, b []int64) bool {
	first, errA := array.ParseShape(a)
	second, errB := array.ParseShape(b)
	return errA == nil && errB == nil && first == second
}

// reshapes reports whether a is a dense vector with the entries for a shape.
func reshapes(a *pb.Array, dims []int64) bool {
	shape, err := array.ParseShape(dims)
	return err == nil && slices.Contains(a.Shape, 1) && 8*shape.Len() == len(a.Data)
}

func (d *decoder) read(name, variable string) (*dataio.Matrix, error) {
	path := name
	if !filepath.IsAbs(name) {
		// Join would shorten "link/../x", which is not where the link leads.
		if path = filepath.Join(d.dir, name); strings.Contains(name, "..") {
			path = d.dir + string(filepath.Separator) + name
		}
	}
	// A file written on Windows has backslashes.
	if _, err := os.Stat(path); err != nil {
		path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/"))
	}
	if d.files[path] == nil {
		f, err := dataio.Open(path, dataio.Options{})
		if err != nil {
			return nil, err
		}
		d.files[path] = f
	}
	return d.files[path].Get(variable)
}
