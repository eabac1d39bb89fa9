package resultdir

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/tabular"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// formatVersion is that of result.json and of the folder's layout.
const formatVersion = 1

// summary is result.json, less the figures that only some tasks have.
type summary struct {
	FormatVersion  int           `json:"format_version"`
	Status         string        `json:"status"`
	Message        string        `json:"message,omitempty"`
	Method         string        `json:"method"`
	Iterations     int64         `json:"iterations"`
	Objective      number        `json:"objective"`
	Sense          string        `json:"sense,omitempty"`
	LowerBound     *number       `json:"lower_bound,omitempty"`
	UpperBound     *number       `json:"upper_bound,omitempty"`
	PrimalResidual number        `json:"primal_residual"`
	DualResidual   number        `json:"dual_residual"`
	KKTResidual    number        `json:"kkt_residual"`
	Seconds        number        `json:"seconds"`
	Target         string        `json:"target,omitempty"`
	Classes        []string      `json:"classes,omitempty"`
	Leading        []coefficient `json:"leading_coefficients,omitempty"`
	Blocks         []blockTime   `json:"block_times,omitempty"`
	// Files are the other files of the result, which a later one may remove.
	Files []string `json:"files,omitempty"`
}

type coefficient struct {
	Name   string   `json:"name"`
	Values []number `json:"values"`
}

type blockTime struct {
	Name    string `json:"name"`
	Round   int32  `json:"round"`
	Seconds number `json:"seconds"`
}

// number is null where JSON has no way to write it.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func (n *number) UnmarshalJSON(text []byte) error {
	*n = number(math.NaN())
	return json.Unmarshal(text, (*float64)(n))
}

func numbers(values []float64) []number { return convert[number](values) }
func floats(values []number) []float64  { return convert[float64](values) }

func convert[To, From ~float64](values []From) []To {
	converted := make([]To, len(values))
	for k, v := range values {
		converted[k] = To(v)
	}
	return converted
}

// StatusName returns a status as result.json spells it, such as time_limit.
func StatusName(status pb.Status) string {
	return strings.ToLower(strings.TrimPrefix(status.String(), "STATUS_"))
}

// JSON returns the contents of result.json for a result that has no folder.
func JSON(s *pb.Summary) ([]byte, error) { return encodeSummary(s, nil, nil) }

// ResultJSON is JSON with the names that the result of a regression has.
func ResultJSON(result *pb.Result) ([]byte, error) {
	fit, _ := tabular.FitOf(result)
	return encodeSummary(result.GetSummary(), fit, nil)
}

func (s *summary) name(fit *tabular.Fit) {
	const most = 10
	s.Target, s.Classes = fit.Schema.GetTarget(), fit.Classes
	used := fit.InUse()
	for _, j := range used[:min(len(used), most)] {
		s.Leading = append(s.Leading, coefficient{fit.Features[j], numbers(fit.W.Row(j))})
	}
}

func encodeSummary(s *pb.Summary, fit *tabular.Fit, files []string) ([]byte, error) {
	fixed := summary{
		FormatVersion: formatVersion, Status: StatusName(s.GetStatus()), Message: s.GetMessage(), Method: s.GetMethod(),
		Iterations: s.GetIterations(), Objective: number(s.GetObjective()), Seconds: number(s.GetSeconds()),
		PrimalResidual: number(s.GetPrimalResidual()), DualResidual: number(s.GetDualResidual()),
		KKTResidual: number(s.GetKktResidual()), Files: files,
	}
	if s != nil {
		fixed.LowerBound, fixed.UpperBound = (*number)(s.LowerBound), (*number)(s.UpperBound)
	}
	if s.GetMaximize() {
		fixed.Sense = "maximize"
	} else if s != nil && s.Maximize != nil {
		fixed.Sense = "minimize"
	}
	if fit != nil {
		fixed.name(fit)
	}
	for _, b := range s.GetBlockTimes() {
		fixed.Blocks = append(fixed.Blocks, blockTime{b.GetName(), b.GetRound(), number(b.GetSeconds())})
	}
	text, err := json.Marshal(fixed)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(s.GetFigures())) {
		figure, err := json.Marshal(map[string]number{name: number(s.GetFigures()[name])})
		if err != nil {
			return nil, err
		}
		text[len(text)-1] = ','
		text = append(text, figure[1:]...)
	}
	// JSON lets some control characters stand, and --json prints this on a terminal.
	text = []byte(fault.Printable(string(text)))
	var indented bytes.Buffer
	err = json.Indent(&indented, append(text, '\n'), "", "  ")
	return indented.Bytes(), err
}
