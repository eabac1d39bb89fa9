package resultdir

import (
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/imputation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	completionFormat  = "padmm completion"
	completionVersion = 1
)

// storedCompletion is the model.json of a completion, whose arrays lie beside it.
type storedCompletion struct {
	modelHead
	Status string          `json:"status"`
	Schema json.RawMessage `json:"schema"`
	Lambda float64         `json:"lambda,omitempty"`
	// Factored says that the arrays are the factors, and not L.
	Factored    bool     `json:"factored"`
	RowNames    []string `json:"row_names,omitempty"`
	ColumnNames []string `json:"column_names,omitempty"`
}

func writeCompletion(w io.Writer, result *pb.Result) error {
	schema, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(result.GetSchema())
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(storedCompletion{
		modelHead: modelHead{completionFormat, completionVersion}, Status: StatusName(result.GetSummary().GetStatus()), Schema: schema,
		Factored: slices.ContainsFunc(result.GetBlocks(), func(b *pb.NamedArray) bool { return b.GetName() == imputation.U }),
		Lambda:   result.GetSummary().GetFigures()["lambda"], RowNames: result.GetRowNames(), ColumnNames: result.GetColumnNames(),
	})
}

func (m *Model) parseCompletion(text []byte, version int) error {
	if version != completionVersion {
		return fmt.Errorf("the model has version %d, and this padmm reads version %d", version, completionVersion)
	}
	stored, schema := storedCompletion{}, &pb.Schema{}
	err := json.Unmarshal(text, &stored)
	if err == nil {
		err = protojson.Unmarshal(stored.Schema, schema)
	}
	if err != nil {
		return fmt.Errorf("the model is damaged: %w", err)
	}
	result := &pb.Result{
		Schema: schema, RowNames: stored.RowNames, ColumnNames: stored.ColumnNames,
		Summary: &pb.Summary{Figures: map[string]float64{"lambda": stored.Lambda}},
	}
	names, dir := imputation.FactorBlocks, filepath.Dir(m.Path)
	if !stored.Factored {
		names = []string{imputation.Whole}
	}
	for _, name := range names {
		file := filepath.Join(dir, arrayFile(".", name, false))
		block, err := dataio.Read(file, "", dataio.Options{})
		if err != nil {
			return fmt.Errorf("%w; keep the whole folder of the fit", err)
		}
		result.Blocks, m.Files = append(result.Blocks, &pb.NamedArray{Name: name, Array: block.Array()}), append(m.Files, file)
	}
	m.Status = stored.Status
	m.Completion, err = imputation.FitOf(result)
	return err
}

// WriteFilled writes a table as filled.csv is written, and with the care of WritePredictions.
func WriteFilled(file string, table linalg.Dense, rows, columns, inputs []string) error {
	return replaceFile(file, inputs, func(w io.Writer) error { return writeNamedTable(w, table, rows, columns) })
}
