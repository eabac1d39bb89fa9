package blocks

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/exact"
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// block is one x_i with its terms g_i and f_i and its operators A_ci.
type block struct {
	part.Part
	shape  array.Shape
	g      prox.Function
	f      smooth.Function // nil if there is none
	solver exact.Solver    // for an exact step
	links  []link
	first  bool // runs in the first round
	late   bool // runs after the second, so y~ may differ from q
	policy *pb.StepPolicy

	stepper    stepper
	needsImage bool // the step starts from A x
	proxOnly   bool // see pb.BlockTraits
	tuned      bool
	thin       func() bool // see isThin

	// In a step: y~ for each link, and whether any differs from q.
	proposals [][]float64
	shifted   bool

	pull, scratch []float64 // A' q, and room; a proxStep has neither
	gradient      []float64 // grad f(x~), if there is an f
	clipped       []float64 // the multiplier that its conjugate has last clipped
	widthless     bool      // its conjugate has found the domain to be no bounded set
	ray, rayMark  []float64
	spare         *Scratch
}

// link is the block's part in one constraint.
type link struct {
	operator.Operator
	form     operator.Form
	size     int     // the constraint's entries
	crowding float64 // at least 1
	crowded  bool
	penalty  float64
	// Buffers for A x and A x~. A scaled identity needs none.
	before, after []float64
}

func (l *link) scaled() bool { return l.form.Kind == operator.Scaled }

// image returns A x in *buffer, or x itself under a scaled identity.
func (l *link) image(buffer *[]float64, x []float64) []float64 {
	if l.scaled() {
		return x
	}
	if *buffer == nil {
		*buffer = linalg.NewVector(l.size)
	}
	l.Apply(*buffer, 1, x, 0)
	return *buffer
}

func (l *link) imageScale() float64 {
	if l.scaled() {
		return l.form.Scale
	}
	return 1
}

func parseShape(dims []int64) (array.Shape, error) {
	shape, err := array.ParseShape(dims)
	if err == nil && shape.Len() > array.MaxEntries {
		err = fault.Limitf("shape %v has more than %d entries", shape, array.MaxEntries)
	}
	return shape, err
}

func newBlock(setup *pb.BlockSetup, terms Terms) (*block, error) {
	spec := setup.GetBlock()
	shape, err := parseShape(spec.GetShape())
	if err != nil {
		return nil, err
	}
	b := &block{shape: shape, g: terms.G, f: terms.F, solver: terms.Solver, first: setup.GetRound() == 0, late: setup.GetRound() > 1, policy: setup.GetPolicy()}
	if b.g == nil {
		if b.g, err = prox.New(spec.GetProx(), shape, b.policy.GetAccuracy()); err != nil {
			return nil, fmt.Errorf("prox: %w", err)
		}
	}
	if b.f == nil && spec.GetSmooth() != nil {
		if b.f, err = smooth.New(spec.GetSmooth(), shape); err != nil {
			return nil, fmt.Errorf("smooth: %w", err)
		}
	}
	if b.f != nil {
		b.gradient = b.vector()
	}
	for k, l := range setup.GetLinks() {
		var op operator.Operator
		if k < len(terms.Operators) && terms.Operators[k] != nil {
			op = terms.Operators[k]
		} else if op, err = operator.New(l.GetTerms(), shape); err != nil {
			return nil, fmt.Errorf("in constraint %q: %w", l.GetConstraint(), err)
		}
		_, out := op.Shapes()
		b.links = append(b.links, link{
			Operator: op, form: op.Form(), size: out.Len(),
			crowding: max(l.GetCrowding(), 1), crowded: l.GetCrowding() > 0,
		})
	}
	b.W, b.spare, b.thin = b.vector(), new(Scratch), sync.OnceValue(b.isThin)
	if terms.G == nil && terms.F == nil && terms.Solver == nil && b.chooseSparseStep(spec) {
		b.pull, b.scratch = b.vector(), b.vector()
	} else {
		b.chooseStep(spec.GetProx() == nil && terms.G == nil)
	}
	return b, nil
}

func (b *block) vector() []float64 { return linalg.NewVector(b.shape.Len()) }

// borrow returns room for x: own, which is pull or scratch, if the block has that.
func (b *block) borrow(own []float64) []float64 {
	if own != nil {
		return own
	}
	return b.spare.Borrow(len(b.W))
}

// giveBack ends a borrow.
func (b *block) giveBack(room []float64) {
	if b.pull == nil {
		b.spare.Return(room)
	}
}

// do answers one call.
func (b *block) do(call *Call) error {
	if err := b.check(call); err != nil {
		return err
	}
	report := &call.Report
	if call.Out = call.Out[:0]; call.Request.GetKeep() {
		b.Keep()
	}
	switch call.Request.GetOp() {
	case pb.BlockOp_BLOCK_OP_DESCRIBE:
		report.Traits = b.traits()
	case pb.BlockOp_BLOCK_OP_SET_STATE:
		b.Start(call.In[0])
	case pb.BlockOp_BLOCK_OP_MOVE:
		return b.move(call)
	case pb.BlockOp_BLOCK_OP_STEP:
		b.step(call)
	case pb.BlockOp_BLOCK_OP_SETTLE:
		b.settle(call)
	case pb.BlockOp_BLOCK_OP_GET_ANSWER:
		call.Out = append(call.Out, b.Answer())
	case pb.BlockOp_BLOCK_OP_GET_STATE:
		call.Out = append(call.Out, b.Z)
	case pb.BlockOp_BLOCK_OP_VALUE:
		report.Value = b.value(call.In)
	case pb.BlockOp_BLOCK_OP_KKT:
		report.ResidualSq = b.kktSq(call.In)
	case pb.BlockOp_BLOCK_OP_SUPPORT:
		b.support(call)
	case pb.BlockOp_BLOCK_OP_RECESSION:
		b.recession(call)
	case pb.BlockOp_BLOCK_OP_GET_RAY:
		call.Out = append(call.Out, b.ray)
	case pb.BlockOp_BLOCK_OP_CONJUGATE:
		b.conjugate(call)
	case pb.BlockOp_BLOCK_OP_REVERT:
		b.Revert()
	case pb.BlockOp_BLOCK_OP_RELEASE:
		b.Release()
	default:
		return unknownOp(call.Request.GetOp())
	}
	return nil
}

func unknownOp(op pb.BlockOp) error {
	return fmt.Errorf("request %v is unknown here; run the same release on the coordinator and its workers", op)
}

// check refuses arrays of the wrong size, which the kernels would trust.
func (b *block) check(call *Call) error {
	op, in, links := call.Request.GetOp(), call.In, len(b.links)
	fits := true
	switch op {
	case pb.BlockOp_BLOCK_OP_SET_STATE, pb.BlockOp_BLOCK_OP_VALUE:
		fits = len(in) == 0 && op == pb.BlockOp_BLOCK_OP_VALUE || len(in) == 1 && len(in[0]) == b.shape.Len()
	case pb.BlockOp_BLOCK_OP_STEP, pb.BlockOp_BLOCK_OP_SETTLE, pb.BlockOp_BLOCK_OP_KKT, pb.BlockOp_BLOCK_OP_SUPPORT, pb.BlockOp_BLOCK_OP_CONJUGATE:
		if !b.tuned {
			return errors.New("the block has no penalties yet")
		}
		want := links
		if op == pb.BlockOp_BLOCK_OP_STEP && !b.first {
			want = 2 * links
		}
		fits = len(in) == want
		if c := call.Request.GetConjugate(); op == pb.BlockOp_BLOCK_OP_CONJUGATE {
			fits = fits && c != nil && len(c.GetErrors()) == links && (c.Clip == nil || c.GetClip() >= 0 && int(c.GetClip()) < links && b.links[c.GetClip()].scaled())
		}
		for k := 0; fits && k < want; k++ {
			fits = len(in[k]) == b.links[k%links].size || k >= links && len(in[k]) == 0
		}
	}
	if !fits {
		return fmt.Errorf("the arrays of a %v request do not fit the block", op)
	}
	return nil
}

func (b *block) traits() *pb.BlockTraits {
	scales := b.g.Scales()
	if b.f != nil {
		more := b.f.Scales()
		scales.Size, scales.Slope = max(scales.Size, more.Size), math.Hypot(scales.Slope, more.Slope)
		scales.Curvature, scales.Energy = scales.Curvature+more.Curvature, scales.Energy+more.Energy
		scales.Dominance = max(scales.Dominance, more.Dominance)
	}
	traits := &pb.BlockTraits{
		Stateful: b.Z != nil, Anchored: b.needsImage, ProxOnly: b.proxOnly,
		Size: scales.Size, Slope: scales.Slope, Curvature: scales.Curvature, Energy: scales.Energy,
		Dominance: scales.Dominance, Thin: b.thin(),
	}
	for k := range b.links {
		traits.NormSq = append(traits.NormSq, b.links[k].NormSq())
		traits.ImageScales = append(traits.ImageScales, b.links[k].imageScale())
		traits.Identity = append(traits.Identity, b.links[k].scaled() && b.links[k].form.Scale != 0)
	}
	return traits
}

func (b *block) move(call *Call) error {
	request := &call.Request
	if request.GetMove() != nil {
		b.Move(request.GetMove(), request.GetMetric())
	}
	if request.GetCaution() > 0 {
		if len(request.GetPenalties()) != len(b.links) {
			return fmt.Errorf("%d penalties for %d constraints", len(request.GetPenalties()), len(b.links))
		}
		for k, penalty := range request.GetPenalties() {
			b.links[k].penalty = penalty
		}
		if err := b.stepper.tune(request.GetCaution()); err != nil {
			return err
		}
		b.tuned = true
	}
	if b.needsImage {
		for k := range b.links {
			call.Out = append(call.Out, b.links[k].image(&b.links[k].before, b.Z))
		}
	}
	return nil
}

// adjoint sets dst = sum_c A_c' y_c.
func (b *block) adjoint(dst []float64, y [][]float64) {
	if len(b.links) == 0 {
		clear(dst)
	}
	for k := range b.links {
		b.links[k].Adjoint(dst, 1, y[k], float64(min(k, 1)))
	}
}

func (b *block) step(call *Call) {
	q, probe, report := call.In[:len(b.links)], call.Request.GetProbe(), &call.Report
	b.findProposals(q, call.In[len(q):])
	if b.pull != nil {
		b.adjoint(b.pull, q)
	}
	report.Value = b.stepper.minimize(q, probe.GetSlack())
	report.SizeSq = linalg.Dot(b.W, b.W)
	report.GradientSq = linalg.Dot(b.gradient, b.gradient)
	report.ImageSq = report.ImageSq[:0]
	for k := range b.links {
		l := &b.links[k]
		image, sq := l.image(&l.after, b.W), l.form.Scale*l.form.Scale*report.SizeSq
		if !l.scaled() {
			sq = linalg.Dot(image, image)
		}
		call.Out, report.ImageSq = append(call.Out, image), append(report.ImageSq, sq)
	}
	if probe.GetTravel() && b.needsImage {
		travel := b.borrow(b.scratch)
		b.Travel(travel)
		report.TravelSq = slices.Grow(report.TravelSq[:0], len(b.links))[:len(b.links)]
		b.stepper.weigh(report.TravelSq, travel)
		b.giveBack(travel)
	}

	switch {
	case !b.needsImage, b.pull == nil:
		b.stepper.measure(nil, probe, prepared(report))
	case b.first: // y~ is not known yet
	case b.shifted:
		b.adjoint(b.scratch, b.proposals)
		b.stepper.measure(b.scratch, probe, prepared(report))
	default:
		b.stepper.measure(b.pull, probe, prepared(report))
	}
}

// findProposals takes y~ where it differs from q.
func (b *block) findProposals(q, changed [][]float64) {
	b.proposals, b.shifted = append(b.proposals[:0], q...), false
	for k, y := range changed {
		if len(y) > 0 {
			b.proposals[k], b.shifted = y, true
		}
	}
}

func (b *block) settle(call *Call) {
	b.adjoint(b.scratch, call.In)
	b.stepper.measure(b.scratch, call.Request.GetProbe(), prepared(&call.Report))
}

func prepared(report *pb.BlockReport) *pb.BlockReport {
	if report.Part == nil {
		report.Part = &pb.PartReport{}
	}
	return report
}
