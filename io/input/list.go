package input

import (
	"bytes"
	"errors"
	"os"
	"strings"
	textunicode "unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
)

// ParseList reads a list of inputs, one a line, as editors, spreadsheets and
// find -print0 save it. Blank lines and lines that start with # are skipped.
func ParseList(data []byte) ([]string, error) {
	if order, is := utf16Order(data); is {
		var err error
		if data, err = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	var names []string
	for line := range strings.FieldsFuncSeq(string(data), endsLine) {
		name := unquote(strings.TrimFunc(line, isBlank))
		if strings.ContainsFunc(name, func(r rune) bool { return r < ' ' && r != '\t' }) {
			return nil, errors.New("it is not a text file; give one input a line")
		}
		if name != "" && (name[0] != '#' || exists(name)) {
			names = append(names, asOnDisk(line, name))
		}
	}
	return names, nil
}

// utf16Order recognises UTF-16 by its byte order mark, or by the zeros in its Latin characters.
func utf16Order(data []byte) (order unicode.Endianness, is bool) {
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	marked := bytes.HasPrefix(data, []byte{0xFF, 0xFE}) || bytes.HasPrefix(data, []byte{0xFE, 0xFF})
	if zeros[0] > zeros[1] {
		return unicode.BigEndian, marked || zeros[0] > len(data)/4
	}
	return unicode.LittleEndian, marked || zeros[1] > len(data)/4
}

func endsLine(r rune) bool { return strings.ContainsRune("\n\r\x00\u2028\u0085", r) }

// isBlank includes byte order marks, zero-width characters and DOS's end of file.
func isBlank(r rune) bool {
	return textunicode.IsSpace(r) || textunicode.Is(textunicode.Cf, r) || r == 0x1A
}

func unquote(name string) string {
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}} {
		if inner, ok := strings.CutPrefix(name, pair[0]); ok && strings.HasSuffix(inner, pair[1]) {
			return strings.ReplaceAll(strings.TrimSuffix(inner, pair[1]), `""`, `"`)
		}
	}
	return name
}

// asOnDisk finds a file whose name the list spells in another encoding or normal form.
func asOnDisk(line, name string) string {
	text := name
	if !utf8.ValidString(name) {
		text, _ = charmap.Windows1252.NewDecoder().String(name)
		text = unquote(strings.TrimFunc(text, isBlank))
	}
	for _, spelling := range []string{name, line, norm.NFC.String(text), norm.NFD.String(text)} {
		if exists(spelling) {
			return spelling
		}
	}
	return name
}

func exists(name string) bool {
	_, err := os.Lstat(name)
	return err == nil
}
