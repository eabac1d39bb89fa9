package consensus

// Layout is the structure of a problem: all that the iteration knows of it
// beyond what the blocks report.
type Layout struct {
	Blocks      []Block
	Constraints []Constraint
	Rounds      int
}

// Block places one x_i. Its index in the Layout is its index in the Team.
type Block struct {
	Name        string
	Dims        []int64
	Constraints []int // one for each of its links
	Round       int
	Cost        float64
	// Tie, if not negative, is a constraint that ties this block to a twin, which
	// is what the user gets. The gap between them counts against the block's other
	// constraints.
	Tie int
}

// Constraint is one group of rows of sum A_i x_i = b. In the Team, their multipliers
// follow the blocks.
type Constraint struct {
	Name string
	Dims []int64
}

// Correction is the way from z and w to the next z.
type Correction int

// The corrections.
const (
	// Relaxed is the extra-gradient step with a fixed relaxation, which meets the
	// error criterion with a sigma that varies by iteration.
	Relaxed Correction = iota
	// Criterion is Relaxed, shortened to meet the criterion with Settings.Sigma.
	Criterion
	// Fixed is a step that meets that criterion whatever the iterate.
	Fixed
	// None is the baselines' x <- x~, y <- y + beta r.
	None
)

// PenaltyRule is how the penalties change.
type PenaltyRule int

// The penalty rules.
const (
	AdaptivePenalty PenaltyRule = iota
	FixedPenalty
	GrowingPenalty
)

// MetricRule is how often the Barzilai-Borwein factors change.
type MetricRule int

// The metric rules.
const (
	MetricAtReviews MetricRule = iota
	MetricEveryIteration
	FixedMetric
)

// Average weighs the iterates in the answer.
type Average int

// The averages. Their weights are also proportional to the step.
const (
	LastIterate Average = iota
	UniformAverage
	LinearAverage
)

// Mode says how much of the adaptation is in use.
type Mode int

// The modes.
const (
	// Adaptive is all that the Settings ask for.
	Adaptive Mode = iota
	// HeldPenalties keeps the penalties and the metric as they are.
	HeldPenalties
	// Plain also does without Anderson, the Barzilai-Borwein metric and steps above 1,
	// so that the differences of the iterates settle even where there is no solution.
	Plain
)

// Settings select the method. The zero value is PADMM-EBB without Anderson
// acceleration.
type Settings struct {
	Correction  Correction
	Sigma       float64
	Penalty     float64 // the first; 0 derives it from the data
	PenaltyRule PenaltyRule
	MetricRule  MetricRule
	Average     Average
	// AndersonBytes is the memory for Anderson's history. With too little for
	// three points there is no acceleration.
	AndersonBytes int64
	// Defer lets blocks be left out at first. The caller must heed Engine.Provisional.
	Defer bool
}

func entries(dims []int64) int {
	n := 1
	for _, d := range dims {
		n *= int(d)
	}
	return n
}
