package prox

// Indicator is the Function of a set. Its prox is a projection, whatever the step.
type Indicator interface {
	Function
	isSet()
}

func (set) isSet() {}
