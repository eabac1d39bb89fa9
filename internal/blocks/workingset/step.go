package workingset

import "context"

// Step revises the working set, improves the point on it, and sets Bound. It aims
// at a gap of tol times the bound's size.
func (s *Solver) Step(ctx context.Context, tol float64) error {
	if !s.evaluated {
		if err := s.refresh(ctx, true); err != nil {
			return err
		}
	}
	before, grew := s.at.objective(), s.revise()
	moved, err := s.improve(ctx, tol)
	if err != nil {
		return err
	}
	if err := s.certify(ctx, tol); err != nil {
		return err
	}
	if s.unpenalised && s.kind == Logistic {
		if err := s.lookForSeparation(ctx, tol); err != nil {
			return err
		}
	}
	if !s.Bound.Meets(tol) && !s.Bound.Final {
		s.review(before-s.at.objective() > s.objectiveNoise(), moved || grew)
	}
	return nil
}

// So many steps may pass without progress at the highest precision. A sample with
// a huge entry holds the logistic loss back until its margin has grown, by about 1
// a step, to the logarithm of that entry.
const squaredPatience, logisticPatience = 4, 80

// Below that precision, so many steps may lower the objective and yet leave the gap open.
const crawlPatience = 25

// review raises the precision when the steps make no progress, and at the highest
// declares the bound final.
func (s *Solver) review(gained, changed bool) {
	highest := s.precision == extendedHessian || s.precision == extendedSums && !s.affordsExtendedHessian()
	narrowed := s.Bound.Gap < 0.7*s.narrowest
	if s.crawling++; narrowed || s.growing {
		s.crawling, s.narrowest = 0, min(s.narrowest, s.Bound.Gap)
	}
	if s.idle++; narrowed || gained && (highest || s.Weakest() < 0 && s.crawling < crawlPatience) {
		s.idle = 0
		return
	}
	s.stale = true
	patience := squaredPatience
	if s.kind == Logistic {
		patience = logisticPatience
	}
	switch {
	case !highest && (s.idle >= 2 || !changed):
		s.precision++
		s.idle, s.crawling, s.evaluated, s.closed = 0, 0, false, false
		if s.precision == extendedHessian {
			s.discardHessian()
		}
	case highest && (s.idle >= patience || !changed):
		s.Bound.Final = true
		if s.free && s.kind == Squared {
			s.Bound.Size = max(s.Bound.Size, exactFit*s.ordinarySize())
		}
	}
}

// lookForSeparation finds out whether the classes leave the loss without a minimiser.
func (s *Solver) lookForSeparation(ctx context.Context, tol float64) error {
	out, err := s.shards.Sum(ctx, opCensus)
	switch {
	case err != nil:
	case out[0][0] == 0:
		s.Bound.Separable, s.Bound.Final = true, true
	case s.Bound.Meets(tol):
		s.Bound.Separated = int(out[0][1])
	}
	return err
}
