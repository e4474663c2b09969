package bucket

import (
	"cmp"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"gopkg.in/ini.v1"
)

// GDAL is what the client needs of that library. Package gdal fills it in.
var GDAL = struct {
	// Setting returns a configuration option as it applies to a path.
	Setting func(path, key string) string
	// GoogleToken spends a refresh token that was issued to GDAL itself.
	GoogleToken func(refresh string) (string, error)
}{Setting: func(_, key string) string { return os.Getenv(key) }}

// settings reads GDAL's options, and remembers those on which a client depends.
type settings struct {
	path string
	used map[string]string
}

// get returns the first of the options that is set.
func (s settings) get(keys ...string) string {
	for _, key := range keys {
		s.used[key] = GDAL.Setting(s.path, key)
		if s.used[key] != "" {
			return s.used[key]
		}
	}
	return ""
}

// holdFor reports whether another path has the same settings.
func (s settings) holdFor(path string) bool {
	for key, value := range s.used {
		if GDAL.Setting(path, key) != value {
			return false
		}
	}
	return true
}

func (s settings) flag(key string, otherwise bool) bool {
	if value := s.get(key); value != "" {
		return !slices.Contains([]string{"NO", "FALSE", "OFF", "0"}, strings.ToUpper(value))
	}
	return otherwise
}

func (s settings) number(key string, otherwise float64) float64 {
	if value, err := strconv.ParseFloat(s.get(key), 64); err == nil && value >= 0 {
		return value
	}
	return otherwise
}

func (s settings) seconds(key string, otherwise float64) time.Duration {
	return time.Duration(s.number(key, otherwise) * float64(time.Second))
}

// scheme begins a URL, as an option such as AWS_HTTPS asks.
func (s settings) scheme(key string) string {
	if s.flag(key, true) {
		return "https://"
	}
	return "http://"
}

// partSize reads an option that is in MiB, and raises it to the least that the store takes.
// TILERUN_TINY_PARTS is for tests, whose stand-in for a store takes any.
func (s settings) partSize(key string, least int64) int64 {
	if s.flag("TILERUN_TINY_PARTS", false) {
		least = 1
	}
	return max(least, int64(min(cmp.Or(s.number(key, 0), 16), 4000)*(1<<20)))
}

// iniFile reads the settings of a vendor's own tools. A file that is missing has none.
func iniFile(name string) func(section, key string) string {
	file, err := ini.LoadSources(ini.LoadOptions{IgnoreInlineComment: true, SkipUnrecognizableLines: true}, name)
	if err != nil {
		file = ini.Empty()
	}
	return func(section, key string) string { return file.Section(section).Key(key).Value() }
}

// machineIs reports whether a file in /sys starts with a vendor's mark. Only
// then is that vendor's metadata service asked for a login.
func machineIs(file, mark string) bool {
	text, _ := os.ReadFile(file)
	return strings.HasPrefix(strings.ToLower(string(text)), mark)
}
