package blocks

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// multiplier works one constraint: Z is y, and W is y~. It lives with the constraint's
// blocks if they are all in one place, and otherwise on the coordinator.
type multiplier struct {
	part.Part
	rhs      []float64 // nil for zero
	stated   []float64 // the b that proofs are to hold for
	penalty  float64
	proposed bool       // W holds y~; until then it can hold q
	q        []float64  // made on first use: the q of a later round, or what a question asks for
	gap      part.Mixer // the terms of y - y~, which share more arrays with v than y and y~ do
	mix      part.Mixer
}

func newMultiplier(setup *pb.MultiplierSetup) (*multiplier, error) {
	shape, err := parseShape(setup.GetShape())
	if err != nil {
		return nil, err
	}
	m := &multiplier{}
	m.Z, m.W = linalg.NewVector(shape.Len()), linalg.NewVector(shape.Len())
	if setup.GetRhs() != nil {
		if m.rhs, err = array.Entries(setup.GetRhs(), shape); err != nil {
			return nil, fmt.Errorf("rhs: %w", err)
		}
	}
	if !slices.ContainsFunc(m.rhs, func(v float64) bool { return v != 0 }) {
		m.rhs = nil
	}
	if m.stated = m.rhs; setup.GetStated() != nil {
		m.stated, err = array.Entries(setup.GetStated(), array.Shape{Rows: shape.Len(), Cols: 1})
	}
	return m, err
}

// do answers one call.
func (m *multiplier) do(call *Call) error {
	request, report := &call.Request, &call.Report
	if slices.ContainsFunc(call.In, func(v []float64) bool { return len(v) != len(m.Z) }) {
		return fmt.Errorf("the arrays of a %v request do not fit the constraint", request.GetOp())
	}
	if call.Out = call.Out[:0]; request.GetKeep() {
		m.Keep()
	}
	switch request.GetOp() {
	case pb.BlockOp_BLOCK_OP_DESCRIBE:
		size := units.Measure(m.rhs)
		report.Traits = &pb.BlockTraits{Size: size.Full, OrdinarySize: size.Ordinary}
	case pb.BlockOp_BLOCK_OP_SET_STATE:
		copy(m.Z, call.In[0])
	case pb.BlockOp_BLOCK_OP_MOVE:
		m.move(request)
	case pb.BlockOp_BLOCK_OP_SHIFT:
		if m.proposed {
			m.shift(m.room(), call)
		} else {
			m.shift(m.W, call)
		}
	case pb.BlockOp_BLOCK_OP_STEP:
		m.shift(m.W, call)
		m.proposed = true
		m.gap.Reset().Add(m.penalty, m.rhs).AddAll(1, m.addImages(call, -m.penalty))
		m.mix.Reset()
	case pb.BlockOp_BLOCK_OP_SETTLE:
		m.measure(call)
	case pb.BlockOp_BLOCK_OP_GET_ANSWER:
		call.Out = append(call.Out, m.Answer())
	case pb.BlockOp_BLOCK_OP_GET_STATE:
		call.Out = append(call.Out, m.Z)
	case pb.BlockOp_BLOCK_OP_SUPPORT:
		m.direction(call)
	case pb.BlockOp_BLOCK_OP_RECESSION:
		report.SizeSq = m.addImages(call, 1).Into(m.room())
	case pb.BlockOp_BLOCK_OP_CONJUGATE:
		m.conjugate(call)
	case pb.BlockOp_BLOCK_OP_REVERT:
		m.Revert()
	case pb.BlockOp_BLOCK_OP_RELEASE:
		m.Release()
	default:
		return unknownOp(request.GetOp())
	}
	return nil
}

func (m *multiplier) move(request *pb.BlockRequest) {
	switch move := request.GetMove(); {
	case move.GetAdopt(): // y + beta r, for y~ has seen only the first round
		m.Move(&pb.Move{Step: 1}, 1)
	case move != nil:
		m.Move(move, request.GetMetric())
	}
	m.penalty, m.proposed = request.GetPenalties()[0], false
}

func (m *multiplier) room() []float64 {
	if m.q == nil {
		m.q = linalg.NewVector(len(m.Z))
	}
	return m.q
}

// shift sets dst = y + beta r.
func (m *multiplier) shift(dst []float64, call *Call) {
	m.mix.Add(-m.penalty, m.rhs)
	call.Report.SizeSq = m.addImages(call, m.penalty).Add(1, m.Z).Into(dst)
	call.Out = append(call.Out, dst)
}

func (m *multiplier) addImages(call *Call, weight float64) *part.Mixer {
	for k, scale := range call.Request.GetScales() {
		m.mix.Add(weight*scale, call.In[k])
	}
	return &m.mix
}

// measure reports on v = b - sum A x~ and d = y - y~, with T = 1 / beta.
func (m *multiplier) measure(call *Call) {
	probe, report := call.Request.GetProbe(), prepared(&call.Report)
	m.mix.Add(1, m.rhs)
	if m.addImages(call, -1); probe.GetSlots() == 0 {
		report.ResidualSq = m.ObserveTerms(&m.gap, &m.mix, m.penalty, report.Part)
	} else {
		v := m.Direction(probe)
		report.ResidualSq = m.mix.Into(v)
		pair := m.Against(v)
		report.Part.Distance, report.Part.Inner = pair.DD/m.penalty, pair.DV
		m.Observe(probe, v, v, m.penalty, 1/m.penalty, report.Part)
	}
	if probe.GetTravel() {
		report.TravelSq = append(report.TravelSq[:0], m.TravelSq())
	}
}

func (m *multiplier) direction(call *Call) {
	if metric := call.Request.GetMetric(); metric > 0 {
		m.AddDirection(&m.mix, -metric*m.penalty).Into(m.room())
	} else {
		copy(m.room(), m.W)
	}
	// The iterates know only the clipped b, so a proof must hold for that one too.
	call.Report.Value, call.Report.SizeSq = max(linalg.Dot(m.stated, m.q[:len(m.stated)]), linalg.Dot(m.rhs, m.q[:len(m.rhs)])), linalg.Dot(m.q, m.q)
	call.Out = append(call.Out, m.q)
}

// conjugate reports the constraint's term of the dual function, less what rounding and
// the error of y could have added.
func (m *multiplier) conjugate(call *Call) {
	request, y := call.Request.GetConjugate(), m.Answer()
	if len(call.In) > 0 {
		y = call.In[0]
	}
	if request.GetShrink() != 1 {
		linalg.Scale(m.room(), request.GetShrink(), y)
		y = m.q
	}
	if call.Out = append(call.Out, y); m.stated != nil && len(request.GetErrors()) > 0 {
		miss := roundingOf(len(y))*math.Sqrt(linalg.Dot(y, y)) + request.GetErrors()[0]
		rounding := math.Sqrt(linalg.Dot(m.stated, m.stated)) * miss
		call.Report.Value, call.Report.SizeSq = -linalg.Dot(m.stated, y)-rounding, rounding*rounding
	}
}
