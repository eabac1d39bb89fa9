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
		file, err := files.get(name, features(a))
		if err != nil {
			return err
		}
		m, err := file.Get(a.GetVar())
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
	read := array.FromMatrix(values)
	a.Reset()
	a.Shape, a.Data, a.Sparse = read.GetShape(), read.GetData(), read.GetSparse()
	return nil
}

type fileCache struct {
	data *DataRoot
	mu   sync.Mutex
	open map[string]cachedFile
}

type cachedFile struct {
	features int
	read     func() (*dataio.File, error)
}

func (c *fileCache) get(name string, features int) (*dataio.File, error) {
	if len(c.data.sizes([]string{name})) == 0 {
		return nil, fault.Inputf("worker_file %q is not a file under this worker's --data-root", name)
	}
	c.mu.Lock()
	file, ok := c.open[name]
	if !ok || features > 0 && features != file.features {
		file = cachedFile{features, sync.OnceValues(func() (*dataio.File, error) {
			return dataio.OpenFS(c.data.root.FS(), name, dataio.Options{Features: features})
		})}
		c.open[name] = file
	}
	c.mu.Unlock()
	return file.read()
}
