package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/models"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// read fills the model in the input with the data at path.
func (f *modelFlags) read(in *input, model models.Model, path string) error {
	in.name, in.files = path, []string{path}
	err := f.readData(in, model)
	if _, isProblem := problemExtension(path); isProblem && err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fault.Inputf("%s is no data file; for a problem file, an LP or a QP use padmm solve", path)
	}
	return err
}

func (f *modelFlags) readData(in *input, model models.Model) error {
	spec, options := in.task.GetModel(), f.table.options
	options.Seed, options.Features, options.Names = f.seed, int(spec.Features), names(f.target)
	options.KeepEmpty = model.Name == tabular.Completion && !f.triplets
	options.Images = !model.Takes("target") && !f.triplets
	file, err := dataio.Open(in.name, options)
	if err != nil {
		return err
	}
	if spec.Features > 0 && file.LIBSVM() == nil {
		return fault.Inputf("--features applies to LIBSVM files, and %s is not one", in.name)
	}
	spec.Features = 0
	target := &source{flag: "target", name: f.target}
	if target.name == "" && model.Takes("target") {
		if target.name = usualTarget(file); target.name == "" {
			return fault.Inputf("%s: %s needs --target to say what to predict: a column's name or number, \"last\", a variable or a file", in.name, model.Name)
		}
	}
	weights, labels := &source{flag: "weights", name: f.weights}, &source{flag: "labels", name: f.labels}
	sampleGraph := &source{flag: "sample-graph", name: f.sampleGraph, isGraph: true}
	featureGraph := &source{flag: "feature-graph", name: f.featureGraph, isGraph: true}
	sources := slices.DeleteFunc([]*source{target, weights, labels, sampleGraph, featureGraph}, func(s *source) bool { return s.name == "" })
	selection := dataio.Selection{Categorical: f.categorical, Matrix: !model.Takes("target")}
	data, err := f.table.split(file, selection, spec.SamplesInColumns, sources)
	if err != nil {
		return err
	}
	in.files, in.notes = append(in.files, data.files...), []string{"data: " + data.String()}
	for _, s := range sources {
		in.notes = append(in.notes, s.note())
	}
	if model.Takes("target") {
		return f.storeSamples(in, file, data.Table, target, weights)
	}
	if sampleGraph.name != "" {
		spec.SampleGraph = sampleGraph.graph.Array()
	}
	if featureGraph.name != "" {
		spec.FeatureGraph = featureGraph.graph.Array()
	}
	if labels.name != "" {
		if err := storeLabels(in, labels.column); err != nil {
			return err
		}
	}
	return f.storeMatrix(in, data.Table)
}

func usualTarget(file *dataio.File) string {
	usual := []string{"y", "Y", "target", "label", "labels", "gnd", "b"}
	if file.IsTable() {
		usual = usual[:len(usual)-1] // b is as likely to follow a column a
	}
	if k := slices.IndexFunc(usual, file.Has); k >= 0 {
		return usual[k]
	}
	return ""
}

func storeLabels(in *input, c tabular.Column) error {
	c.Flaw = "" // any text can name a class
	if faults := tabular.Check([]tabular.Column{c}, tabular.Allowed{Text: true}); faults != nil {
		faults.Advice = []string{"every sample needs a class"}
		return fmt.Errorf("--labels: %w", in.blame(faults))
	}
	values := c.Numbers
	if c.IsText() {
		values, _ = c.Codes()
	}
	in.task.GetModel().Labels = array.FromVector(values)
	return nil
}

// storeSamples is for a regression.
func (f *modelFlags) storeSamples(in *input, file *dataio.File, data *dataio.Table, target, weights *source) (err error) {
	spec := in.task.GetModel()
	samples := tabular.Samples{Target: target.column, Missing: f.missing}
	if samples.Features, err = data.Samples(spec.SamplesInColumns, f.missing != ""); err != nil {
		return err
	}
	if weights.name != "" {
		samples.Weights = &weights.column
	}
	notes, err := tabular.Prepare(spec, samples)
	if err != nil {
		return in.blame(err)
	}
	in.notes = append(in.notes, notes...)
	schema := spec.Schema
	schema.Source = validText(filepath.Base(in.name))
	schema.ZeroBased = file.LIBSVM() != nil && file.LIBSVM().ZeroBased
	if !spec.SamplesInColumns {
		if schema.LeftOut = data.LeftOut; target.column.File == "" {
			schema.TargetColumn = int32(target.column.Number)
		}
	}
	return nil
}

// storeMatrix is for a model that takes numbers alone.
func (f *modelFlags) storeMatrix(in *input, data *dataio.Table) error {
	spec := in.task.GetModel()
	var m *dataio.Matrix
	var err error
	switch {
	case f.triplets:
		if m, err = data.Triplets(); err == nil {
			in.notes[0] = "data: " + m.String()
			listed := data.Listed(3)
			in.notes = append(in.notes, tabular.SpellingWarnings(listed[:2])...)
			spec.Schema = &pb.Schema{Columns: []*pb.Column{{Name: validText(listed[0].Name)}, {Name: validText(listed[1].Name)}}, Target: validText(listed[2].Name)}
		}
	case spec.Name == tabular.Completion && data.LooksLikeTriplets():
		err = in.blame(fault.Inputf("no cell is missing, and the first two columns look like ids; if each row is a row id, a column id and a value, add --triplets, and --ignore any other columns"))
	default:
		m, err = finiteMatrix(in, data)
		in.notes = append(in.notes, tabular.IDWarnings(data.Columns)...)
	}
	if err != nil {
		return err
	}
	if m.ImageHeight > 0 && spec.SamplesInColumns {
		return in.blame(fault.Inputf("each image is a sample, so --samples cols does not apply"))
	}
	spec.Data, spec.ImageHeight = m.Array(), cmp.Or(spec.ImageHeight, int32(m.ImageHeight))
	if spec.Name == tabular.Completion {
		spec.RowLabels, spec.ColumnLabels = m.Names()
		spec.Schema = cmp.Or(spec.Schema, &pb.Schema{})
		spec.Schema.Source = validText(filepath.Base(in.name))
	}
	if rows, cols := m.Values.Dims(); f.triplets && spec.Lambda == nil && spec.Cv == 0 && rows*cols > mostExactEntries {
		return in.blame(fault.Inputf("the ids make a matrix of %dx%d, all of which an exact fit would form; with --cv 5 or --lambda it stays sparse", rows, cols))
	}
	return nil
}

// mostExactEntries limits the dense matrix that a few triplets can ask for.
const mostExactEntries = 1 << 28

func validText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }

// finiteMatrix points to complete only if that would take the data.
func finiteMatrix(in *input, data *dataio.Table) (*dataio.Matrix, error) {
	const hint = "the model complete fills in missing cells"
	fills := models.TakesMissing(in.task.GetModel().Name)
	m, err := data.Numbers(tabular.Allowed{Missing: fills})
	if faults, ok := errors.AsType[*tabular.Faults](err); ok {
		if m, err := data.Numbers(tabular.Allowed{Missing: true}); err == nil && canComplete(m) {
			faults.Advice = append(faults.Advice, hint)
		}
		return nil, in.blame(faults)
	}
	if data.Matrix == nil || fills {
		return m, err
	}
	if err = m.CheckFinite(); err != nil && canComplete(m) {
		err = fmt.Errorf("%w; %s", err, hint)
	}
	return m, err
}

func canComplete(m *dataio.Matrix) bool {
	known, infinite := false, false
	matrix.Each(m.Values, func(_, _ int, v float64) { known, infinite = known || !math.IsNaN(v), infinite || math.IsInf(v, 0) })
	return known && !infinite
}
