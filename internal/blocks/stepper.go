package blocks

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Accuracy returns the relative error allowed in a prox, for a solve's tolerance.
func Accuracy(tol float64) float64 { return tol / 100 }

// stepper is one choice of the operator T in the step
//
//	x~ = argmin g(x) + <grad f(x_k) + A' q, x> + |x - x_k|^2_T / 2.
type stepper interface {
	// tune fixes T for the links' penalties.
	tune(normFactor float64) error
	// minimize sets W to x~ and gradient to grad f(x~), given A' q in any pull, and
	// returns g(x~) + f(x~).
	minimize(q [][]float64, slack float64) float64
	// measure reports on v = T (x - x~) + A' (y~ - q), given A' y~. That is nil
	// for a block that needs no A x, which can derive it, and for a proxStep.
	measure(pull []float64, probe *pb.Probe, report *pb.BlockReport)
	// weigh sets sq[c] to the part of |dx|^2_T that link c makes, without its
	// penalty.
	weigh(sq, dx []float64)
}

// chooseStep picks the cheapest step that is exact, or else the tightest
// linearisation. A block that is alone in its constraints in the first round and
// minimises exactly does not depend on A x.
func (b *block) chooseStep(free bool) {
	crowded := slices.ContainsFunc(b.links, func(l link) bool { return l.crowded })
	scaled := !slices.ContainsFunc(b.links, func(l link) bool { return !l.scaled() })
	invertible := slices.ContainsFunc(b.links, func(l link) bool { return l.scaled() && l.form.Scale != 0 })
	b.needsImage = !b.first || crowded

	if b.proxOnly = b.f == nil && scaled && invertible; b.proxOnly && (!b.first || !crowded) {
		if b.stepper = (&proxStep{block: b}); b.needsImage {
			b.Z = b.vector()
		}
		return
	}
	b.pull, b.scratch = b.vector(), b.vector()
	if free && b.policy.GetExactSolves() && (b.f != nil || !scaled && !crowded) {
		if s := newExactStep(b, scaled || crowded, invertible); s != nil {
			if b.stepper = s; b.needsImage || !invertible {
				b.Z = b.vector()
			}
			return
		}
	}
	b.needsImage, b.Z = true, b.vector()
	b.stepper = newLinearStep(b, !crowded && b.policy.GetLowRank())
}

// stiffness returns sum_c beta_c |A_c|^2 over the links that keep(c) accepts.
func (b *block) stiffness(keep func(int) bool) float64 {
	var sum float64
	for k := range b.links {
		if l := &b.links[k]; keep(k) {
			sum += l.penalty * l.crowding * l.NormSq()
		}
	}
	return sum
}

func every(int) bool { return true }

// margin returns the factor on the operators' part of a linearised T. In the
// first round T must exceed beta A'A strictly.
func (b *block) margin() float64 {
	if b.first {
		return b.policy.GetMargin()
	}
	return 1
}

// ownStiffness is T for a block that nothing else gives one: it is in no
// constraint and has no curvature.
func (b *block) ownStiffness() float64 {
	traits := b.traits()
	switch {
	case traits.Curvature > 0:
		return 1e-6 * traits.Curvature
	case traits.Slope > 0 && traits.Size > 0:
		return traits.Slope / traits.Size
	case traits.Slope > 0:
		return traits.Slope
	}
	return 1
}

// weighByNorms is weigh for a T that is a multiple of the identity.
func (b *block) weighByNorms(sq, dx []float64) {
	norm := linalg.Dot(dx, dx)
	for k := range b.links {
		sq[k] = b.links[k].crowding * b.links[k].NormSq() * norm
	}
}
