package fault

import (
	"fmt"
	"strings"
	"unicode"
)

// Printable returns text as one line that a terminal only displays. Control
// characters, line separators and changes of direction become escapes that JSON
// also reads, and bytes that are not UTF-8 become U+FFFD.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '\n':
			out.WriteString(`\n`)
		case unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}
