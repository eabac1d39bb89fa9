package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/task/models"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// sourceHelp explains the flags that name a second array.
const sourceHelp = `A SOURCE is a variable of DATA, one of its columns (by name, by number from 1, or "last"),
another FILE, or FILE:VARIABLE. A column that is used as a SOURCE is taken out of the data.`

// source is an array that a flag names.
type source struct {
	flag, name string
	field      **pb.Array
	perSample  bool // a vector with an entry for each sample, not a graph
	matrix     *dataio.Matrix
}

// read fills the model in the input with the data at path.
func (f *modelFlags) read(in *input, model models.Model, path string) error {
	spec := in.task.GetModel()
	file, err := dataio.Open(path, dataio.Options{Seed: f.seed, Features: int(spec.Features)})
	if _, isProblem := problemExtension(path); isProblem && err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fault.Inputf("%s is no data file; for a problem file, an LP or a QP use padmm solve", path)
	}
	if err != nil {
		return err
	}
	if spec.Features > 0 && !file.Has("X") {
		return fault.Inputf("--features applies to LIBSVM files, and %s is not one", path)
	}
	in.name, in.files, spec.Features = path, []string{path}, 0
	target := f.target
	if target == "" && model.Takes("target") {
		usual := []string{"y", "Y", "target", "label", "labels", "gnd", "b"}
		if file.IsTable() {
			usual = usual[:len(usual)-1] // b is as likely to follow a column a
		}
		k := slices.IndexFunc(usual, file.Has)
		if k < 0 {
			return fault.Inputf("%s: %s needs --target to say what to predict: a column's name or number, \"last\", a variable or a file", path, model.Name)
		}
		target = usual[k]
	}
	sources := slices.DeleteFunc([]*source{
		{flag: "target", name: target, field: &spec.Target, perSample: true},
		{flag: "weights", name: f.weights, field: &spec.Weights, perSample: true},
		{flag: "labels", name: f.labels, field: &spec.Labels, perSample: true},
		{flag: "sample-graph", name: f.sampleGraph, field: &spec.SampleGraph},
		{flag: "feature-graph", name: f.featureGraph, field: &spec.FeatureGraph},
	}, func(s *source) bool { return s.name == "" })
	data, err := f.split(in, file, sources)
	if err != nil {
		return err
	}
	if model.Name != "complete" {
		if err := data.CheckFinite(); err != nil {
			return fmt.Errorf("%w (the model complete fills in missing ones)", err)
		}
	}
	spec.Data, in.notes = data.Array(), []string{"data: " + data.String()}
	for _, s := range sources {
		if err := cmp.Or(s.store(model), f.checkSide(s, data)); err != nil {
			return fmt.Errorf("--%s: %w", s.flag, err)
		}
		in.notes = append(in.notes, s.flag+": "+s.matrix.String())
	}
	return nil
}

// checkSide catches a source that would fit if the samples lay the other way.
func (f *modelFlags) checkSide(s *source, data *dataio.Matrix) error {
	samples, features := data.Values.Dims()
	other := "cols"
	if f.spec.SamplesInColumns {
		samples, features, other = features, samples, "rows"
	}
	if rows, cols := s.matrix.Values.Dims(); s.perSample && rows*cols == features && features != samples {
		return fault.Inputf("%v has %d entries for %d samples; it would fit with --samples %s", s.matrix, features, samples, other)
	}
	return nil
}

// split reads the sources, and returns the data less those that are its columns.
func (f *modelFlags) split(in *input, file *dataio.File, sources []*source) (*dataio.Matrix, error) {
	var columns []*source
	var names []string
	for _, s := range sources {
		var err error
		path, variable, isFile := splitFileVariable(s.name)
		isPosition := s.name == "last" || strings.Trim(s.name, "-0123456789") == ""
		switch inData := file.Has(s.name); {
		case !inData && !isPosition && isFile:
			in.files = append(in.files, path)
			s.matrix, err = dataio.Read(path, variable, dataio.Options{})
		case !s.perSample || !file.IsTable() && (inData || !isPosition):
			if s.matrix, err = file.Get(s.name); err != nil && !inData {
				err = fmt.Errorf("%w; nor is there a file of that name", err)
			}
		case f.spec.SamplesInColumns:
			err = fault.Inputf("%s is a column, but with --samples cols a column is a sample; name a variable or a file", s.name)
		default:
			columns, names = append(columns, s), append(names, s.name)
		}
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", s.flag, err)
		}
	}
	data, taken, err := file.Split(f.variable, append(names, f.ignore...)...)
	if err != nil {
		return nil, err
	}
	for k, s := range columns {
		s.matrix = taken[k]
	}
	return data, nil
}

// splitFileVariable reads FILE or FILE:VARIABLE, and says whether that file exists.
func splitFileVariable(name string) (path, variable string, exists bool) {
	if _, err := os.Stat(name); err == nil {
		return name, "", true
	}
	colon := strings.LastIndexByte(name, ':')
	if colon < 0 {
		return "", "", false
	}
	_, err := os.Stat(name[:colon])
	return name[:colon], name[colon+1:], err == nil
}

func (s *source) store(model models.Model) error {
	m := s.matrix
	rows, cols := m.Values.Dims()
	switch {
	case !s.perSample:
		*s.field = m.Array()
	case min(rows, cols) > 1:
		return fault.Inputf("%v is a matrix, but one number for each sample is needed; name a column or variable of it as FILE:NAME", m)
	case m.Classes != nil && s.flag == "weights":
		return fault.Inputf("%v holds text, but a weight is a number", m)
	case m.Classes != nil && model.Name == "lasso":
		return fault.Inputf("%v holds text, but lasso predicts a number; logistic predicts one of two classes", m)
	default:
		*s.field = array.FromVector(m.Values.Dense().Data)
	}
	return m.CheckFinite()
}
