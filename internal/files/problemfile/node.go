package problemfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// place is a node of the syntax tree with its path, such as blocks[1].prox.
type place struct {
	node *yaml.Node
	path string
	// nth holds the indices that end the path, from 1, so that the numbers of a
	// matrix need no strings of their own.
	nth [2]int32
}

// with returns another node at the same path.
func (p place) with(n *yaml.Node) place {
	p.node = resolve(n)
	return p
}

func (p place) fullPath() string {
	path := p.path
	for _, nth := range p.nth {
		if nth > 0 {
			path += "[" + strconv.Itoa(int(nth)-1) + "]"
		}
	}
	return path
}

func (p place) errorf(format string, args ...any) error {
	where := fmt.Sprintf("line %d", p.node.Line)
	if path := p.fullPath(); path != "" {
		where += ": " + path
	}
	return fmt.Errorf("%s: %w", where, fmt.Errorf(format, args...))
}

// expected says what was found in place of what was wanted.
func (p place) expected(wanted string) error {
	found := fmt.Sprintf("%.40q", p.node.Value)
	switch {
	case p.node.Kind == yaml.MappingNode:
		found = "a mapping"
	case p.node.Kind == yaml.SequenceNode:
		found = "a list"
	case isNull(p.node):
		found = "nothing"
	}
	return p.errorf("expected %s, found %s", wanted, found)
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// each visits the elements of a list. Anything else is a list of one.
func each(p place, visit func(place) error) error {
	if p.node.Kind != yaml.SequenceNode {
		return visit(p)
	}
	item, list := place{path: p.path, nth: [2]int32{p.nth[1]}}, cursor{rest: p.node.Content}
	if p.nth[0] != 0 {
		item = place{path: p.fullPath()}
	}
	for item.node = list.next(); item.node != nil; item.node = list.next() {
		item.nth[1]++
		if err := visit(item); err != nil {
			return err
		}
	}
	return nil
}

// first returns the first element of a list, or nil.
func first(list *yaml.Node) *yaml.Node { return (&cursor{rest: list.Content}).next() }

// entry is a key of a mapping, whose place has the mapping's path, and its value.
type entry struct{ key, value place }

// entries returns those of a mapping, followed by the ones that it merges in
// with "<<" and does not override.
func entries(p place) ([]entry, error) {
	all := make([]entry, 0, len(p.node.Content)/2)
	err := merge(&all, p, map[string]bool{})
	return all, err
}

func merge(all *[]entry, p place, taken map[string]bool) error {
	if p.node.Kind != yaml.MappingNode {
		return p.expected("a mapping such as {key: value}")
	}
	var sources *yaml.Node
	lines, path := map[string]int{}, p.fullPath()
	for pair := range slices.Chunk(p.node.Content, 2) {
		key := p.with(pair[0])
		name := key.node.Value
		if key.node.Kind != yaml.ScalarNode {
			return key.expected("the name of a field")
		}
		if line, twice := lines[name]; twice {
			return key.errorf("%.40s is given twice, first on line %d", name, line)
		}
		if lines[name] = key.node.Line; name == "<<" {
			sources = pair[1]
		} else if !taken[name] {
			taken[name] = true
			*all = append(*all, entry{key, place{node: resolve(pair[1]), path: strings.TrimPrefix(path+"."+name, ".")}})
		}
	}
	if sources == nil {
		return nil
	}
	return each(p.with(sources), func(source place) error { return merge(all, p.with(source.node), taken) })
}

// number reads a decimal number, quoted or not, and infinity and NaN as YAML,
// JSON writers and C spell them.
func (p place) number() (float64, error) {
	if v, err := strconv.ParseFloat(p.node.Value, 64); err == nil && p.node.Kind == yaml.ScalarNode {
		return v, nil
	}
	text := strings.ToLower(strings.TrimSpace(p.node.Value))
	text = strings.Replace(strings.Replace(text, ".inf", "inf", 1), ".nan", "nan", 1)
	v, err := strconv.ParseFloat(strings.ReplaceAll(text, "\u2212", "-"), 64)
	if p.node.Kind != yaml.ScalarNode || err != nil {
		return 0, p.expected("a number such as 0.5 or 1e-3")
	}
	return v, nil
}

func (p place) integer(low, high int64) (int64, error) {
	v, err := p.number()
	if err != nil || v != math.Trunc(v) {
		return 0, p.expected("a whole number")
	}
	if v < float64(low) || v > float64(high) {
		return 0, p.expected(fmt.Sprintf("a number from %d to %d", low, high))
	}
	return int64(v), nil
}

func (p place) boolean() (bool, error) {
	switch strings.ToLower(p.node.Value) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, p.expected("true or false")
}
