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
		return d.literal(p, a)
	}
	entries, err := d.entries(p, 0)
	if err != nil {
		return err
	}
	var literal pb.Array
	for _, e := range entries {
		switch key := e.key.node.Value; {
		case key != "rows" && key != "values":
			err = d.entry(e, a.ProtoReflect())
		case e.value.node.Kind == yaml.SequenceNode && len(e.value.node.Content) == 0:
		case literal.Values != nil:
			err = e.key.errorf("both rows and values are given; keep one")
		default:
			err = d.literal(e.value, &literal)
		}
		if err != nil {
			return err
		}
	}
	if a.Values = literal.Values; a.Shape == nil {
		a.Shape = literal.Shape
	} else if len(literal.Shape) == 2 && !sameShape(a.Shape, literal.Shape) {
		return p.errorf("the shape is given as %v, but the rows make %v", a.Shape, literal.Shape)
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
func (d *decoder) literal(p place, a *pb.Array) (err error) {
	switch {
	case p.node.Kind == yaml.ScalarNode:
		v, err := p.number()
		if err != nil {
			return p.expected("a number, a list, a list of rows or {file: NAME}")
		}
		a.Values = []float64{v}
		return nil
	case p.node.Kind != yaml.SequenceNode || len(p.node.Content) == 0:
		return p.errorf("expected a list of at least one number or row")
	case resolve(p.node.Content[0]).Kind != yaml.SequenceNode:
		a.Values, err = d.appendNumbers(nil, p)
		return err
	}
	rows, err := d.items(p)
	if err != nil {
		return err
	}
	width := len(rows[0].node.Content)
	for _, row := range rows {
		switch length := len(row.node.Content); {
		case row.node.Kind != yaml.SequenceNode || length == 0:
			return row.errorf("expected a row of numbers such as [1, 2]")
		case length != width:
			return row.errorf("this row has %d entries, but the first has %d", length, width)
		}
		if a.Values, err = d.appendNumbers(a.Values, row); err != nil {
			return err
		}
	}
	a.Shape = []int64{int64(len(rows)), int64(width)}
	return nil
}

// appendNumbers takes null as NaN, and true and false as 1 and 0.
func (d *decoder) appendNumbers(values []float64, list place) ([]float64, error) {
	items, err := d.items(list)
	if err != nil {
		return nil, err
	}
	for _, item := range items {
		v, err := item.number()
		switch {
		case isNull(item.node):
			v = math.NaN()
		case item.node.Tag == "!!bool" && strings.EqualFold(item.node.Value, "true"):
			v = 1
		case item.node.Tag != "!!bool" && err != nil:
			return nil, err
		}
		values = append(values, v)
	}
	return values, nil
}

// file replaces the name of a file in a by its contents.
func (d *decoder) file(p place, a *pb.Array, finite bool) error {
	if a.Values != nil || a.Data != nil || a.Sparse != nil || a.WorkerFile != "" {
		return p.errorf("both a file and other contents are given; keep one")
	}
	m, err := d.read(a.File, a.Var)
	if err == nil && finite {
		err = m.CheckFinite()
	}
	if err != nil {
		return p.errorf("%w", err)
	}
	read := m.Array()
	if a.Shape == nil {
		a.Shape = read.Shape
	} else if !sameShape(a.Shape, read.Shape) && !reshapes(read, a.Shape) {
		return p.errorf("the shape is given as %v, which does not fit %v", a.Shape, m)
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
