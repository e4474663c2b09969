// Package location tells from a path or URL who can reach it.
package location

import (
	"regexp"
	"strings"
)

var schemes = map[string]string{
	"s3": "/vsis3/", "gs": "/vsigs/", "az": "/vsiaz/",
	"http": "/vsicurl/http://", "https": "/vsicurl/https://", "file": "",
}

// GDAL returns the name by which GDAL knows a path or URL.
func GDAL(name string) string {
	scheme, rest, _ := strings.Cut(name, "://")
	if prefix, ok := schemes[strings.ToLower(scheme)]; ok && scheme != name {
		return prefix + rest
	}
	return name
}

// IsVirtual reports whether only GDAL can reach name: it is remote, or inside an archive.
func IsVirtual(name string) bool { return strings.HasPrefix(GDAL(name), "/vsi") }

var remote = regexp.MustCompile(`/vsi(s3|gs|az|adls|oss|swift|curl|webhdfs)`)

// IsRemote reports whether name is reached over a network.
func IsRemote(name string) bool { return remote.MatchString(GDAL(name)) }

var bucket = regexp.MustCompile(`(?s)^/vsi(s3|gs|az)/.`)

// IsBucket reports whether name is in an object store that can be written to.
func IsBucket(name string) bool { return bucket.MatchString(GDAL(name)) }

var inBucket = regexp.MustCompile(`/vsi(s3|gs|az)/`)

// InBucket reports whether name leads into such a store, perhaps through an archive or a subdataset.
func InBucket(name string) bool { return inBucket.MatchString(GDAL(name)) }
