package worker

import (
	"cmp"
	"slices"
)

// A cluster is needs that go to one worker.
type cluster struct {
	needs  []need
	rounds []roundCost
	cost   float64
	memory int64 // without the files
	home   int32
}

type roundCost struct {
	round int32
	cost  float64
}

func (c *cluster) add(n need) {
	c.needs, c.cost, c.memory, c.home = append(c.needs, n), c.cost+n.cost(), c.memory+n.memory, max(c.home, n.setup.GetHome())
	if k := slices.IndexFunc(c.rounds, func(r roundCost) bool { return r.round == n.round() }); k >= 0 {
		c.rounds[k].cost += n.cost()
	} else {
		c.rounds = append(c.rounds, roundCost{n.round(), n.cost()})
	}
}

// memoryOn reports whether w has the cluster's files, and what it would take there.
func (c *cluster) memoryOn(w *remote) (memory int64, ok bool) {
	for _, n := range c.needs {
		more, ok := n.memoryOn(w)
		if !ok {
			return 0, false
		}
		memory += more
	}
	return memory, true
}

// A graph has the blocks and shards as its vertices, and as its edges the
// multipliers that are free to lie anywhere, the largest first.
type graph struct {
	vertices, edges []need
	vertex          map[int32]int // by index
	cost            float64
}

func newGraph(needs []need) *graph {
	g := &graph{vertex: make(map[int32]int, len(needs))}
	for _, n := range needs {
		if n.setup.GetMultiplier() != nil && n.setup.GetHome() == 0 {
			g.edges = append(g.edges, n)
			continue
		}
		g.vertex[n.setup.GetIndex()] = len(g.vertices)
		g.vertices, g.cost = append(g.vertices, n), g.cost+n.cost()
	}
	slices.SortStableFunc(g.edges, func(a, b need) int { return cmp.Compare(b.entries, a.entries) })
	return g
}

// contract joins the vertices of each home, and then those of one edge after
// another, unless that would make a cluster that costs more than limit.
func (g *graph) contract(limit float64) []*cluster {
	parent, cost := make([]int, len(g.vertices)), make([]float64, len(g.vertices))
	root := func(v int) int {
		for parent[v] != v {
			parent[v], v = parent[parent[v]], parent[v]
		}
		return v
	}
	homes := map[int32]int{}
	for v, n := range g.vertices {
		first, known := homes[n.setup.GetHome()]
		if !known || n.setup.GetHome() == 0 {
			first, homes[n.setup.GetHome()] = v, v
		}
		parent[v] = first
		cost[first] += n.cost()
	}
	var roots []int
	for _, edge := range g.edges {
		roots = roots[:0]
		for _, index := range edge.setup.GetMultiplier().GetBlocks() {
			roots = append(roots, root(g.vertex[index]))
		}
		slices.Sort(roots)
		roots = slices.Compact(roots)
		var joint float64
		for _, r := range roots {
			joint += cost[r]
		}
		if joint <= limit {
			for _, r := range roots {
				parent[r], cost[r] = roots[0], joint
			}
		}
	}

	var clusters []*cluster
	byRoot := make([]*cluster, len(g.vertices))
	for v, n := range g.vertices {
		r := root(v)
		if byRoot[r] == nil {
			byRoot[r] = new(cluster)
			clusters = append(clusters, byRoot[r])
		}
		byRoot[r].add(n)
	}
	return clusters
}
