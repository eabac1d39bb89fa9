package mps

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// The kinds of token. Any other is the punctuation mark itself, and '<', '>' and
// '=' stand for every spelling of their comparison.
const (
	endToken    = 0
	nameToken   = 'a'
	numberToken = '0'
)

const punctuation = "+-*^/[]<>=:;"

// endsName marks the bytes at which a name stops.
var endsName = func() (ends [256]bool) {
	for c := range ' ' + 1 {
		ends[c] = true
	}
	for _, c := range `+-*^<>=:\]` {
		ends[c] = true
	}
	return ends
}()

type token struct {
	kind byte
	text string
	line int32
	// indent counts the bytes before the first token of a line, and is -1 for the others.
	indent int
}

func (t token) isSign() bool       { return t.kind == '+' || t.kind == '-' }
func (t token) isComparison() bool { return t.kind == '<' || t.kind == '>' || t.kind == '=' }

func (t token) is(word string) bool { return t.kind == nameToken && strings.EqualFold(t.text, word) }

func (t token) isInfinity() bool { return t.is("inf") || t.is("infinity") }

// follows reports whether the token is on the line of the one before it.
func (t token) follows() bool { return t.indent < 0 && t.kind != endToken }

func (t token) String() string {
	if t.kind == endToken {
		return "the end of the file"
	}
	return quote(t.text)
}

// scanner cuts an LP file into tokens.
type scanner struct {
	text          string
	at, lineStart int // lineStart is -1 once the line has given a token
	line          int32
	comment       func(text string, line int32)
	// spaced tells that blanks alone end a name, which may then hold operators.
	spaced bool
}

func (s *scanner) scan() token {
	s.skip()
	t := token{line: s.line, indent: -1}
	if s.lineStart >= 0 {
		t.indent, s.lineStart = s.at-s.lineStart, -1
	}
	rest, length := s.text[s.at:], 1
	switch {
	case rest == "":
		return t
	case isDigit(rest[0]) || rest[0] == '.' && len(rest) > 1 && isDigit(rest[1]):
		t.kind, length = numberToken, numberLength(rest)
	case strings.IndexByte(punctuation, rest[0]) < 0:
		t.kind, length = nameToken, s.nameLength(rest)
	default:
		t.kind = rest[0]
		switch pair := rest[:min(2, len(rest))]; pair {
		case "<=", ">=", "==":
			length = 2
		case "=<", "=>":
			t.kind, length = pair[1], 2
		}
	}
	t.text, s.at = rest[:length], s.at+length
	return t
}

// skip passes blanks and comments.
func (s *scanner) skip() {
	for s.at < len(s.text) {
		switch c := s.text[s.at]; {
		case c == '\n':
			s.at++
			s.line, s.lineStart = s.line+1, s.at
		case c <= ' ':
			s.at++
		case c == '\\':
			text, _, _ := strings.Cut(s.text[s.at:], "\n")
			if s.comment != nil {
				s.comment(strings.Trim(text, "\\* \t\r"), s.line)
			}
			s.at += len(text)
		default:
			width := wideBlank(s.text[s.at:])
			if s.at += width; width == 0 {
				return
			}
		}
	}
}

// wideBlank returns the length of a blank beyond ASCII at the start of text, or 0.
func wideBlank(text string) int {
	if text[0] >= utf8.RuneSelf {
		if r, width := utf8.DecodeRuneInString(text); unicode.IsSpace(r) {
			return width
		}
	}
	return 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// numberLength stops before an e that starts a name, as in 3east. It takes in a
// decimal comma, which would otherwise start one.
func numberLength(text string) int {
	k := 0
	for k < len(text) && (isDigit(text[k]) || text[k] == '.' || text[k] == ',') {
		k++
	}
	if k+1 >= len(text) || text[k] != 'e' && text[k] != 'E' {
		return k
	}
	end := k + 1
	if text[end] == '+' || text[end] == '-' {
		end++
	}
	for ; end < len(text) && isDigit(text[end]); end++ {
		k = end + 1
	}
	return k
}

// nameLength lets an index hold operators, as in x[-1] and flow(a-b).
func (s *scanner) nameLength(text string) int {
	depth := 0
	for k := 1; k < len(text); k++ {
		switch c := text[k]; {
		case c <= ' ' || c == ':' || wideBlank(text[k:]) > 0:
			return k
		case c == '[' || c == '(':
			depth++
		case depth > 0 && (c == ']' || c == ')'):
			depth--
		case endsName[c] && depth == 0 && !s.spaced:
			return k
		}
	}
	return len(text)
}
