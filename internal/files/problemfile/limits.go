package problemfile

import (
	"fmt"

	"go.yaml.in/yaml/v3"
)

// The limits, which docs/problem-files.md states. They are checked before the
// work that they bound.
const (
	maxBytes = 64 << 20
	// maxParts bounds the syntax tree, and the messages made of it.
	maxParts = 4_000_000
	// maxRepeated bounds the values that aliases add to those written out, and
	// maxBytes their text.
	maxRepeated = 2_000_000
	maxDepth    = 100
	// longestShape keeps short the later errors that print one.
	longestShape = 32
)

const moveArrays = "move the large arrays to files, as in {file: A.npy}"

var errTooManyParts = fmt.Errorf("the file has more than %d fields and list items; join small blocks into larger ones, and %s", maxParts, moveArrays)

// countParts counts the marks that can start a node, a comment or an escape.
// Each makes the parser do a bounded amount of work.
func countParts(text []byte) (count int) {
	for k, c := range text {
		switch c {
		case ',', ':', '[', '{', '?', '#', '\\', '%':
			count++
		case '-', '.':
			if k+1 == len(text) || text[k+1] <= ' ' || text[k+1] > '~' {
				count++
			}
		}
	}
	return count
}

// extent is the size of a node with its aliases written out.
type extent struct{ values, bytes, depth int }

// expansion measures a tree in one pass, however its aliases multiply.
type expansion struct {
	anchors  map[*yaml.Node]extent
	repeated extent
}

// checkExpansion refuses a tree that is too deep, or that its aliases make too
// large or endless. What passes can be walked freely.
func checkExpansion(root *yaml.Node) error {
	_, err := (&expansion{anchors: map[*yaml.Node]extent{}}).measure(root)
	return err
}

func (e *expansion) measure(n *yaml.Node) (size extent, err error) {
	at := place{node: n}
	if n.Kind == yaml.AliasNode {
		size, complete := e.anchors[n.Alias]
		e.repeated.values += size.values
		e.repeated.bytes += size.bytes
		switch {
		case !complete:
			err = at.errorf("the alias *%.40s stands inside its own anchor, or outside its document", n.Value)
		case e.repeated.values > maxRepeated || e.repeated.bytes > maxBytes:
			err = at.errorf("aliases repeat more than %d values or %d MiB; %s", maxRepeated, maxBytes>>20, moveArrays)
		}
		return size, err
	}
	size = extent{values: 1, bytes: len(n.Value)}
	if n.Kind == runKind {
		size.values = roomFor(n)
	}
	for _, child := range n.Content {
		part, err := e.measure(child)
		if err != nil {
			return size, err
		}
		size = extent{size.values + part.values, size.bytes + part.bytes, max(size.depth, part.depth+1)}
	}
	if size.depth > maxDepth {
		return size, at.errorf("lists, mappings and merges go more than %d deep", maxDepth)
	}
	if n.Anchor != "" {
		e.anchors[n] = size
	}
	return size, nil
}
