package buckettest

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"hash/crc32"
	"html"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"tilerun/internal/testkit"
)

type answer struct {
	status int
	header http.Header
	body   []byte
}

func reply(status int, format string, values ...any) answer {
	return answer{status, http.Header{}, fmt.Appendf(nil, format, values...)}
}

func refuse(status int, code string) answer {
	return reply(status, "<Error><Code>%s</Code></Error>", code)
}

// call is one request. Which store it is for shows in its login.
type call struct {
	*http.Request
	body          []byte
	name          string
	google, azure bool
}

func (c call) either(amazon, azure string) string {
	if c.azure {
		return azure
	}
	return amazon
}

func (s *Server) answer(r *http.Request, body []byte) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := call{
		Request: r, body: body, name: r.URL.Path[1:],
		google: strings.HasPrefix(r.Header.Get("Authorization"), "GOOG1"),
		azure:  r.Header.Get("X-Ms-Date") != "",
	}
	bucket, key, _ := strings.Cut(c.name, "/")
	switch query := r.URL.Query(); {
	case bucket != "in" && bucket != "out":
		return refuse(http.StatusNotFound, c.either("NoSuchBucket", "ContainerNotFound"))
	case key == "":
		return s.list(c, bucket+"/")
	case r.Header.Get("X-Goog-Resumable") != "" || query.Has("upload_id"):
		return s.resumable(c)
	case query.Has("uploads") || query.Has("uploadId") || query.Has("comp"):
		return s.inParts(c)
	case r.Method == http.MethodPut && c.azure && r.Header.Get("X-Ms-Blob-Type") != "BlockBlob":
		return refuse(http.StatusBadRequest, "MissingRequiredHeader")
	case r.Method == http.MethodPut && !c.hasTrueDigest():
		return refuse(http.StatusBadRequest, c.either("BadDigest", "Md5Mismatch"))
	case r.Method == http.MethodPut:
		return s.put(c, body)
	case s.objects[c.name].etag == "":
		return refuse(http.StatusNotFound, c.either("NoSuchKey", "BlobNotFound"))
	case r.Method == http.MethodDelete:
		delete(s.objects, c.name)
		return reply(http.StatusNoContent, "")
	}
	return s.objects[c.name].get(c)
}

// hasTrueDigest is also true of a request without one.
func (c call) hasTrueDigest() bool {
	claimed := c.Header.Get("Content-MD5")
	if claimed == "" {
		return true
	}
	sum := md5.Sum(c.body)
	return claimed == base64.StdEncoding.EncodeToString(sum[:])
}

func (s *Server) store(name string, data []byte) string {
	s.objects[name] = object{data, fmt.Sprintf(`"%08x"`, crc32.ChecksumIEEE(data)), time.Now().UTC(), false}
	return s.objects[name].etag
}

// put honours each store's own condition, and not the others'.
func (s *Server) put(c call, data []byte) answer {
	if _, exists := s.objects[c.name]; exists {
		switch ifAbsent := c.Header.Get("If-None-Match") == "*"; {
		case c.azure && ifAbsent:
			return refuse(http.StatusConflict, "BlobAlreadyExists")
		case !c.google && ifAbsent, c.google && c.Header.Get("X-Goog-If-Generation-Match") == "0":
			return refuse(http.StatusPreconditionFailed, "PreconditionFailed")
		}
	}
	return answer{status: http.StatusOK, header: http.Header{"Etag": {s.store(c.name, data)}}}
}

func (o object) get(c call) answer {
	header := http.Header{"Etag": {o.etag}, "Last-Modified": {o.modified.Format(http.TimeFormat)}}
	if o.zipped && c.google && c.Header.Get("Accept-Encoding") != "gzip" {
		// Google unzips it on the way, and then takes no ranges.
		header.Set("X-Goog-Stored-Content-Encoding", "gzip")
		plain := testkit.Must(gzip.NewReader(bytes.NewReader(o.data)))
		return answer{http.StatusOK, header, testkit.Must(io.ReadAll(plain))}
	}
	if o.zipped {
		header.Set("Content-Encoding", "gzip")
	}
	var first, last int
	if _, err := fmt.Sscanf(c.Header.Get("Range"), "bytes=%d-%d", &first, &last); err != nil {
		return answer{http.StatusOK, header, o.data}
	}
	last = min(last, len(o.data)-1)
	if first > last {
		return refuse(http.StatusRequestedRangeNotSatisfiable, "InvalidRange")
	}
	header.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, len(o.data)))
	return answer{http.StatusPartialContent, header, o.data[first : last+1]}
}

func (s *Server) inParts(c call) answer {
	query := c.URL.Query()
	id := query.Get("uploadId")
	switch {
	case query.Has("uploads"):
		s.serial++
		s.uploads[strconv.Itoa(s.serial)] = true
		return reply(http.StatusOK,
			"<InitiateMultipartUploadResult><UploadId>%d</UploadId></InitiateMultipartUploadResult>", s.serial)
	case !c.azure && !s.uploads[id]:
		return refuse(http.StatusNotFound, "NoSuchUpload")
	case c.Method == http.MethodDelete:
		delete(s.uploads, id)
		return reply(http.StatusNoContent, "")
	case query.Has("partNumber") || query.Has("blockid"):
		s.parts[c.name+" "+id+" "+query.Get("partNumber")+query.Get("blockid")] = c.body
		return answer{status: http.StatusOK, header: http.Header{"Etag": {`"part"`}}}
	case c.google && c.Header.Get("X-Goog-If-Generation-Match") != "":
		return refuse(http.StatusBadRequest, "NotImplemented")
	}
	var list struct {
		Numbers []string `xml:"Part>PartNumber"`
		Latest  []string
	}
	if xml.Unmarshal(c.body, &list) != nil {
		return refuse(http.StatusBadRequest, "MalformedXML")
	}
	var parts [][]byte
	for _, part := range append(list.Numbers, list.Latest...) {
		parts = append(parts, s.parts[c.name+" "+id+" "+part])
	}
	a := s.put(c, slices.Concat(parts...))
	if a.status != http.StatusOK || c.azure {
		return a
	}
	delete(s.uploads, id)
	return reply(http.StatusOK,
		"<CompleteMultipartUploadResult><ETag>%s</ETag></CompleteMultipartUploadResult>", a.header.Get("Etag"))
}

// session is one of Google's resumable uploads.
type session struct {
	begin call // whose condition must hold at the start and at the end
	data  []byte
	end   answer // which is given again if it is asked for again
}

func (s *Server) resumable(c call) answer {
	id := c.URL.Query().Get("upload_id")
	if id == "" {
		if s.objects[c.name].etag != "" && c.Header.Get("X-Goog-If-Generation-Match") == "0" {
			return refuse(http.StatusPreconditionFailed, "PreconditionFailed")
		}
		s.serial++
		id = strconv.Itoa(s.serial)
		s.uploads[id], s.sessions[id] = true, &session{begin: c}
		location := s.URL + c.URL.EscapedPath() + "?upload_id=" + id
		return answer{status: http.StatusCreated, header: http.Header{"Location": {location}}}
	}
	u := s.sessions[id]
	var first, last, total int
	fields, _ := fmt.Sscanf(c.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &total)
	switch {
	case c.Method == http.MethodDelete:
		delete(s.uploads, id)
		return reply(499, "")
	case u.end.status != 0:
		return u.end
	case fields < 2 || first > len(u.data) || last-first+1 != len(c.body) || total != 0 && total != last+1:
		return refuse(http.StatusBadRequest, "InvalidArgument")
	}
	u.data = append(u.data[:first], c.body...)
	if total == 0 {
		held := fmt.Sprint("bytes=0-", last)
		return answer{status: http.StatusPermanentRedirect, header: http.Header{"Range": {held}}}
	}
	delete(s.uploads, id)
	u.end = s.put(u.begin, u.data)
	return u.end
}

// page returns the keys and folders that a listing asks for, and whether there are more.
func (s *Server) page(c call, bucket string) (keys []string, more bool) {
	query := c.URL.Query()
	for name := range s.objects {
		if rest, ok := strings.CutPrefix(name, bucket+query.Get("prefix")); ok {
			if child, _, within := strings.Cut(rest, "/"); within && query.Has("delimiter") {
				rest = child + "/"
			}
			if key := query.Get("prefix") + rest; key > query.Get("marker") {
				keys = append(keys, key)
			}
		}
	}
	slices.Sort(keys)
	keys = slices.Compact(keys)
	most, _ := strconv.Atoi(query.Get("max-keys") + query.Get("maxresults"))
	most = min(cmp.Or(most, s.pageKeys), s.pageKeys)
	return keys[:min(len(keys), most)], len(keys) > most
}

func (s *Server) list(c call, bucket string) answer {
	keys, more := s.page(c, bucket)
	var items strings.Builder
	spell := html.EscapeString
	if c.URL.Query().Get("encoding-type") == "url" {
		spell = url.QueryEscape
		items.WriteString("<EncodingType>url</EncodingType>")
	}
	for _, key := range keys {
		o, name := s.objects[bucket+key], spell(key)
		switch {
		case strings.HasSuffix(key, "/") && c.URL.Query().Has("delimiter") && key != c.URL.Query().Get("prefix"):
			fmt.Fprintf(&items, c.either("<CommonPrefixes><Prefix>%s</Prefix></CommonPrefixes>",
				"<BlobPrefix><Name>%s</Name></BlobPrefix>"), name)
		case c.azure:
			fmt.Fprintf(&items, "<Blob><Name>%s</Name><Properties><Last-Modified>%s</Last-Modified>"+
				"<Etag>%s</Etag><Content-Length>%d</Content-Length></Properties></Blob>",
				name, o.modified.Format(http.TimeFormat), strings.Trim(o.etag, `"`), len(o.data))
		default:
			fmt.Fprintf(&items, "<Contents><Key>%s</Key><LastModified>%s</LastModified>"+
				"<ETag>%s</ETag><Size>%d</Size></Contents>",
				name, o.modified.Format("2006-01-02T15:04:05.000Z"), html.EscapeString(o.etag), len(o.data))
		}
	}
	next, prefix := "", spell(c.URL.Query().Get("prefix"))
	// S3 leaves the marker out of a listing that has no delimiter.
	if more && (c.azure || c.google || c.URL.Query().Has("delimiter")) {
		next = "<NextMarker>" + spell(keys[len(keys)-1]) + "</NextMarker>"
	}
	if c.azure {
		return reply(http.StatusOK,
			"\ufeff<EnumerationResults><Prefix>%s</Prefix><Blobs>%s</Blobs>%s</EnumerationResults>",
			prefix, &items, next)
	}
	return reply(http.StatusOK,
		"<ListBucketResult><Prefix>%s</Prefix><IsTruncated>%t</IsTruncated>%s%s</ListBucketResult>",
		prefix, more, next, &items)
}
