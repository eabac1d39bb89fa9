package formulation

import pb "github.com/padmm/padmm/proto/padmm/v1"

// Chooser is a Formulation that picks a parameter by solving others first. It may be
// opened before it has seen them all, and then takes the best so far.
type Chooser interface {
	Formulation
	// Trial returns the next one to solve and the tolerance that suffices for it, or nil.
	Trial() (trial Formulation, tol float64)
	// Score takes the result of that trial, and reports whether it is a good start for the next.
	Score(result *pb.Result) (warm bool, err error)
	// Scores returns all that the trials so far have shown, and Restore takes it back.
	Scores() []float64
	Restore(scores []float64) error
	// Describe adds the choice to the Chooser's own result.
	Describe(result *pb.Result)
}
