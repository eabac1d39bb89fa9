package linalg

// native is the back end made of our own kernels. The openblas build tag puts
// another with the same methods in its place.
type native struct{}

func (native) multiply(p product) { p.run() }

func (native) gram(p product) { p.run() }
