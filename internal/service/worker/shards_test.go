package worker_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The operations of a vectorShard.
const (
	times     = iota // Out: v times In.
	normalise        // Out: v times In, over the norm of all the shards' v.
	disagree         // Only some shards pause.
	fail             // Some shards pause, and one panics.
	itself           // Out: v, twice.
)

type vectorShard struct {
	v     []float64
	first bool
	peers *blocks.Peers
}

func init() {
	blocks.RegisterShard("vector", func(setup *pb.ShardSetup, peers *blocks.Peers) (blocks.Shard, error) {
		return &vectorShard{array.Floats(setup.GetArrays()[0].GetData()), setup.GetPosition() == 0, peers}, nil
	})
}

func (s *vectorShard) Do(op int, in [][]float64) ([][]float64, error) {
	factor := 1.0
	switch {
	case op == itself:
		return [][]float64{s.v, s.v}, nil
	case op == fail && s.first:
		panic("the cause")
	case op != times && (op != disagree || s.first):
		factor = s.peers.Sum(7, []float64{linalg.Dot(s.v, s.v)})[0][0]
	}
	out := make([]float64, len(s.v))
	linalg.Scale(out, factor*in[0][0], s.v) // in must outlast the pause
	return [][]float64{out}, nil
}

func inverseRoot(op int, sums [][]float64) ([][]float64, error) {
	if op != 7 {
		return nil, errors.New("the sum has lost its number")
	}
	return [][]float64{{1 / math.Sqrt(sums[0][0])}}, nil
}

func openVectors(t *testing.T, site blocks.Site, vectors [][]float64) *blocks.Shards {
	var setups []*pb.ShardSetup
	for _, v := range vectors {
		setups = append(setups, &pb.ShardSetup{Kind: "vector", Arrays: []*pb.Array{array.FromVector(v)}, Cost: 1e6})
	}
	shards, err := blocks.OpenShards(t.Context(), site, setups, inverseRoot)
	must(t, err)
	t.Cleanup(func() { must(t, shards.Close()) })
	return shards
}

func randomVectors(count, length int) [][]float64 {
	return slices.Collect(slices.Chunk(testkit.Normal(testkit.Rand(1), count*length), length))
}

// pairwise is the tree, from the top down.
func pairwise(vectors [][]float64, j int) float64 {
	if len(vectors) == 1 {
		return vectors[0][j]
	}
	half := 1
	for 2*half < len(vectors) {
		half *= 2
	}
	return pairwise(vectors[:half], j) + pairwise(vectors[half:], j)
}

func TestShardsAddInTheSameTreeWhereverTheyAre(t *testing.T) {
	addresses := workertest.Addresses(t, 5, workertest.Options{})
	sites := []blocks.Site{blocks.Local{}}
	for _, n := range []int{1, 3, 5} {
		sites = append(sites, newPool(t, worker.Options{}, addresses[:n]...).Site("", 0))
	}
	for _, count := range []int{1, 2, 3, 7, 16, 21} {
		vectors := randomVectors(count, 20)
		for k, site := range sites {
			sums, err := openVectors(t, site, vectors).Sum(t.Context(), times, []float64{2})
			must(t, err)
			for j, got := range sums[0] {
				if want := 2 * pairwise(vectors, j); got != want {
					t.Fatalf("%d shards on site %d: entry %d is %v, want %v", count, k, j, got, want)
				}
			}
		}
	}
}

func TestGatherJoinsThePiecesOfAnyCut(t *testing.T) {
	pool := newPool(t, worker.Options{}, workertest.Addresses(t, 3, workertest.Options{})...)
	for _, shape := range []array.Shape{{Rows: 21, Cols: 17}, {Rows: 900, Cols: 800}} { // the second in several windows
		whole := make([]float64, shape.Len())
		for i := range whole {
			whole[i] = float64(i % 3 * i)
		}
		for _, cut := range []blocks.Cut{blocks.CutEvenly(shape, 1, false), blocks.CutEvenly(shape, 19, false), blocks.CutEvenly(shape, 17, true)} {
			pieces := make([][]float64, cut.Len())
			for k := range pieces {
				pieces[k] = cut.Piece(whole, k)
			}
			for k, site := range []blocks.Site{blocks.Local{}, pool.Site("", 0)} {
				got, err := openVectors(t, site, pieces).Gather(t.Context(), itself, cut)
				if must(t, err); len(got) != 2 || !sameBits(got[0], whole) || !sameBits(got[1], whole) {
					t.Errorf("%v in %d pieces on site %d came back changed", shape, cut.Len(), k)
				}
			}
		}
	}
}

func TestShardsPauseForTheCoordinator(t *testing.T) {
	pool := newPool(t, worker.Options{}, workertest.Addresses(t, 2, workertest.Options{})...)
	for _, site := range []blocks.Site{blocks.Local{}, pool.Site("", 0)} {
		shards := openVectors(t, site, randomVectors(5, 9))
		outs, err := shards.Each(t.Context(), normalise, func(int) [][]float64 { return [][]float64{{3}} })
		must(t, err)
		if all := slices.Concat(slices.Concat(outs...)...); len(all) != 45 || math.Abs(linalg.Dot(all, all)-9) > 1e-13 {
			t.Errorf("got %v, want 45 entries of norm 3", all)
		}

		_, err = shards.Sum(t.Context(), disagree, []float64{1})
		wantError(t, err, nil, "same sum")
		_, err = openVectors(t, site, randomVectors(5, 9)).Sum(t.Context(), fail, []float64{1})
		wantError(t, err, nil, "shard 1 of 5", "the cause")
	}
}
