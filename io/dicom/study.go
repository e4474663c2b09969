package dicom

import (
	"io"
	"regexp"
	"strings"
)

// imageClass matches the standard's storage classes that always have pixel data.
var imageClass = regexp.MustCompile(`^1\.2\.840\.10008\.5\.1\.4\.1\.1\.` +
	`(([123567]|1[234]|[23]0|77|128|130)(\.|$)|(4|4\.[134]|66\.[478]|481\.(1|23|24))$)`)

const spectroscopyClass = "1.2.840.10008.5.1.4.1.1.4.2"

// isImage reports whether the file should have pixels.
// One that does not say what it is may have been cut before it could.
func (h *header) isImage() bool {
	return imageClass.MatchString(h.class) || h.class == "" || h.syntax == "" && h.body > 0 ||
		h.width+h.height > 0 && h.class != spectroscopyClass
}

// Pixelless reports whether a DICOM file is sound and by its nature has no pixels, as a report or a waveform is.
// If it is a DICOMDIR, members are the files that it lists, with slashes, from its own folder.
func Pixelless(file *io.SectionReader) (members []string, is bool) {
	if head, _ := io.ReadAll(io.NewSectionReader(file, 0, preamble+4)); !Recognise(head) {
		return nil, false
	}
	w, err := readMeta(file)
	if err != nil || imageClass.MatchString(w.class) || w.readBody() != nil ||
		w.at == w.body || w.pixels.length > 0 || w.isImage() {
		return nil, false
	}
	for _, member := range w.members {
		parts := strings.Split(member, `\`)
		for i := range parts {
			parts[i] = strings.TrimSpace(parts[i])
		}
		members = append(members, strings.Join(parts, "/"))
	}
	return members, true
}
