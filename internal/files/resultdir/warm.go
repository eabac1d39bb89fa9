package resultdir

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// WarmStart reads the result in dir or, if it holds none, any <block>.npy and
// dual/<constraint>.npy there. The solver's saved state is left out once the
// arrays have been edited, since it would override them. Large arrays go to the store.
func WarmStart(dir string, store *spill.Store) (*pb.WarmStart, error) {
	files, err := startFiles(dir)
	if err != nil {
		return nil, err
	}
	start := &pb.WarmStart{}
	groups := map[string]*[]*pb.NamedArray{".": &start.Blocks, dualDir: &start.Duals}
	for _, file := range files {
		group := groups[path.Dir(file)]
		if group == nil || path.Ext(file) != ".npy" {
			continue
		}
		m, err := dataio.Read(filepath.Join(dir, file), "", dataio.Options{Store: store})
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err == nil {
			err = m.CheckFinite()
		}
		if err != nil {
			return nil, err
		}
		*group = append(*group, &pb.NamedArray{Name: arrayName(file), Array: m.Array()})
	}
	if len(start.Blocks)+len(start.Duals) == 0 {
		return nil, fault.Inputf("%s holds nothing to start from; name a folder that --out wrote, or one with a BLOCK.npy for some of the blocks", dir)
	}
	return start, addState(start, filepath.Join(dir, stateFile), store)
}

func startFiles(dir string) ([]string, error) {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return nil, fault.Inputf("there is no folder %s to start from", dir)
	}
	folder := os.DirFS(dir)
	files, version := earlierResult(folder)
	if version > formatVersion {
		return nil, fault.Inputf("%s holds a result of format version %d, and this padmm reads up to %d; upgrade it", dir, version, formatVersion)
	}
	if files != nil {
		return files, nil
	}
	blocks, blockErr := fs.Glob(folder, "*.npy")
	duals, dualErr := fs.Glob(folder, dualDir+"/*.npy")
	// macOS leaves a ._X.npy beside each file on some disks.
	hidden := func(file string) bool { return strings.HasPrefix(path.Base(file), ".") }
	return slices.DeleteFunc(append(blocks, duals...), hidden), errors.Join(blockErr, dualErr)
}

func addState(start *pb.WarmStart, file string, store *spill.Store) error {
	opened, err := os.Open(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fault.Inputf("%w", err)
	}
	defer opened.Close()
	info, err := opened.Stat()
	if err != nil {
		return fault.Inputf("%w", err)
	}
	state, arrays, err := readState(opened, info.Size(), store)
	if err != nil {
		return fault.Inputf("%s: %w; delete it to start from the .npy files alone", file, err)
	}
	if arrays == fingerprint(start.Blocks, start.Duals) {
		start.State = state
	}
	return nil
}
