package bucket

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Entry describes an object, or a folder: a prefix that objects share.
type Entry struct {
	// Key is the path within the bucket. A folder's ends in a slash.
	Key      string
	Size     int64
	Modified int64 // in seconds
	ETag     string
}

// Folder reports whether the entry is one.
func (e Entry) Folder() bool { return e.Key == "" || strings.HasSuffix(e.Key, "/") }

func newEntry(key string, size int64, modified, etag string) Entry {
	when, err := time.Parse(time.RFC3339, modified)
	if err != nil {
		when, _ = http.ParseTime(modified)
	}
	if etag != "" && !strings.HasSuffix(etag, `"`) {
		etag = `"` + etag + `"` // as in a header; Azure's listings leave the quotes out
	}
	return Entry{key, size, max(0, when.Unix()), etag}
}

// page is one answer to a listing, from S3 and Google or from Azure.
type page struct {
	XMLName      xml.Name
	IsTruncated  bool
	NextMarker   string
	EncodingType string
	Contents     []struct {
		Key, LastModified, ETag string
		Size                    int64
	}
	Folders []string `xml:"CommonPrefixes>Prefix"`
	Blobs   []struct {
		Name     string
		Modified string `xml:"Properties>Last-Modified"`
		ETag     string `xml:"Properties>Etag"`
		Size     int64  `xml:"Properties>Content-Length"`
		Type     string `xml:"Properties>ResourceType"`
	} `xml:"Blobs>Blob"`
	BlobFolders []string `xml:"Blobs>BlobPrefix>Name"`
}

// plain undoes the encoding of a key, which is asked for since XML cannot hold control characters.
func (p page) plain(key string) string {
	if decoded, err := url.QueryUnescape(key); err == nil && p.EncodingType == "url" {
		return decoded
	}
	return key
}

func (p page) entries() (all []Entry) {
	for _, o := range p.Contents {
		all = append(all, newEntry(p.plain(o.Key), o.Size, o.LastModified, o.ETag))
	}
	for _, b := range p.Blobs {
		if b.Type == "directory" {
			b.Name += "/"
		}
		all = append(all, newEntry(b.Name, b.Size, b.Modified, b.ETag))
	}
	for _, key := range slices.Concat(p.Folders, p.BlobFolders) {
		all = append(all, Entry{Key: p.plain(key)})
	}
	return sorted(all)
}

func sorted(entries []Entry) []Entry {
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Key, b.Key) })
	return entries
}

// pageKeys is the most that S3 gives in a page.
const pageKeys = 1000

// list fetches the entries whose keys start with o's, in order, or else the first pages of them.
// Unless deep is set, a folder stands for all that is in it.
func (o object) list(ctx context.Context, deep bool, pages int) (entries []Entry, whole bool, err error) {
	query := url.Values{o.pageSize: {strconv.Itoa(pageKeys)}}
	maps.Copy(query, o.listing)
	if o.key != "" {
		query.Set("prefix", o.key)
	}
	if !deep {
		query.Set("delimiter", "/")
	}
	for ; pages > 0 && !whole; pages-- {
		var p page
		err := object{o.client, o.root, ""}.send(ctx, request{query: query}, func(r *http.Response) error {
			p = page{}
			err := decode(r, &p)
			if err == nil && p.XMLName.Local != "ListBucketResult" && p.XMLName.Local != "EnumerationResults" {
				return garbled(errors.New("it is not a listing")) // a proxy's page would pass for an empty one
			}
			return err
		})
		if err != nil && !coded(err, "NoSuchKey") { // some stores' word for an empty listing
			return nil, false, err
		}
		entries = append(entries, p.entries()...)
		next := p.plain(p.NextMarker)
		if p.IsTruncated && len(entries) > 0 {
			next = cmp.Or(next, entries[len(entries)-1].Key)
		}
		whole = next == "" && !p.IsTruncated
		if !whole && next == query.Get("marker") {
			return nil, false, garbled(errors.New("its listing does not advance"))
		}
		query.Set("marker", next)
	}
	return sorted(entries), whole, nil
}

// head describes one object.
func (o object) head(ctx context.Context) (e Entry, err error) {
	err = o.send(ctx, request{method: http.MethodHead}, func(r *http.Response) error {
		e = newEntry(o.key, r.ContentLength, r.Header.Get("Last-Modified"), r.Header.Get("ETag"))
		if r.Header.Get("X-Ms-Resource-Type") == "directory" {
			e.Key += "/"
		}
		return nil
	})
	return e, err
}
