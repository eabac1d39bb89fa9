package cone

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// denseSpeedup is how many times quicker a multiplication is in a product of dense matrices.
const denseSpeedup = 16

// illConditioned is about the condition number of W from which rounding in W V W can swamp the
// least eigenvalues of a step. Products then go through the root, at twice the work.
const illConditioned = 1e7

// semidefiniteScaling is that of Nesterov and Todd: G V = W V W. With W = root' root, both
// root Z root' and its counterpart for S are the diagonal matrix of the values.
type semidefiniteScaling struct {
	n       int
	w, root linalg.Dense
	values  []float64
	careful bool
	entries []entry // of the rows of Gram's matrix
}

// entry stands for value (E_ij + E_ji), with j <= i.
type entry struct {
	i, j  int32
	value float64
}

func entryAt(place int, packed float64) entry {
	i := Order(place)
	if j := place - Index(i, 0); j < i {
		return entry{int32(i), int32(j), packed / math.Sqrt2}
	}
	return entry{int32(i), int32(i), packed / 2}
}

func (c semidefinite) NewScaling(int) Scaling {
	return &semidefiniteScaling{n: c.n, w: linalg.NewDense(c.n, c.n), root: linalg.NewDense(c.n, c.n), values: make([]float64, c.n)}
}

// factorise sets u to the Cholesky factor of a packed matrix, if it has one.
func factorise(u linalg.Dense, v []float64) bool {
	unpack(u, v)
	if !linalg.Cholesky(u) {
		return false
	}
	for i := range u.Rows {
		clear(u.Row(i)[:i])
	}
	return true
}

// Update takes the eigenvectors of U Z U', where S = U' U. Its eigenvalues are all near mu.
func (g *semidefiniteScaling) Update(s, z []float64) float64 {
	space := borrow()
	defer workspaces.Put(space)
	u, a, b := space.matrix(0, g.n, g.n), space.matrix(1, g.n, g.n), space.matrix(2, g.n, g.n)
	if !factorise(u, s) || !factorise(a, z) {
		return 0
	}
	linalg.Gemm(false, true, 1, a, u, 0, b)
	linalg.GemmLower(true, false, 1, b, b, 0, a)
	squares, vectors, err := space.eigen.Decompose(a, 0)
	if err != nil || vectors.Rows < g.n {
		return 0
	}
	for k, square := range squares {
		g.values[k] = math.Sqrt(square)
		linalg.Scale(vectors.Row(k), 1/math.Sqrt(g.values[k]), vectors.Row(k))
	}
	linalg.Gemm(false, false, 1, vectors, u, 0, g.root)
	linalg.Gram(g.w, g.root, false)
	g.careful = matrix.MaxAbs(s)*matrix.MaxAbs(z) > illConditioned*squares[g.n-1]
	return squares[g.n-1]
}

// congruence sets the lower triangle of dst to m' V m for a packed V, which is often
// sparse. It uses the first two matrices of the workspace, and dst may be the first.
func (w *workspace) congruence(dst, m linalg.Dense, v []float64) {
	n, count := m.Rows, 0
	for _, x := range v {
		if x != 0 {
			count++
		}
	}
	half := w.matrix(1, n, n)
	if count*denseSpeedup > n*n/2 {
		whole := w.matrix(0, n, n)
		unpack(whole, v)
		linalg.Gemm(false, false, 1, whole, m, 0, half)
	} else {
		clear(half.Data)
		for place, x := range v {
			if x != 0 {
				e := entryAt(place, x)
				e.addTo(half.Row(int(e.i)), half.Row(int(e.j)), m)
			}
		}
	}
	linalg.GemmLower(true, false, 1, m, half, 0, dst)
}

// addTo adds the entry times m to rows i and j of the product.
func (e entry) addTo(rowI, rowJ []float64, m linalg.Dense) {
	linalg.Axpby(rowI, e.value, m.Row(int(e.j)), 1, rowI)
	linalg.Axpby(rowJ, e.value, m.Row(int(e.i)), 1, rowJ)
}

func (g *semidefiniteScaling) Apply(dst, v []float64) {
	space := borrow()
	defer workspaces.Put(space)
	image := space.matrix(0, g.n, g.n)
	if g.careful {
		g.scale(space, v)
		g.unscale(dst, space, image)
		return
	}
	space.congruence(image, g.w, v)
	pack(dst, image)
}

// Correct needs only dz, since the two scaled steps add up to minus the values.
func (g *semidefiniteScaling) Correct(dst []float64, target, weight float64, _, dz []float64) {
	space := borrow()
	defer workspaces.Put(space)
	step, sum := g.scale(space, dz), space.matrix(2, g.n, g.n)
	linalg.GemmLower(false, false, 1, step, step, 0, sum)
	for i, value := range g.values {
		row, linear := sum.Row(i)[:i+1], step.Row(i)
		for j := range row {
			row[j] = weight * (linear[j] + 2*row[j]/(value+g.values[j]))
		}
		row[i] += target / value
	}
	linalg.Mirror(sum)
	g.unscale(dst, space, sum)
}

// scale returns root V root' in the first matrix of the workspace.
func (g *semidefiniteScaling) scale(space *workspace, v []float64) linalg.Dense {
	scaled, transposed := space.matrix(0, g.n, g.n), space.matrix(2, g.n, g.n)
	linalg.Transpose(transposed, g.root)
	space.congruence(scaled, transposed, v)
	linalg.Mirror(scaled)
	return scaled
}

// unscale packs root' m root, and spoils m.
func (g *semidefiniteScaling) unscale(dst []float64, space *workspace, m linalg.Dense) {
	half := space.matrix(1, g.n, g.n)
	linalg.Gemm(false, false, 1, m, g.root, 0, half)
	linalg.GemmLower(true, false, 1, g.root, half, 0, m)
	pack(dst, m)
}

// gramRowWork returns the work of a row of Gram that has so many entries, and meets so many
// in itself and the rows after it: pair by pair, or through the whole of W F W.
func gramRowWork(n, entries, met int) (pairwise, whole float64) {
	size, own := float64(n), float64(entries)
	return 2 * own * float64(met), own*(size/2+20) + size*size*(0.5+min(2*own, size)/2/denseSpeedup) + float64(met) + 200
}

// GramWork returns about the multiplications of a sparse product that take as long as
// Scaling.Gram of a semidefinite cone of order n.
func GramWork(n int, c *linalg.Sparse) (work float64) {
	for i := range c.Rows {
		pairwise, whole := gramRowWork(n, c.Starts[i+1]-c.Starts[i], len(c.Values)-c.Starts[i])
		work += min(pairwise, whole)
	}
	return work
}

// Gram chooses a formula for each row, as Fujisawa, Kojima and Nakata (1997) do.
func (g *semidefiniteScaling) Gram(dst []float64, c *linalg.Sparse) {
	if g.entries == nil {
		g.entries = make([]entry, len(c.Values))
		for k, place := range c.Columns {
			g.entries[k] = entryAt(int(place), c.Values[k])
		}
	}
	space := borrow()
	defer workspaces.Put(space)
	places := make([]int, g.n)
	for i := range c.Rows {
		own, starts := g.entries[c.Starts[i]:c.Starts[i+1]], c.Starts[i:]
		row := dst[:c.Rows-i]
		if pairwise, whole := gramRowWork(g.n, len(own), len(c.Values)-starts[0]); pairwise < whole {
			g.pairwise(row, own, starts)
		} else {
			g.innerProducts(row, g.image(space, own, places), starts)
		}
		dst = dst[len(row):]
	}
}

func (g *semidefiniteScaling) pairwise(dst []float64, own []entry, starts []int) {
	clear(dst)
	for _, e := range own {
		rowI, rowJ := g.w.Row(int(e.i)), g.w.Row(int(e.j))
		for k := range dst {
			var sum float64
			for _, f := range g.entries[starts[k]:starts[k+1]] {
				sum += f.value * (rowI[f.i]*rowJ[f.j] + rowI[f.j]*rowJ[f.i])
			}
			dst[k] += 2 * e.value * sum
		}
	}
}

// image returns the lower triangle of W F W, from the rows in which F has entries. The
// places are scratch, and are 0 between calls.
func (g *semidefiniteScaling) image(space *workspace, f []entry, places []int) linalg.Dense {
	left, right, count := space.matrix(0, g.n, g.n), space.matrix(1, g.n, g.n), 0
	rowOf := func(i int32) []float64 {
		if places[i] == 0 {
			copy(left.Row(count), g.w.Row(int(i)))
			clear(right.Row(count))
			count++
			places[i] = count
		}
		return right.Row(places[i] - 1)
	}
	for _, e := range f {
		e.addTo(rowOf(e.i), rowOf(e.j), g.w)
	}
	clear(places)
	image := space.matrix(2, g.n, g.n)
	linalg.GemmLower(true, false, 1, space.matrix(0, count, g.n), space.matrix(1, count, g.n), 0, image)
	return image
}

func (g *semidefiniteScaling) innerProducts(dst []float64, with linalg.Dense, starts []int) {
	for k := range dst {
		var sum float64
		for _, f := range g.entries[starts[k]:starts[k+1]] {
			sum += f.value * with.Data[int(f.i)*g.n+int(f.j)]
		}
		dst[k] = 2 * sum
	}
}
