package message

import "testing"

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		`été "1" \ 日本.tif`:      `été "1" \ 日本.tif`,
		"\x1b[2Ja\r\n\tb\a\x7f": `\x1b[2Ja\r\n\tb\a\x7f`,
		"\u009b2J \x9b2J":       `\u009b2J \x9b2J`,
		"a\u202efit.exe":        `a\u202efit.exe`,
	} {
		if got := Printable(text); got != want {
			t.Errorf("Printable(%q) = %s, want %s", text, got, want)
		}
	}
}
