package stopping

import (
	"context"
	"slices"

	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// search looks for a certificate in the engine's iterates. Their differences settle
// only under the plain iteration: Anderson looks for a fixed point where there is
// none, and the penalties run away. So both are suspended for as long as that keeps
// improving a suspected certificate, and then get as long again.
type search struct {
	task   formulation.Certifier
	engine Engine
	gauge  *Gauge

	next                  int64
	drifting              bool
	radius                float64 // at the last real improvement
	since, began, resting int64
	// ray is proved. It shows unboundedness once a feasible point is found too.
	ray   *formulation.Point
	proof []*pb.NamedArray
}

// check returns an unspecified status if nothing is proved yet.
func (s *search) check(ctx context.Context, iteration int64) (pb.Status, error) {
	if iteration < max(s.next, searchGap) {
		return pb.Status_STATUS_UNSPECIFIED, nil
	}
	s.next = iteration + max(searchGap, iteration/20)
	if s.ray != nil && s.gauge.feasible {
		s.proof = s.task.Certificate(*s.ray)
		return pb.Status_STATUS_UNBOUNDED, nil
	}
	direction, separation, err := s.separation(ctx)
	if err != nil {
		return 0, err
	}
	if separation.Proves() {
		multipliers, err := s.engine.Multipliers(ctx, direction)
		s.proof = s.task.Certificate(multipliers)
		return pb.Status_STATUS_INFEASIBLE, err
	}
	radius := separation.radius()
	if s.ray == nil {
		descent, err := s.descent(ctx)
		if err != nil {
			return 0, err
		}
		if descent.Proves() {
			return pb.Status_STATUS_UNSPECIFIED, s.seekFeasibility(ctx)
		}
		radius = max(radius, descent.radius())
	}
	s.observe(iteration, radius)
	s.steer()
	return pb.Status_STATUS_UNSPECIFIED, nil
}

func (s *search) observe(iteration int64, radius float64) {
	switch {
	case !s.drifting && radius >= suspicionRadius && iteration >= s.resting:
		s.drifting, s.radius, s.since, s.began = true, radius, iteration, iteration
	case s.drifting && radius > 2*s.radius:
		s.radius, s.since = radius, iteration
	case s.drifting && iteration-s.since > max(driftPatience, iteration/3):
		s.drifting, s.resting = false, 2*iteration-s.began
	}
}

func (s *search) steer() {
	switch {
	case s.drifting:
		s.engine.SetMode(consensus.Plain)
	case s.ray != nil:
		s.engine.SetMode(consensus.HeldPenalties)
	default:
		s.engine.SetMode(consensus.Adaptive)
	}
}

// seekFeasibility starts again from 0: far out along the ray, rounding would hide
// whether the constraints can be met at all.
func (s *search) seekFeasibility(ctx context.Context) error {
	ray, err := s.engine.Ray(ctx)
	s.ray, s.drifting, s.resting, s.gauge.noMultiplier = &ray, false, 0, true
	s.steer()
	s.engine.StartOver(feasibilityFactor)
	return err
}

// separation tries the multipliers' step. Where the constraints are missed only
// narrowly, rounding blurs that step, and the multipliers themselves do better.
func (s *search) separation(ctx context.Context) (consensus.Direction, Certificate, error) {
	if !slices.ContainsFunc(s.gauge.constraints, func(c constraintGauge) bool { return c.relative > s.gauge.tol }) {
		return consensus.MultiplierStep, Certificate{}, nil
	}
	step, err := s.separate(ctx, consensus.MultiplierStep)
	if err != nil || step.Proves() || !s.outgrown() {
		return consensus.MultiplierStep, step, err
	}
	whole, err := s.separate(ctx, consensus.Multiplier)
	if err != nil || whole.Proves() {
		return consensus.Multiplier, whole, err
	}
	return consensus.MultiplierStep, step, nil
}

func (s *search) outgrown() bool {
	for c, constraint := range s.gauge.sweep.Constraints {
		if constraint.Multiplier > outgrownFactor*constraint.GuessedPenalty*s.gauge.constraints[c].scale {
			return true
		}
	}
	return false
}

// separate tries a direction dy. Every feasible x has, for any p_i,
//
//	0 <= <b, dy> + sum_i support_i(p_i) + |-A_i' dy - p_i| |x_i|.
func (s *search) separate(ctx context.Context, direction consensus.Direction) (Certificate, error) {
	found, err := s.engine.Separate(ctx, direction)
	if err != nil {
		return Certificate{}, err
	}
	proof := Certificate{Value: found.Value}
	for c, length := range found.Lengths {
		proof.Terms += length * s.gauge.constraints[c].scale
	}
	for i, block := range s.gauge.sweep.Blocks {
		size := block.Size
		for _, link := range block.Links {
			size = max(size, finite(s.gauge.constraints[link.Constraint].scale/link.Norm))
		}
		proof.Leftover += found.Misses[i] * size
	}
	return proof, nil
}

// descent tries the way d that x~ has come since the last call. Every solution
// (x, y) has 0 <= slope(d) + |y| |A d| + |x| |Hessian d|.
func (s *search) descent(ctx context.Context) (Certificate, error) {
	found, err := s.engine.Recede(ctx)
	if err != nil {
		return Certificate{}, err
	}
	sweep, proof := s.gauge.sweep, Certificate{Value: found.Slope}
	multiplier := func(c int) float64 { return max(sweep.Constraints[c].Multiplier, sweep.Guess.Multiplier[c]) }
	for i, block := range sweep.Blocks {
		proof.Terms += block.Slope * found.Lengths[i]
		// At a solution, the block's gradient balances its own slope and its multipliers.
		gradient := block.Slope
		for _, link := range block.Links {
			gradient += link.Norm * multiplier(link.Constraint)
		}
		proof.Leftover += gradient * found.Curved[i]
	}
	for c, image := range found.Images {
		proof.Leftover += image * multiplier(c)
	}
	return proof, nil
}
