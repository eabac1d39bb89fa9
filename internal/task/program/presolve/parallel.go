package presolve

import (
	"math"
	"math/bits"
)

// mergeParallel offers merge the pairs of nodes, from first up to end, of which the later one's
// entries are a multiple of the earlier one's.
func (r *reducer) mergeParallel(first, end int, merge func(earlier, later int, multiple float64)) {
	type slot struct {
		node int32 // plus 1
		tag  uint32
	}
	hashes := make([]uint64, end-first)
	for node := first; node < end; node++ {
		if r.state[node]&(gone|intact|shared) == 0 && (node < r.m || r.linear(node-r.m)) {
			hashes[node-first] = r.hash(node)
		}
	}
	table := make([]slot, 1<<bits.Len(uint(3*dropUnique(hashes)/2)))
	for k, hash := range hashes {
		if hash == 0 {
			continue
		}
		node := first + k
		at := int(hash>>16) & (len(table) - 1)
		for table[at].node != 0 && table[at].tag != uint32(hash) {
			at = (at + 1) & (len(table) - 1)
		}
		if earlier := int(table[at].node) - 1; earlier >= 0 && r.left(earlier) {
			if multiple := r.multiple(earlier, node); multiple != 0 {
				merge(earlier, node, multiple)
			}
		}
		if r.left(node) {
			table[at] = slot{int32(node + 1), uint32(hash)}
		}
	}
}

// dropUnique zeroes most of the hashes that occur once, and counts the rest. Its sets of bits
// stay in the cache where a table of all nodes would not.
func dropUnique(hashes []uint64) (left int) {
	order := bits.Len(uint(len(hashes))) + 3
	sets := make([]struct{ once, twice uint64 }, 1+1<<order/64)
	for _, hash := range hashes {
		at := hash >> (64 - order)
		set, bit := &sets[at/64], uint64(1)<<(at%64)
		set.once, set.twice = set.once|bit, set.twice|set.once&bit
	}
	for k, hash := range hashes {
		if at := hash >> (64 - order); hash != 0 && sets[at/64].twice>>(at%64)&1 != 0 {
			left++
		} else {
			hashes[k] = 0
		}
	}
	return left
}

// hash is nearly always the same for parallel nodes, and is 0 for an empty one.
func (r *reducer) hash(node int) (hash uint64) {
	const golden = 0x9e3779b97f4a7c15
	others, values, offset := r.line(node)
	var inverse float64
	for k, other := range others {
		if r.left(int(other) + offset) {
			if inverse == 0 {
				inverse = 1 / values[k]
			}
			hash = (bits.RotateLeft64(hash, 29) + uint64(other+1)<<32 + uint64(math.Float32bits(float32(values[k]*inverse)))) * golden
		}
	}
	return (hash ^ hash>>32) * golden
}

// multiple returns the factor that turns the entries of one node into those of another, or 0.
func (r *reducer) multiple(of, to int) (multiple float64) {
	if r.entries[of] != r.entries[to] {
		return 0
	}
	others, values, offset := r.line(of)
	toOthers, toValues, _ := r.line(to)
	at := 0
	for k, other := range others {
		if !r.left(int(other) + offset) {
			continue
		}
		for !r.left(int(toOthers[at]) + offset) {
			at++
		}
		if multiple == 0 {
			multiple = toValues[at] / values[k]
		}
		if toOthers[at] != other || cancel(toValues[at], -multiple*values[k]) != 0 {
			return 0
		}
		at++
	}
	return multiple
}

// mergeColumns makes one column of two whose costs are in proportion too. Otherwise it fixes
// the one that the other can always replace at a gain.
func (r *reducer) mergeColumns(earlier, later int, multiple float64) {
	if excess := cancel(r.Q[later-r.m], -multiple*r.Q[earlier-r.m]); excess != 0 {
		if !r.displace(later, earlier, -excess, excess*multiple) {
			r.displace(earlier, later, excess*multiple, -excess)
		}
		return
	}
	least, most := times(multiple, r.Lower[later], r.Upper[later])
	r.steps = append(r.steps, step{kind: merged, node: int32(later), other: int32(earlier), value: multiple, lower: r.Lower[earlier], upper: r.Upper[earlier]})
	r.Lower[earlier], r.Upper[earlier] = r.Lower[earlier]+least, r.Upper[earlier]+most
	r.remove(later)
	r.revisit(earlier)
}

// displace fixes a column at its bound in one direction, if it has one there and another
// column has none in the direction that makes up for it.
func (r *reducer) displace(node, other int, direction, otherDirection float64) bool {
	bound := func(node int, direction float64) float64 {
		if direction > 0 {
			return r.Upper[node]
		}
		return r.Lower[node]
	}
	x := bound(node, direction)
	if !finite(x) || finite(bound(other, otherDirection)) {
		return false
	}
	r.fix(node-r.m, x)
	return true
}
