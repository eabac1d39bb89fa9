package durable

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/gofrs/flock"
)

// Partial ends the name of whatever is not yet whole.
const Partial = ".partial"

// Disk makes changes that are synced when it returns. The zero value is ready.
type Disk struct {
	// Fault, if set, is asked before each operation that can find the disk full,
	// and its error stands for the operation's.
	Fault func(path string) error
}

func (d Disk) do(path string, operation func() error) error {
	if d.Fault != nil {
		if err := d.Fault(path); err != nil {
			return err
		}
	}
	return operation()
}

// Write replaces a file with one whose payload is the parts joined. After an
// error or a crash the file is the old one or the new one, never a mixture.
func (d Disk) Write(path string, format Format, parts ...[]byte) error {
	parts = slices.Insert(slices.Clone(parts), 0, format.header())
	var sum uint32
	for _, part := range parts {
		sum = crc32.Update(sum, castagnoli, part)
	}
	err := d.create(path+Partial, append(parts, binary.LittleEndian.AppendUint32(nil, sum)))
	if err == nil {
		err = d.Rename(path+Partial, path)
	}
	if err != nil {
		os.Remove(path + Partial)
	}
	return err
}

func (d Disk) create(path string, parts [][]byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	for _, part := range parts {
		err := d.do(path, func() error {
			_, err := file.Write(part)
			return err
		})
		if err != nil {
			file.Close()
			return err
		}
	}
	return errors.Join(d.do(path, file.Sync), file.Close())
}

// Rename moves a file or a folder within its folder.
func (d Disk) Rename(from, to string) error {
	if err := d.do(to, func() error { return os.Rename(from, to) }); err != nil {
		return err
	}
	return d.do(to, func() error { return syncParent(to) })
}

// Mkdir makes a folder, and those above it, unless it is there.
func (d Disk) Mkdir(path string) error {
	path = filepath.Clean(path)
	info, err := os.Stat(path)
	switch {
	case err == nil && !info.IsDir():
		return fmt.Errorf("%s is a file, not a folder", path)
	case !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path):
		return err
	}
	if err := d.Mkdir(filepath.Dir(path)); err != nil {
		return err
	}
	if err := d.do(path, func() error { return os.MkdirAll(path, 0o700) }); err != nil {
		return err
	}
	return d.do(path, func() error { return syncParent(path) })
}

// Remove deletes a file, or a folder with all in it. It needs no free space.
func Remove(path string) error {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	return syncParent(path)
}

func syncParent(path string) error {
	if runtime.GOOS == "windows" {
		return nil // a folder cannot be synced there
	}
	parent, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}

// Lock makes a folder if need be and claims it until unlock is called or the
// process ends, however it ends.
func (d Disk) Lock(dir string) (unlock func() error, err error) {
	if err := d.Mkdir(dir); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "padmm.lock"))
	held, err := lock.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	case !held:
		return nil, fmt.Errorf("%s is in use by another process; stop that one or choose another folder", dir)
	}
	return lock.Unlock, nil
}
