package resultdir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	modelFormat  = "padmm model"
	modelVersion = 1
)

// modelHead is what every version of model.json begins with.
type modelHead struct {
	Format        string `json:"format"`
	FormatVersion int    `json:"format_version"`
}

// storedModel is model.json, which holds all that a prediction needs.
type storedModel struct {
	modelHead
	Status    string          `json:"status"`
	Schema    json.RawMessage `json:"schema"`
	Intercept []number        `json:"intercept"`
	// Coefficients has a list for each intercept, with an entry for each feature.
	Coefficients [][]number `json:"coefficients"`
}

// Model is a stored fit.
type Model struct {
	// One of these is set.
	*tabular.Fit
	Completion *imputation.Fit
	// Status is that of the solve, as in result.json.
	Status string
	Path   string
	// Files are the others that were read.
	Files []string
}

func writeModel(w io.Writer, fit *tabular.Fit, status pb.Status) error {
	schema, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(fit.Schema)
	if err != nil {
		return err
	}
	stored := storedModel{modelHead: modelHead{modelFormat, modelVersion}, Status: StatusName(status), Schema: schema, Intercept: numbers(fit.Intercept)}
	byOutput := fit.W.T()
	for k := range byOutput.Rows {
		stored.Coefficients = append(stored.Coefficients, numbers(byOutput.Row(k)))
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(stored)
}

// ReadModel reads the model.json of a result folder, or such a file itself.
func ReadModel(path string) (Model, error) {
	file := path
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		file = filepath.Join(path, modelFile)
	}
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) && file != path {
		return Model{}, fault.Inputf("%s has no %s; predict needs the result of fit lasso, logistic or complete, and one from an earlier padmm must be fitted again", path, modelFile)
	}
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	model := Model{Path: file}
	if err == nil {
		err = model.parse(text)
	}
	if err != nil {
		return Model{}, fault.Inputf("%s: %w", file, err)
	}
	return model, nil
}

func (m *Model) parse(text []byte) error {
	var stored storedModel
	switch err := json.Unmarshal(text, &stored.modelHead); {
	case err == nil && stored.Format == completionFormat:
		return m.parseCompletion(text, stored.FormatVersion)
	case err != nil || stored.Format != modelFormat:
		return errors.New("this is not a model of padmm, or it is cut off; name the --out folder of a fit, and then the data")
	case stored.FormatVersion != modelVersion:
		return fmt.Errorf("the model has version %d, and this padmm reads version %d", stored.FormatVersion, modelVersion)
	}
	schema := &pb.Schema{}
	err := json.Unmarshal(text, &stored)
	if err == nil {
		err = protojson.Unmarshal(stored.Schema, schema)
	}
	if err == nil {
		m.Fit, err = stored.fit(schema)
	}
	if err != nil {
		return fmt.Errorf("the model is damaged: %w", err)
	}
	m.Status = stored.Status
	return nil
}

func (s storedModel) fit(schema *pb.Schema) (*tabular.Fit, error) {
	byOutput := linalg.Dense{Rows: len(s.Coefficients)}
	for _, list := range s.Coefficients {
		if byOutput.Cols = len(list); len(list) != len(s.Coefficients[0]) {
			return nil, errors.New("its lists of coefficients differ in length")
		}
		byOutput.Data = append(byOutput.Data, floats(list)...)
	}
	if byOutput.Cols == 0 {
		return nil, errors.New("it has no coefficients")
	}
	return tabular.NewFit(schema, byOutput.T(), floats(s.Intercept))
}
