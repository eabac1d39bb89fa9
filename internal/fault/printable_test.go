package fault

import "testing"

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		`größe "x" \ 行`:          `größe "x" \ 行`,
		"a\n\x1b[31mfake":        `a\n\u001b[31mfake`,
		"\r\t\x00\x7f\u009b":     `\u000d\u0009\u0000\u007f\u009b`,
		"\u2028\u202egnp.\u2069": `\u2028\u202egnp.\u2069`,
		"\x9b":                   "\ufffd",
	} {
		if got := Printable(text); got != want || Printable(got) != got {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
