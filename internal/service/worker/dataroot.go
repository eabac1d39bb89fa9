package worker

import (
	"os"
	"slices"
	"sync"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// DataRoot is the folder from which a worker reads worker_file arrays. No name
// leads out of it, not even through a symbolic link. A nil one has no files.
type DataRoot struct{ root *os.Root }

// OpenDataRoot opens a folder.
func OpenDataRoot(dir string) (*DataRoot, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, fault.Inputf("--data-root: %w", err)
	}
	return &DataRoot{root}, nil
}

// Close lets go of the folder.
func (d *DataRoot) Close() error { return d.root.Close() }

// sizes leaves out what is not a plain file: reading a pipe might never end.
func (d *DataRoot) sizes(names []string) map[string]int64 {
	if d == nil {
		return nil
	}
	found := map[string]int64{}
	for _, name := range names {
		if info, err := d.root.Stat(name); err == nil && info.Mode().IsRegular() {
			found[name] = info.Size()
		}
	}
	return found
}

// resolver returns the blocks.Local.Resolve of one job. It parses a file once,
// however many variables are taken from it.
func (d *DataRoot) resolver() func(*pb.Array) error {
	files := &fileCache{data: d, open: map[string]cachedFile{}}
	return func(a *pb.Array) error {
		name, err := localName(a.GetWorkerFile())
		if err != nil {
			return err
		}
		if a.GetPart() != nil {
			return files.fillRows(a, name)
		}
		m, err := files.get(name, a)
		if err != nil {
			return err
		}
		if err := m.CheckFinite(); err != nil {
			return err
		}
		return fill(a, m)
	}
}

// features returns n for the shape [0, n], which leaves the rows to the file.
func features(a *pb.Array) int {
	if shape := a.GetShape(); len(shape) == 2 && shape[0] == 0 && shape[1] > 0 && shape[1] <= array.MaxSide {
		return int(shape[1])
	}
	return 0
}

// fill replaces a by m, if that has the shape that a asks for.
func fill(a *pb.Array, m *dataio.Matrix) error {
	values := m.Values
	rows, cols := values.Dims()
	want := a.GetShape()
	if n := features(a); n > 0 {
		want = []int64{int64(rows), int64(n)}
		// A shard may happen to have no entry in the last columns.
		if sparse, ok := values.(*linalg.Sparse); ok && cols < n {
			padded := *sparse
			padded.Cols, cols, values = n, n, &padded
		}
	}
	if len(want) > 0 && !slices.Equal(want, []int64{int64(rows), int64(cols)}) && !slices.Equal(want, []int64{int64(rows * cols)}) {
		return fault.Inputf("%v does not have the shape %v that the problem gives it", m, a.GetShape())
	}
	replace(a, values)
	return nil
}

func replace(a *pb.Array, m linalg.Matrix) {
	read := array.FromMatrix(m)
	a.Reset()
	a.Shape, a.Data, a.Sparse = read.GetShape(), read.GetData(), read.GetSparse()
}

type fileCache struct {
	data *DataRoot
	mu   sync.Mutex
	open map[string]cachedFile
}

type cachedFile struct {
	features int
	use      *sync.Mutex
	read     func() (*dataio.File, error)
}

func (c *fileCache) check(name string) error {
	if len(c.data.sizes([]string{name})) == 0 {
		return fault.Inputf("worker_file %q is not a file under this worker's --data-root", name)
	}
	return nil
}

// fillRows replaces a by its part of a file, which it leaves to a shard to check.
func (c *fileCache) fillRows(a *pb.Array, name string) error {
	if err := c.check(name); err != nil {
		return err
	}
	var shape array.Shape
	var read func(lo, hi int) (linalg.Matrix, error)
	if file := dataio.OpenRows(c.data.root.FS(), name); file != nil {
		shape, read = file.Shape, func(lo, hi int) (linalg.Matrix, error) { return file.Rows(lo, hi) }
	} else {
		m, err := c.get(name, a)
		if err != nil {
			return err
		}
		shape.Rows, shape.Cols = m.Values.Dims()
		read = func(lo, hi int) (linalg.Matrix, error) { return copyRows(m.Values, lo, hi), nil }
	}
	first, count := a.GetPart().GetFirst(), a.GetPart().GetCount()
	if count == 0 {
		a.Reset()
		a.Shape = []int64{int64(shape.Rows), int64(shape.Cols)}
		return nil
	}
	if first < 0 || count < 0 || count > int64(shape.Rows)-first || !slices.Equal(a.GetShape(), []int64{count, int64(shape.Cols)}) {
		return fault.Inputf("worker_file %q is %v here, and was not on another worker or a moment ago; give every worker the same file", name, shape)
	}
	rows, err := read(int(first), int(first+count))
	if err == nil {
		replace(a, rows)
	}
	return err
}

// copyRows lets the rest of a matrix be freed.
func copyRows(m linalg.Matrix, lo, hi int) linalg.Matrix {
	s, ok := m.(*linalg.Sparse)
	if !ok {
		d := m.Dense()
		return linalg.Dense{Rows: hi - lo, Cols: d.Cols, Data: slices.Clone(d.Data[lo*d.Cols : hi*d.Cols])}
	}
	first, end := s.Starts[lo], s.Starts[hi]
	rows := &linalg.Sparse{Rows: hi - lo, Cols: s.Cols, Columns: slices.Clone(s.Columns[first:end]), Values: slices.Clone(s.Values[first:end])}
	for _, start := range s.Starts[lo : hi+1] {
		rows.Starts = append(rows.Starts, start-first)
	}
	return rows
}

func (c *fileCache) get(name string, a *pb.Array) (*dataio.Matrix, error) {
	if err := c.check(name); err != nil {
		return nil, err
	}
	features := features(a)
	c.mu.Lock()
	file, ok := c.open[name]
	if !ok || features > 0 && features != file.features {
		file = cachedFile{features, new(sync.Mutex), sync.OnceValues(func() (*dataio.File, error) {
			return dataio.OpenFS(c.data.root.FS(), name, dataio.Options{Features: features})
		})}
		c.open[name] = file
	}
	c.mu.Unlock()
	parsed, err := file.read()
	if err != nil {
		return nil, err
	}
	file.use.Lock()
	defer file.use.Unlock()
	return parsed.Get(a.GetVar())
}
