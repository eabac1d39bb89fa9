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
}

func (p place) errorf(format string, args ...any) error {
	where := fmt.Sprintf("line %d", p.node.Line)
	if p.path != "" {
		where += ": " + p.path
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

// spend counts the children of a node against the limit on aliases.
func (d *decoder) spend(p place) error {
	if d.room -= 1 + len(p.node.Content); d.room < 0 {
		return p.errorf("aliases repeat more than %d values; move the large arrays to files", maxRepeated)
	}
	return nil
}

// items returns the elements of a list. Anything else is a list of one.
func (d *decoder) items(p place) ([]place, error) {
	if p.node.Kind != yaml.SequenceNode {
		return []place{p}, nil
	}
	if err := d.spend(p); err != nil {
		return nil, err
	}
	items := make([]place, len(p.node.Content))
	for i, n := range p.node.Content {
		items[i] = place{resolve(n), p.path + "[" + strconv.Itoa(i) + "]"}
	}
	return items, nil
}

// entry is a key of a mapping, whose place has the mapping's path, and its value.
type entry struct{ key, value place }

// entries returns those of a mapping, followed by the ones that it merges in
// with "<<" and does not override.
func (d *decoder) entries(p place, depth int) ([]entry, error) {
	const maxMerges = 16
	if p.node.Kind != yaml.MappingNode {
		return nil, p.expected("a mapping such as {key: value}")
	}
	if depth > maxMerges {
		return nil, p.errorf("merges with << go more than %d deep", maxMerges)
	}
	if err := d.spend(p); err != nil {
		return nil, err
	}
	var own, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(p.node.Content, 2) {
		key := place{resolve(pair[0]), p.path}
		name := key.node.Value
		if key.node.Kind != yaml.ScalarNode {
			return nil, key.expected("the name of a field")
		}
		if line, twice := lines[name]; twice {
			return nil, key.errorf("%s is given twice, first on line %d", name, line)
		}
		lines[name] = key.node.Line
		if name != "<<" {
			own = append(own, entry{key, place{resolve(pair[1]), strings.TrimPrefix(p.path+"."+name, ".")}})
			continue
		}
		sources, err := d.items(place{resolve(pair[1]), p.path})
		if err != nil {
			return nil, err
		}
		for _, source := range sources {
			more, err := d.entries(place{source.node, p.path}, depth+1)
			if err != nil {
				return nil, err
			}
			merged = append(merged, more...)
		}
	}
	for _, e := range merged {
		if _, overridden := lines[e.key.node.Value]; !overridden {
			own, lines[e.key.node.Value] = append(own, e), e.key.node.Line
		}
	}
	return own, nil
}

// number reads a decimal number, quoted or not, and infinity and NaN as YAML,
// JSON writers and C spell them.
func (p place) number() (float64, error) {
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
