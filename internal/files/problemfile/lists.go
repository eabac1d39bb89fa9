package problemfile

import (
	"bytes"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// The YAML parser takes 200 bytes and a microsecond for a number that the file
// may spell in two bytes. So long lists of numbers are cut out of the text before
// it is parsed, and read from there. The cut does not know YAML's contexts: it
// leaves a ticket, and the tree then shows whether that stands in a list. If one
// does not, the text is parsed again, uncut.

// shortestCut is in bytes. A shorter list is not worth its ticket.
const shortestCut = 64

// A ticket is this private-use character and the number of a cut.
const ticketMark = "\U0010FFFD"

// runKind is that of a node that stands for several elements of its list. Its
// Value holds them, separated by commas, or by lines that start with a dash.
const runKind yaml.Kind = 1 << 16

// The parser takes a # for a comment wherever a token could begin, so after these too. To
// see one where there is none only leaves the rest of that line uncut.
const beforeComment = `[]{},:?"'`

// cutLists returns the text with tickets in place of its lists, and on the same
// lines, and the text of each.
func cutLists(text []byte, shortest int, isJSON bool) (rest []byte, cuts []string) {
	if bytes.Contains(text, []byte(ticketMark)) {
		return text, nil
	}
	copied, commented := 0, false
	for k := 0; k < len(text); k++ {
		var start, end int
		switch c := text[k]; {
		case c == '\n':
			commented = false
		case c == '#' && !isJSON && (k == 0 || text[k-1] <= ' ' || strings.IndexByte(beforeComment, text[k-1]) >= 0):
			commented = true
		case commented:
		case c == '[':
			start, end = k+1, k+1+flowRun(text[k+1:])
		case c == '-':
			start, end = k+2, dashRunEnd(text, k)
		}
		if end-start < shortest {
			continue
		}
		rest = append(append(rest, text[copied:start]...), ticketMark+strconv.Itoa(len(cuts))...)
		rest = append(rest, bytes.Repeat([]byte{'\n'}, bytes.Count(text[start:end], []byte{'\n'}))...)
		cuts, copied, k = append(cuts, string(text[start:end])), end, end-1
	}
	if cuts == nil {
		return text, nil
	}
	return append(rest, text[copied:]...), cuts
}

// numberLen returns the length of the number, or of a word such as null or .inf,
// that text starts with.
func numberLen[T string | []byte](text T) int {
	k, spelled := 0, false
	for ; k < len(text); k++ {
		if c := text[k]; '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z' {
			spelled = true
		} else if c != '.' && c != '+' && c != '-' {
			break
		}
	}
	if !spelled {
		return 0
	}
	return k
}

// flowRun returns the length of the leading elements of a list in brackets that
// are numbers, or lists of numbers. The text starts after the bracket.
func flowRun(text []byte) (length int) {
	inner, afterElement, end := false, false, 0
	for k := 0; k < len(text); k++ {
		switch c := text[k]; {
		case c == ' ' || c == '\n' || c == '\t':
		case c == ']' && inner:
			inner, afterElement, end = false, true, k+1
		case c == ']' && afterElement:
			return end
		case c == ',' && afterElement:
			if afterElement = false; !inner {
				length = end
			}
		case afterElement:
			return length
		case c == '[' && !inner:
			inner = true
		default:
			n := numberLen(text[k:])
			if n == 0 {
				return length
			}
			afterElement, end, k = true, k+n, k+n-1
		}
	}
	return length
}

// dashRunEnd returns the end of the last of the lines "- number" that start with
// the dash at the given place and are indented alike, or 0. The line after it is
// such a line too, so that nothing can continue its number.
func dashRunEnd(text []byte, dash int) (end int) {
	start := dash
	for start > 0 && text[start-1] == ' ' {
		start--
	}
	if start > 0 && text[start-1] != '\n' || dash+1 >= len(text) || text[dash+1] != ' ' {
		return 0
	}
	for prefix, previous := text[start:dash+2], 0; bytes.HasPrefix(text[start:], prefix); start = previous + 1 {
		end = previous
		n := numberLen(text[start+len(prefix):])
		if previous = start + len(prefix) + n; n == 0 || previous == len(text) || text[previous] != '\n' {
			break
		}
	}
	return end
}

// redeem turns each ticket that is an element of a list into a run, and counts them.
func redeem(n *yaml.Node, cuts []string) (count int) {
	for _, child := range n.Content {
		digits, marked := strings.CutPrefix(child.Value, ticketMark)
		if !marked || n.Kind != yaml.SequenceNode || child.Style != 0 {
			count += redeem(child, cuts)
		} else if k, err := strconv.Atoi(digits); err == nil && k < len(cuts) {
			child.Kind, child.Value = runKind, cuts[k]
			count++
		}
	}
	return count
}

// cursor walks the elements of a list. The node of one in a run lasts only until
// the next: the run keeps a single node for them, as its Alias.
type cursor struct {
	rest []*yaml.Node
	run  *yaml.Node
	text string // what is left of the run
	line int
}

// next returns nil at the end.
func (c *cursor) next() *yaml.Node {
	for {
		for c.text != "" {
			if element := c.scan(); element != nil {
				return element
			}
		}
		if len(c.rest) == 0 {
			return nil
		}
		n := c.rest[0]
		if c.rest = c.rest[1:]; n.Kind != runKind {
			return resolve(n)
		}
		if c.run, c.text, c.line = n, n.Value, n.Line; n.Alias == nil {
			n.Alias = &yaml.Node{Content: []*yaml.Node{{Kind: runKind}}}
		}
	}
}

// scan takes an element from the run, or else one byte between two of them.
func (c *cursor) scan() *yaml.Node {
	element, n := c.run.Alias, numberLen(c.text)
	switch element.Line = c.line; {
	case n > 0:
		element.Kind, element.Value, element.Tag = yaml.ScalarNode, c.text[:n], tagOf(c.text[:n])
	case c.text[0] == '[':
		n = strings.IndexByte(c.text, ']') + 1
		element.Kind, element.Value, element.Tag = yaml.SequenceNode, "", ""
		element.Content[0].Value, element.Content[0].Line = c.text[1:n-1], c.line
		c.line += strings.Count(c.text[:n], "\n")
	case c.text[0] == '\n':
		c.line++
		fallthrough
	default:
		element, n = nil, 1
	}
	c.text = c.text[n:]
	return element
}

// tagOf gives the two tags that the decoder heeds, as the parser does.
func tagOf(word string) string {
	switch word {
	case "null", "Null", "NULL":
		return "!!null"
	case "true", "True", "TRUE", "false", "False", "FALSE":
		return "!!bool"
	}
	return ""
}

// roomFor returns about how many numbers a list or a list of rows holds.
func roomFor(n *yaml.Node) int {
	switch n = resolve(n); n.Kind {
	case runKind:
		return 1 + max(strings.Count(n.Value, ","), strings.Count(n.Value, "- "))
	case yaml.SequenceNode:
		count := 0
		for _, child := range n.Content {
			count += roomFor(child)
		}
		return count
	}
	return 1
}
