package operator

import "github.com/padmm/padmm/internal/linalg/matrix"

// chain applies its stages, of which it has at least one, in order.
type chain struct {
	shapes
	scale   float64
	stages  []Operator
	between [][]float64 // the image of each stage but the last
	normSq  lazy[float64]
	form    lazy[Form]
}

func (c *chain) add(stage Operator) {
	if s, ok := stage.(scaled); ok {
		c.scale *= s.scale
		return
	}
	c.stages = append(c.stages, stage)
	_, c.out = stage.Shapes()
}

func (c *chain) workspace() [][]float64 {
	for len(c.between) < len(c.stages)-1 {
		_, out := c.stages[len(c.between)].Shapes()
		c.between = append(c.between, make([]float64, out.Len()))
	}
	return c.between
}

func (c *chain) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	for i, image := range c.workspace() {
		c.stages[i].Apply(image, 1, x, 0)
		x = image
	}
	c.stages[len(c.stages)-1].Apply(dst, alpha*c.scale, x, beta)
}

func (c *chain) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	between := c.workspace()
	for i := len(between); i > 0; i-- {
		c.stages[i].Adjoint(between[i-1], 1, y, 0)
		y = between[i-1]
	}
	c.stages[0].Adjoint(dst, alpha*c.scale, y, beta)
}

func (c *chain) NormSq() float64 {
	return c.normSq.get(func() float64 {
		bound := c.scale * c.scale
		for _, stage := range c.stages {
			bound *= stage.NormSq()
		}
		if len(c.stages) == 1 {
			return bound
		}
		return min(bound, estimate(c))
	})
}

func (c *chain) Form() Form { return c.form.get(c.multiplyOut) }

func (c *chain) multiplyOut() Form {
	form := c.stages[0].Form()
	for _, stage := range c.stages[1:] {
		switch next := stage.Form(); {
		case form.Kind == Left && next.Kind == Left:
			form.Matrix = matrix.Product(next.Matrix, form.Matrix)
		case form.Kind == Right && next.Kind == Right:
			form.Matrix = matrix.Product(form.Matrix, next.Matrix)
		default:
			form = Form{Kind: General}
		}
	}
	form.Scale = c.scale
	return simplest(c, form)
}
