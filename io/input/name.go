package input

import (
	"fmt"
	"path"
	"regexp"
	"strconv"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/store"
)

var (
	subdataset = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]+:(?:[^/]|/[^/])`)
	// A DICOM file is often named by its dotted UID, whose last number is no extension.
	extension = regexp.MustCompile(`(?i)(.)\.\d?[a-z][a-z0-9]{0,5}(\.gz)?$`)
	unsafe    = regexp.MustCompile(`[^\pL\pN.+-]+`)
)

// isSubdataset recognises GDAL's DRIVER:file:part names.
func isSubdataset(name string) bool { return subdataset.MatchString(name) }

// Stem is what an input's outputs are named after.
func Stem(name string) string {
	if name == message.Stdin {
		return "stdin"
	}
	if isSubdataset(name) && !exists(name) {
		file, label := splitSubdataset(name, "")
		return Stem(file) + suffix(label)
	}
	return withoutExtension(path.Base(message.Redact(name)))
}

// Absolute makes an input's name independent of the working directory.
func Absolute(p store.Place) store.Place {
	name := p.Name()
	if isSubdataset(name) && !exists(name) {
		file, _ := splitSubdataset(name, "")
		return p.At(strings.Replace(name, file, p.At(file).Absolute().Name(), 1))
	}
	if archive, ok := strings.CutPrefix(name, "/vsi"); ok && !p.IsRemote() && !strings.Contains(archive, "/{/vsi") {
		system, inner, _ := strings.Cut(archive, "/")
		return p.At("/vsi" + system + "/" + p.At(inner).Absolute().Name())
	}
	return p.Absolute()
}

func withoutExtension(name string) string { return extension.ReplaceAllString(name, "$1") }

// splitSubdataset separates the file, which the caller may know, from the words that pick a part of it.
func splitSubdataset(name, file string) (string, string) {
	file, picker := cutSubdataset(name, file)
	return file, strings.Trim(unsafe.ReplaceAllString(picker, "_"), "_")
}

func cutSubdataset(name, file string) (string, string) {
	_, rest, _ := strings.Cut(name, ":")
	if quoted := strings.Split(rest, `"`); len(quoted) == 3 {
		file = quoted[1]
	} else if file == "" || !strings.Contains(rest, file) || strings.Contains(rest, file+"/") {
		file = ""
		for field := range strings.SplitSeq(rest, ":") {
			if strings.ContainsAny(field, "./") && len(field) > len(file) {
				file = field
			}
		}
	}
	return file, strings.Replace(rest, file, "", 1)
}

func numbered(n int) string { return fmt.Sprintf("_%04d", n) }

func suffix(label string) string {
	if n, err := strconv.Atoi(label); err == nil {
		return numbered(n)
	}
	return "_" + label
}

// suffixes gives each subdataset of a file a different suffix.
func suffixes(subdatasets []string, file string) []string {
	all, taken := make([]string, len(subdatasets)), map[string]bool{"_": true}
	for i, name := range subdatasets {
		_, label := splitSubdataset(name, file)
		for all[i] = suffix(label); taken[all[i]]; {
			all[i] = strings.TrimSuffix(all[i], "_") + numbered(i+1)
		}
		taken[all[i]] = true
	}
	return all
}
