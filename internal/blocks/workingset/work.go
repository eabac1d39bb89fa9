package workingset

// Work is counted in entries of a sparse column that a product reads.
const (
	denseSpeedup  = 6   // of a dense column's product
	gramSpeedup   = 6   // of a dense Gram matrix beyond that, since it stays in the cache
	factorSpeedup = 3   // of an update to the factor, by its entries
	columnWork    = 15  // of turning to a column
	lossWork      = 20  // of a sample's exponential and logarithm
	wireWork      = 6   // of sending a number
	exchangeWork  = 2e5 // of a round trip

	// maxDirect is the largest working set whose Hessian is formed. In double-double
	// it is maxExtended, and the work on one shard at most maxExtendedWork.
	maxDirect       = 4000
	maxExtended     = 1500
	maxExtendedWork = 2e9

	// An iterative solve is expected to take at least usualSweeps over the working
	// set, and is cut short at maxSweeps.
	usualSweeps = 12
	maxSweeps   = 200
	// A Hessian of the squared loss is expected to take the place of so many iterative solves.
	reuses = 3
)

// sweepWork returns the work of a product with the working set, and with all columns.
func (s *Solver) sweepWork() (set, all float64) {
	for _, c := range s.set {
		set += s.work[c/s.Outputs]
	}
	return set, s.allWork * float64(s.Outputs)
}

// directWork returns the work of bringing so many more coordinates into the
// Hessian and its factor. What the coordinator does counts once for each shard,
// since they all wait for it.
func (s *Solver) directWork(added int) float64 {
	sweep, _ := s.sweepWork()
	size, shards := float64(len(s.set)), float64(len(s.counts))
	share := float64(added) / max(size, 1)
	gram := sweep * size / gramSpeedup * share * (1 - share/2)
	if s.rowLength > 0 {
		gram = sweep * min(s.rowLength*float64(s.Outputs), size*(1-share/2)) * share
	}
	rank := min(size, s.rows*float64(s.Outputs))
	serial := rank * rank * min(float64(added), rank) / factorSpeedup * (1 - 2*share/3)
	if shards > 1 {
		serial += wireWork * size * float64(added)
	}
	return gram + shards*serial
}

// directBytes returns the memory of the Hessian, its factor and each shard's half of one.
func (s *Solver) directBytes() int64 {
	return int64(len(s.set)) * int64(len(s.set)) * int64(20+4*len(s.counts))
}

func (s *Solver) affordsExtendedHessian() bool {
	sweep, _ := s.sweepWork()
	return len(s.set) <= maxExtended && 2*s.directBytes() <= s.MemoryBudget && sweep*float64(len(s.set)) <= maxExtendedWork*float64(len(s.counts))
}

// rebuilds reports whether the next step forms its Hessian anew: when the old one
// has slowed the steps, or they have cost as much as a new one does.
func (s *Solver) rebuilds() bool {
	return s.direct == nil || s.kind != Squared && (s.stale || s.precision > plain || s.rent >= s.directWork(len(s.set)))
}

// prefersDirect compares the work of the two ways to solve the next model. Iterative solves
// give way once they have cost twice as much as a Hessian.
func (s *Solver) prefersDirect() bool {
	if fits := len(s.set) <= maxDirect && s.directBytes() <= s.MemoryBudget; !fits || s.precision > plain {
		return fits
	}
	added := len(s.set)
	if !s.rebuilds() {
		added -= len(s.direct.hi)
	}
	sweep, _ := s.sweepWork()
	if shards := float64(len(s.counts)); shards > 1 {
		sweep += shards * exchangeWork / 2
	}
	uses := float64(max(s.served, 1))
	if s.kind == Squared {
		uses = reuses
	}
	return s.directWork(added) <= 2*(sweep+columnWork*float64(len(s.set)))*(uses*max(usualSweeps, s.sweeps)+s.swept/2)
}
