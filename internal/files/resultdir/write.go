// Package resultdir writes the folder of `--out`, and reads one back as a warm
// start.
//
// A folder holds a result exactly when it holds result.json, which lists the
// result's other files. A new result is written aside in full, and only then
// replaces the listed files, with result.json going first and coming last. No
// file that is not listed is ever lost.
package resultdir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/report"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const stagingDir = ".padmm-partial"

// Check finds out, leaving no trace, whether a result with the named blocks can
// be written to dir without replacing one of the input files.
func Check(dir string, blocks, inputs []string) error {
	if err := checkWritable(dir); err != nil {
		if inner, ok := errors.AsType[*fs.PathError](err); ok {
			err = inner.Err
		}
		return fault.Inputf("cannot write the result to %s: %w", dir, err)
	}
	replaced, _ := earlierResult(os.DirFS(dir))
	replaced = append(replaced, summaryFile, historyFile)
	for _, name := range blocks {
		replaced = append(replaced, arrayFile(".", name, false))
	}
	for _, file := range replaced {
		old, err := os.Stat(filepath.Join(dir, file))
		for _, input := range inputs {
			if info, inputErr := os.Stat(input); err == nil && inputErr == nil && os.SameFile(old, info) {
				return fault.Inputf("a result in %s would replace the input %s; choose another folder", dir, input)
			}
		}
	}
	return nil
}

func checkWritable(dir string) error {
	existing := filepath.Clean(dir)
	for {
		_, err := os.Lstat(existing)
		if !errors.Is(err, fs.ErrNotExist) || existing == filepath.Dir(existing) {
			break
		}
		existing = filepath.Dir(existing)
	}
	for _, folder := range []string{existing, filepath.Join(dir, dualDir), filepath.Join(dir, certificateDir)} {
		if info, err := os.Stat(folder); err == nil && !info.IsDir() {
			return fmt.Errorf("%s is a file, not a folder", folder)
		}
	}
	probe, err := os.MkdirTemp(existing, stagingDir)
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// Written describes a result in its folder.
type Written struct {
	// JSON is the contents of result.json.
	JSON []byte
	// Files are the result's other files, relative to the folder.
	Files []string
	// Moved are the new names of files that were in the way.
	Moved []string
}

// Write stores a result in dir, in place of any earlier one. If a regression's
// arrays do not suit its schema, the rest is stored, and comes with an error.
func Write(dir string, result *pb.Result) (Written, error) { return Matrices(nil).Write(dir, result) }

// Matrices writes those of a semidefinite program's solution, whose blocks only its file knows.
type Matrices func(io.Writer, *pb.Result) error

// Write is the function of that name, with one more file unless m is nil.
func (m Matrices) Write(dir string, result *pb.Result) (Written, error) {
	w := &writer{result: result, matrices: m}
	var unfit error
	if w.fit, unfit = tabular.FitOf(result); unfit == nil {
		w.path, unfit = tabular.PathOf(result, w.fit)
	}
	if err := w.write(dir, w.stage); err != nil {
		return Written{}, fmt.Errorf("writing the result to %s: %w", dir, err)
	}
	if unfit != nil {
		return w.Written, fmt.Errorf("%s has the arrays, but not all of the tables that name them: %w", dir, unfit)
	}
	return w.Written, nil
}

type writer struct {
	Written
	root   *os.Root
	result *pb.Result
	fit    *tabular.Fit
	path   *tabular.Path

	matrices Matrices
}

func (w *writer) write(dir string, stage func() error) (err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	if w.root, err = os.OpenRoot(dir); err != nil {
		return err
	}
	defer w.root.Close()
	if err := w.root.RemoveAll(stagingDir); err != nil {
		return err
	}
	if err := stage(); err != nil {
		return errors.Join(err, w.root.RemoveAll(stagingDir))
	}
	if err := w.publish(); err != nil {
		return fmt.Errorf("%w; what is missing is in %s", err, filepath.Join(dir, stagingDir))
	}
	return w.root.RemoveAll(stagingDir)
}

func (w *writer) stage() (err error) {
	r := w.result
	for _, group := range []struct {
		dir    string
		arrays []*pb.NamedArray
	}{{".", r.GetBlocks()}, {dualDir, r.GetDuals()}, {certificateDir, r.GetCertificate()}} {
		for _, a := range group.arrays {
			write := func(out io.Writer, _ *pb.Result) error { return writeArray(out, a.GetArray()) }
			err := w.create(arrayFile(group.dir, a.GetName(), false), write)
			if errors.Is(err, fs.ErrExist) {
				err = w.create(arrayFile(group.dir, a.GetName(), true), write)
			}
			if err != nil {
				return err
			}
		}
	}
	for _, file := range []struct {
		name   string
		wanted bool
		write  func(io.Writer, *pb.Result) error
	}{
		{labelsFile, len(r.GetLabels()) > 0, writeLabels},
		{solutionFile, len(r.GetColumnNames()) > 0 && !imputation.IsResult(r), writeSolution},
		{filledFile, len(r.GetColumnNames()) > 0 && imputation.IsResult(r) && filledTable(r) != nil, writeFilled},
		{rowsFile, len(r.GetRowNames()) > 0 && r.GetRowActivities() != nil, writeRows},
		{matricesFile, w.matrices != nil && r.GetRowActivities() != nil, w.matrices},
		{coefficientsFile, w.fit != nil, func(out io.Writer, _ *pb.Result) error { return writeCoefficients(out, w.fit) }},
		{pathFile, w.path != nil, func(out io.Writer, _ *pb.Result) error { return writePath(out, w.fit, w.path) }},
		{modelFile, w.fit != nil, func(out io.Writer, _ *pb.Result) error { return writeModel(out, w.fit, r.GetSummary().GetStatus()) }},
		{modelFile, imputation.IsResult(r), writeCompletion},
		{historyFile, true, writeHistory},
		{reportFile, true, report.Write},
		{stateFile, r.GetState() != nil, writeState},
	} {
		if !file.wanted {
			continue
		}
		if err := w.create(file.name, file.write); err != nil {
			return err
		}
	}
	if w.JSON, err = encodeSummary(r.GetSummary(), w.fit, w.Files); err != nil {
		return err
	}
	return w.root.WriteFile(path.Join(stagingDir, summaryFile), w.JSON, 0o666)
}

func (w *writer) create(file string, write func(io.Writer, *pb.Result) error) error {
	staged := path.Join(stagingDir, file)
	if err := w.root.MkdirAll(path.Dir(staged), 0o777); err != nil {
		return err
	}
	f, err := w.root.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if err := errors.Join(write(f, w.result), f.Close()); err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	w.Files = append(w.Files, file)
	return nil
}

func (w *writer) publish() error {
	earlier, _ := earlierResult(w.root.FS())
	for _, file := range earlier {
		if err := w.root.Remove(file); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if dir := path.Dir(file); dir != "." {
			_ = w.root.Remove(dir) // fails, rightly, while the folder holds anything
		}
	}
	for _, file := range append(slices.Clone(w.Files), summaryFile) {
		if err := w.root.MkdirAll(path.Dir(file), 0o777); err != nil {
			return err
		}
		if err := w.moveAside(file); err != nil {
			return err
		}
		if err := w.root.Rename(path.Join(stagingDir, file), file); err != nil {
			return err
		}
	}
	return nil
}

// moveAside frees a name that a file of the user's has taken.
func (w *writer) moveAside(file string) error {
	exists := func(name string) bool {
		_, err := w.root.Lstat(name)
		return err == nil
	}
	if !exists(file) {
		return nil
	}
	backup := file + ".bak"
	for n := 2; exists(backup); n++ {
		backup = fmt.Sprintf("%s.bak%d", file, n)
	}
	w.Moved = append(w.Moved, backup)
	return w.root.Rename(file, backup)
}
