package models

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The shards of an lrrOnFiles: those that find its basis, and those that iterate.
const basisKind, lrrKind = "basis", "lrr"

func init() {
	blocks.RegisterShard(basisKind, newBasisPanel)
	blocks.RegisterShard(lrrKind, newLRRPanel)
}

// basisPanel takes part in the SVD of the samples, and answers with their nuclear norm.
type basisPanel struct {
	linalg.Panel
	samples linalg.Dense
}

func newBasisPanel(setup *pb.ShardSetup, peers *blocks.Peers) (blocks.Shard, error) {
	given, err := array.Raw(setup.GetArrays()[0])
	if err != nil {
		return nil, err
	}
	samples := given.Dense()
	if k := slices.IndexFunc(samples.Data, func(v float64) bool { return math.IsNaN(v - v) }); k >= 0 {
		return nil, fault.Inputf("%s: the entry in row %d, column %d (counting from 1) is %v; every entry must be finite",
			setup.GetSpec(), int(setup.GetIntegers()[0])+k/samples.Cols+1, k%samples.Cols+1, samples.Data[k])
	}
	return &basisPanel{linalg.Panel{First: setup.GetPosition() == 0, Ask: peers.Sum}, samples}, nil
}

func (p *basisPanel) Do(int, [][]float64) ([][]float64, error) {
	return [][]float64{{p.Decompose(p.samples)}}, nil
}

// The operations that an lrrPanel adds to those of a splitPanel.
const (
	basisGram          = splitOperations + iota // Out: V' V.
	basisRows                                   // Out: V.
	errorAndMultiplier                          // Out: those of the stated problem, features by samples.
)

// lrrPanel is a splitPanel of some rows of V.
type lrrPanel struct {
	splitPanel
	basis
}

func newLRRPanel(setup *pb.ShardSetup, peers *blocks.Peers) (blocks.Shard, error) {
	nuclear, err := blocks.NewNuclearPanel(setup, peers)
	if err != nil {
		return nil, err
	}
	var arrays [3]linalg.Dense // the samples, U' and S
	for k := range arrays {
		given, err := array.Matrix(setup.GetArrays()[k])
		if err != nil {
			return nil, err
		}
		arrays[k] = given.Dense()
	}
	cost, _ := lossOf(setup)
	p := &lrrPanel{splitPanel{NuclearPanel: nuclear, peers: peers, loss: cost, rest: cost.rest()}, basis{ut: arrays[1], s: arrays[2].Data}}
	v := linalg.NewDense(p.Shape.Rows, p.Shape.Cols)
	linalg.Gemm(false, true, 1, arrays[0], rowsTimes(p.s, -1, p.ut), 0, v)
	p.data, p.known, p.problem = v.Data, v.Data, &pb.Problem{Constraints: sumsTo(lowRank, p.rest, v)}
	rows := &pb.GroupL2{Weight: &cost.outlier, By: "rows", Scales: setup.GetArrays()[2]}
	p.errorTerm, err = prox.New(&pb.Prox{Kind: &pb.Prox_GroupL2{GroupL2: rows}}, p.Shape, 0)
	return p, err
}

// Do implements blocks.Shard.
func (p *lrrPanel) Do(op int, in [][]float64) ([][]float64, error) {
	switch op {
	case basisGram:
		gram := linalg.NewDense(len(p.s), len(p.s))
		linalg.Gram(gram, p.Shape.View(p.data), false)
		return [][]float64{gram.Data}, nil
	case basisRows:
		return [][]float64{p.data}, nil
	case errorAndMultiplier:
		return [][]float64{p.inFeatures(1, p.peers.Block(p.rest)), p.inFeatures(-1, p.peers.Multiplier(fit))}, nil
	}
	return p.splitPanel.Do(op, in)
}

// inFeatures returns U S^power m'.
func (p *lrrPanel) inFeatures(power float64, m []float64) []float64 {
	out := linalg.NewDense(p.ut.Cols, p.Shape.Rows)
	linalg.Gemm(true, true, 1, rowsTimes(p.s, power, p.ut), p.Shape.View(m), 0, out)
	return out.Data
}
