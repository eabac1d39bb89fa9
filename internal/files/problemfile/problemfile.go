// Package problemfile loads a Problem from YAML or JSON, with the data files
// that it names.
//
// It walks the YAML syntax tree beside the message's descriptor. The field's
// type, not YAML's guess, then decides what a word such as y, on or 1e3 means,
// and every error can give a line and a path.
package problemfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const otherCommand = "padmm solve takes YAML, JSON, MPS, QPS or LP, and padmm fit takes data"

// Parse reads the contents of the problem file at path. It also returns the
// paths of the data files that it read.
func Parse(path string, contents []byte) (problem *pb.Problem, inputs []string, err error) {
	return parse(path, contents, shortestCut)
}

func parse(path string, contents []byte, shortestCut int) (problem *pb.Problem, inputs []string, err error) {
	d := &decoder{dir: filepath.Dir(path), files: map[string]*dataio.File{}, arrays: map[variable]*fileArray{}}
	problem = &pb.Problem{}
	root, err := parseYAML(contents, shortestCut)
	if err == nil {
		err = d.message(place{node: root}, problem.ProtoReflect())
	}
	if err != nil {
		return nil, nil, fault.Inputf("%s: %w", path, err)
	}
	return problem, slices.Sorted(maps.Keys(d.files)), nil
}

// escape matches those of a JSON string. YAML lacks two of them: the slash, and
// the pair that stands for a character beyond U+FFFF.
var escape = regexp.MustCompile(`(?i)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\.`)

func yamlEscape(code []byte) []byte {
	if string(code) == `\/` {
		return code[1:]
	}
	var character string
	if len(code) == 2 || json.Unmarshal(fmt.Appendf(nil, `"%s"`, code), &character) != nil {
		return code
	}
	return []byte(character)
}

func parseYAML(contents []byte, shortestCut int) (*yaml.Node, error) {
	if len(contents) > maxBytes {
		return nil, fmt.Errorf("a problem file may have %d MiB; %s", maxBytes>>20, moveArrays)
	}
	text, err := dataio.DecodeText(contents)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, otherCommand)
	}
	// Text copied from a web page has no-break spaces.
	if noBreak := []byte("\u00a0"); bytes.Contains(text, noBreak) {
		text = bytes.ReplaceAll(text, noBreak, []byte(" "))
	}
	isJSON := json.Valid(text)
	short, cuts := cutLists(text, shortestCut, isJSON)
	root, err := parseTree(short, isJSON)
	if err == nil && redeem(root, cuts) < len(cuts) {
		root, err = parseTree(text, isJSON)
	}
	if err != nil {
		return nil, err
	}
	return root, checkExpansion(root)
}

func parseTree(text []byte, isJSON bool) (root *yaml.Node, err error) {
	if countParts(text) > maxParts {
		return nil, errTooManyParts
	}
	if isJSON {
		text = escape.ReplaceAllFunc(bytes.ReplaceAll(text, []byte("\t"), []byte(" ")), yamlEscape)
	}
	for stream := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := stream.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, errors.New("the file is empty; a problem needs a list of blocks")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case isNull(document.Content[0]):
		case root == nil && document.Content[0].Kind == yaml.ScalarNode:
			return nil, fmt.Errorf("the file has no fields such as \"blocks:\"; %s", otherCommand)
		case root != nil:
			return nil, fmt.Errorf("line %d: a second document begins; a file holds one problem", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// slips are common causes of a syntax error, which the parser's message hides.
var slips = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile(`(?m)^ *\t[ \t]*[\w-]`), "is indented with a tab, and YAML needs spaces"},
	{regexp.MustCompile(`(?m)(?:^| )(?://|/\*)`), "has a comment that does not begin with #"},
	{regexp.MustCompile("(?m)^```"), "is a Markdown fence; delete it"},
	{regexp.MustCompile(`[“”‘’]`), "has curly quotation marks"},
	{regexp.MustCompile(`"[A-Za-z]:\\`), "has a Windows path in double quotes; use forward slashes"},
}

func syntaxError(text []byte, err error) error {
	const searched = 1 << 20 // The patterns are slow.
	text = text[:min(len(text), searched)]
	for _, slip := range slips {
		if at := slip.pattern.FindIndex(text); at != nil {
			return fmt.Errorf("%w (line %d %s)", err, 1+bytes.Count(text[:at[0]], []byte("\n")), slip.advice)
		}
	}
	return err
}
