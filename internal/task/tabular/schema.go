package tabular

import (
	"math"
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The models that predict a number and a class.
const (
	regressor  = "lasso"
	classifier = "logistic"
)

// Predicts reports whether a model is one that this package serves.
func Predicts(model string) bool { return model == regressor || model == classifier }

// Describe returns the schema for the result of a regression.
func Describe(spec *pb.Model) *pb.Schema {
	schema := &pb.Schema{}
	proto.Merge(schema, spec.GetSchema())
	schema.Model, schema.Normalize, schema.SamplesInColumns = spec.GetName(), spec.GetNormalize(), spec.GetSamplesInColumns()
	if shape, err := array.ShapeOf(spec.GetTarget()); err == nil {
		schema.Samples = int32(shape.Len())
	}
	return schema
}

// CheckSchema refuses a schema, which may be nil, that cannot describe so many
// features.
func CheckSchema(schema *pb.Schema, features int) error {
	if n := featureCount(schema.GetColumns()); n > 0 && n != features {
		return fault.Inputf("schema: its columns make %s, but there are %d", Count(n, "feature"), features)
	}
	for _, c := range schema.GetColumns() {
		if math.IsNaN(c.GetFill() - c.GetFill()) {
			return fault.Inputf("schema: the fill of column %q is %v; it must be finite", c.GetName(), c.GetFill())
		}
	}
	last, width := int32(0), columnCount(schema, features)+len(schema.GetLeftOut())
	for _, number := range schema.GetLeftOut() {
		if number <= last || int(number) > width {
			return fault.Inputf("schema: left_out must rise from 1 to at most %d", width)
		}
		last = number
	}
	if number := schema.GetTargetColumn(); number != 0 && !slices.Contains(schema.GetLeftOut(), number) {
		return fault.Inputf("schema: target_column is %d, which is not in left_out", number)
	}
	return nil
}

func featuresOf(c *pb.Column) int { return max(1, len(c.GetCategories())) }

func featureCount(columns []*pb.Column) (n int) {
	for _, c := range columns {
		n += featuresOf(c)
	}
	return n
}

// columnCount returns the number of columns that the features came from.
func columnCount(schema *pb.Schema, features int) int {
	if n := len(schema.GetColumns()); n > 0 {
		return n
	}
	return features
}

// FeatureNames calls an indicator "column=category", and a column without a name
// x and its number in the file.
func FeatureNames(schema *pb.Schema, features int) []string {
	names := make([]string, 0, features)
	number, leftOut, base := 0, schema.GetLeftOut(), 0
	if schema.GetZeroBased() {
		base = 1
	}
	for j := range columnCount(schema, features) {
		for number++; len(leftOut) > 0 && int(leftOut[0]) == number; number++ {
			leftOut = leftOut[1:]
		}
		var c *pb.Column
		if j < len(schema.GetColumns()) {
			c = schema.GetColumns()[j]
		}
		name := c.GetName()
		if name == "" {
			name = "x" + strconv.Itoa(number-base)
		}
		if len(c.GetCategories()) == 0 {
			names = append(names, name)
		}
		for _, category := range c.GetCategories() {
			if category == "" {
				category = "(missing)"
			}
			names = append(names, name+"="+category)
		}
	}
	return names
}

// withClasses returns a schema in which the classes go by their values.
func withClasses(schema *pb.Schema, values []float64) *pb.Schema {
	schema = proto.CloneOf(schema)
	schema.Classes = Column{Numbers: values}.AsText().Text
	return schema
}
