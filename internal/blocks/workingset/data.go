package workingset

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg/dd"
)

// MaxClasses is the most classes that the logistic loss takes.
const MaxClasses = 100

// Shards runs an operation on every Samples of a fit, wherever they are.
type Shards interface {
	// Sum gives all shards the same arrays, and adds up their results.
	Sum(ctx context.Context, op int, in ...[]float64) ([][]float64, error)
	// Each gives every shard its own arrays, and returns the results by shard.
	Each(ctx context.Context, op int, in func(shard int) [][]float64) ([][][]float64, error)
}

// Sum implements Shards for samples that are all there is.
func (s *Samples) Sum(ctx context.Context, op int, in ...[]float64) ([][]float64, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return s.Do(op, in)
}

// Each implements Shards.
func (s *Samples) Each(ctx context.Context, op int, in func(int) [][]float64) ([][][]float64, error) {
	out, err := s.Sum(ctx, op, in(0)...)
	return [][][]float64{out}, err
}

// Data is the samples of a fit, as its coordinator knows them.
type Data struct {
	// Classes are the values of a logistic target, in ascending order.
	Classes []float64
	// Outputs is the number of scores of a sample.
	Outputs int
	// Weight is the sum of the weights of the samples that are not held out, and
	// Means and Deviations describe each feature over them.
	Weight            float64
	Means, Deviations []float64

	shards       Shards
	kind         Loss
	counts       [][]float64 // of the samples, by shard and class
	classWeights []float64
	rows         float64
	rowLength    float64   // as in columns; 0 if the data are dense
	norms        []float64 // by feature, the intercept's last; weighted
	work         []float64 // of a product with each of those columns
	entries      []float64 // the usual magnitude of each sparse feature, once it is needed
	allWork      float64
	targetNorm   float64
	// The median of a numeric target, and how far its ordinary values spread.
	targetMedian, targetSpread float64
}

// Describe asks the shards what they hold.
func Describe(ctx context.Context, shards Shards, kind Loss) (*Data, error) {
	d := &Data{shards: shards, kind: kind, Outputs: 1}
	learn := d.learnTarget
	if kind == Logistic {
		learn = d.learnClasses
	}
	if err := learn(ctx); err != nil {
		return nil, err
	}
	return d, d.HoldOut(ctx, -1)
}

func (d *Data) each(ctx context.Context, op int, in ...[]float64) ([][][]float64, error) {
	return d.shards.Each(ctx, op, func(int) [][]float64 { return in })
}

// sumExtended is Sum for results in double-double. A third array is added plainly.
func (d *Data) sumExtended(ctx context.Context, op int, in ...[]float64) ([][]float64, error) {
	outs, err := d.each(ctx, op, in...)
	if err != nil {
		return nil, err
	}
	sum := outs[0]
	for _, out := range outs[1:] {
		for i := range sum[0] {
			x := dd.Number{Hi: sum[0][i], Lo: sum[1][i]}.Add(dd.Number{Hi: out[0][i], Lo: out[1][i]})
			if sum[0][i], sum[1][i] = x.Hi, x.Lo; len(sum) > 2 {
				sum[2][i] += out[2][i]
			}
		}
	}
	return sum, nil
}

func (d *Data) learnClasses(ctx context.Context) error {
	outs, err := d.each(ctx, opLabels)
	if err != nil {
		return err
	}
	for _, out := range outs {
		d.Classes = append(d.Classes, out[0]...)
	}
	slices.Sort(d.Classes)
	switch d.Classes = slices.Compact(d.Classes); {
	case len(d.Classes) == 0:
		return fault.Inputf("there are no samples to fit")
	case len(d.Classes) == 1:
		return fault.Inputf("target: every label is %v; logistic needs at least two classes", d.Classes[0])
	case len(d.Classes) > MaxClasses:
		return fault.Inputf("target: there are more than %d different values, which is the most classes that logistic takes; use lasso to predict a quantity", MaxClasses)
	case len(d.Classes) > 2:
		if k := slices.IndexFunc(d.Classes, func(label float64) bool { return label != math.Trunc(label) }); k >= 0 {
			return fault.Inputf("target: there are %d different values, such as %v; more than two classes must be whole numbers or text, and lasso predicts a quantity", len(d.Classes), d.Classes[k])
		}
		d.Outputs = len(d.Classes)
	}
	for _, out := range outs {
		counts := make([]float64, len(d.Classes))
		for k, label := range out[0] {
			counts[slices.Index(d.Classes, label)] = out[1][k]
		}
		d.counts = append(d.counts, counts)
	}
	_, err = d.shards.Sum(ctx, opClassify, d.Classes)
	return err
}

// learnTarget takes as the spread the shortest interval that holds half of the
// distinct values. Neither outliers nor a placeholder, however often repeated,
// move that.
func (d *Data) learnTarget(ctx context.Context) error {
	outs, err := d.each(ctx, opTargets)
	if err != nil {
		return err
	}
	var values []float64
	for _, out := range outs {
		d.counts, values = append(d.counts, []float64{out[0][0]}), append(values, out[0][1:]...)
	}
	if len(values) == 0 {
		return fault.Inputf("there are no samples to fit")
	}
	slices.Sort(values)
	d.targetMedian, d.targetSpread = values[len(values)/2], math.Inf(1)
	values = slices.CompactFunc(values, func(a, b float64) bool { return math.Abs(a-b) <= 8*epsilon*math.Abs(a) })
	half := max((len(values)-1)/2, 1)
	for i := half; i < len(values); i++ {
		d.targetSpread = min(d.targetSpread, values[i]-values[i-half])
	}
	return nil
}

// TargetRange returns the median of a numeric target, and how far its ordinary values spread.
func (d *Data) TargetRange() (median, spread float64) { return d.targetMedian, d.targetSpread }

// Overflow returns a feature, or -1 for the target, whose squares are too large to add up.
func (d *Data) Overflow() (feature int, found bool) {
	const largest = 1e150
	feature = slices.IndexFunc(d.norms[:len(d.Means)], func(norm float64) bool { return !(norm < largest) })
	return feature, feature >= 0 || d.kind == Squared && !(d.targetNorm < largest)
}

// Sizes returns the number of samples in each class, or in all under the squared loss.
func (d *Data) Sizes() []float64 {
	sizes := make([]float64, len(d.counts[0]))
	for _, counts := range d.counts {
		for k, count := range counts {
			sizes[k] += count
		}
	}
	return sizes
}

// DrawFolds deals the samples of each class evenly into folds.
func (d *Data) DrawFolds(ctx context.Context, folds int, seed uint64) error {
	sizes := d.Sizes()
	earlier := [][]float64{make([]float64, len(sizes))}
	for shard, counts := range d.counts {
		next := slices.Clone(earlier[shard])
		for k, count := range counts {
			next[k] += count
		}
		earlier = append(earlier, next)
	}
	_, err := d.shards.Each(ctx, opDrawFolds, func(shard int) [][]float64 {
		return [][]float64{{float64(folds), float64(seed >> 32), float64(uint32(seed))}, sizes, earlier[shard]}
	})
	return err
}

// HoldOut sets a fold aside, or none if it is negative. A Solver from before is of
// no further use.
func (d *Data) HoldOut(ctx context.Context, fold int) error {
	out, err := d.shards.Sum(ctx, opHoldOut, []float64{float64(fold)})
	if err != nil {
		return err
	}
	sums, squares, features := out[2], out[3], len(out[2])-1
	d.classWeights, d.work = slices.Clone(out[0][:len(d.Classes)]), slices.Clone(out[4])
	d.allWork = floats.Sum(d.work)
	d.Weight, d.rows, d.targetNorm, d.rowLength = sums[features], out[1][0], math.Sqrt(out[1][1]), out[1][2]/d.allWork
	if k := slices.Index(d.classWeights, 0); k >= 0 {
		return fault.Inputf("fold %d holds every sample of the class %v, which leaves none to learn it from", fold, d.Classes[k])
	}
	if d.Weight == 0 {
		return fault.Inputf("fold %d holds every sample, which leaves none to learn from", fold)
	}
	d.Means, d.Deviations, d.norms = make([]float64, features), make([]float64, features), make([]float64, features+1)
	d.norms[features] = math.Sqrt(d.Weight)
	var remote, centres []float64 // features whose variance is lost beside their mean
	for j := range features {
		d.Means[j], d.norms[j] = sums[j]/d.Weight, math.Sqrt(squares[j])
		variance := squares[j]/d.Weight - d.Means[j]*d.Means[j]
		if d.Deviations[j] = math.Sqrt(variance); variance < 1e-5*d.Means[j]*d.Means[j] {
			remote, centres = append(remote, float64(j)), append(centres, d.Means[j])
		}
	}
	if len(remote) == 0 {
		return nil
	}
	if out, err = d.shards.Sum(ctx, opDeviations, remote, centres); err != nil {
		return err
	}
	for a, j := range remote {
		shift, square := out[0][2*a]/d.Weight, out[0][2*a+1]/d.Weight
		d.Means[int(j)], d.Deviations[int(j)] = centres[a]+shift, 0
		if variance := square - shift*shift; variance > 1e-8*square {
			d.Deviations[int(j)] = math.Sqrt(variance)
		}
	}
	return nil
}

// Extreme is the largest entry of a feature or of the target.
type Extreme struct {
	// Feature is -1 for the target. Row counts from 0 in its Shard, and Sample in all.
	Feature, Shard, Row, Sample int
	Value                       float64
	// Ratio is how many times the usual magnitude it is.
	Ratio float64
}

// Farthest returns the entry that stands out most in some features or the target.
func (d *Data) Farthest(ctx context.Context, features []int) (Extreme, error) {
	outs, err := d.each(ctx, opExtremes, asFloats(features))
	if err != nil {
		return Extreme{}, err
	}
	var worst Extreme
	for a, j := range features {
		found, before := Extreme{Feature: j}, 0
		var usual []float64
		for shard, out := range outs {
			row, value, median := int(out[0][1+3*a]), out[0][2+3*a], out[0][3+3*a]
			if math.Abs(value) > math.Abs(found.Value) {
				found.Shard, found.Row, found.Sample, found.Value = shard, row, before+row, value
			}
			if before += int(out[0][0]); median > 0 {
				usual = append(usual, median)
			}
		}
		if len(usual) > 0 {
			if found.Ratio = math.Abs(found.Value) / nthSmallest(usual, (len(usual)-1)/2); found.Ratio > worst.Ratio {
				worst = found
			}
		}
	}
	return worst, nil
}

func asFloats(v []int) []float64 {
	dst := make([]float64, len(v))
	for i, n := range v {
		dst[i] = float64(n)
	}
	return dst
}
