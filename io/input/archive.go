package input

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/io/gdal"
	"tilerun/io/store"
)

// The limits cover an archive with all those inside it. GDAL's listing has none, and
// takes a cut tar for a whole one, so an archive is checked here before GDAL sees it.
const (
	mostMembers = 100_000
	mostNested  = 3
	// An archive may unpack to freeBytes, or to mostExpansion times its size if that is more.
	freeBytes     = 4 << 30
	mostExpansion = 200
	// mostDirectory bounds a zip's list of members, which is read before they can be counted.
	mostDirectory = 64 << 20
)

var (
	archives = regexp.MustCompile(`(?i)\.(zip|tar|tgz|tar\.gz)$`)
	errLimit = errors.New("check the archive, and unpack it yourself if it is sound")
)

func isArchive(name string) bool {
	return archives.MatchString(name) && (!isSubdataset(name) || exists(name))
}

func isZip(name string) bool { return strings.EqualFold(path.Ext(name), ".zip") }

// contents is what an archive holds.
type contents struct {
	members []string // its files, named as they are stored
	// irregular says that a tar has links, sparse or huge files, or a name twice.
	irregular bool
}

// allowance is what is left of the limits. The zero value has spent nothing.
type allowance struct {
	depth, members int
	size, bytes    int64 // of the outermost archive, and of all that is in it
}

func (a *allowance) spend(bytes uint64) error {
	most := max(freeBytes, mostExpansion*a.size)
	a.members, a.bytes = a.members+1, a.bytes+int64(min(bytes, uint64(most)+1))
	switch {
	case a.members > mostMembers:
		return fmt.Errorf("it passes the limit of %d members; %w", mostMembers, errLimit)
	case a.bytes > most:
		return fmt.Errorf("it passes the limit on expansion, which is %d GiB or %d times its size; %w",
			freeBytes>>30, mostExpansion, errLimit)
	}
	return nil
}

// check reads an archive's list of members, within the limits.
func (a *allowance) check(ctx context.Context, place store.Place) (c contents, err error) {
	if a.depth > mostNested {
		return c, fmt.Errorf("it passes the limit of %d archives one inside another; %w", mostNested, errLimit)
	}
	err = place.Read(ctx, func(r *io.SectionReader) error {
		if a.depth == 1 {
			a.size = r.Size()
		}
		if isZip(place.Name()) {
			c.members, err = a.zipMembers(r)
		} else {
			c, err = a.tarContents(ctx, r, !strings.EqualFold(path.Ext(place.Name()), ".tar"))
		}
		return err
	})
	if err != nil && !errors.Is(err, errLimit) && !store.Unanswered(err) && ctx.Err() == nil {
		err = fmt.Errorf("cannot read it as an archive: %w; if it is cut short or damaged, get a fresh copy", err)
	}
	return c, err
}

func (a *allowance) zipMembers(r *io.SectionReader) (members []string, err error) {
	z, err := zip.NewReader(&rationed{r, mostDirectory}, r.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, err
	}
	for _, member := range z.File {
		if err := a.spend(member.UncompressedSize64); err != nil {
			return nil, err
		}
		if !strings.HasSuffix(member.Name, "/") {
			members = append(members, member.Name)
		}
	}
	return members, nil
}

// rationed fails once so many bytes have been read.
type rationed struct {
	io.ReaderAt
	left int
}

func (r *rationed) ReadAt(b []byte, at int64) (int, error) {
	r.left -= len(b)
	if r.left < 0 {
		return 0, fmt.Errorf("it passes the limit of %d members; %w", mostMembers, errLimit)
	}
	return r.ReaderAt.ReadAt(b, at)
}

func (a *allowance) tarContents(ctx context.Context, file *io.SectionReader, zipped bool) (c contents, err error) {
	stream := &tarStream{ctx: ctx, Reader: file}
	if zipped {
		if stream.Reader, err = gzip.NewReader(bufio.NewReaderSize(file, 1<<20)); err != nil {
			return c, err
		}
	}
	seen := map[string]bool{}
	for t := tar.NewReader(stream); ; {
		member, err := t.Next()
		switch {
		case errors.Is(err, io.EOF) && stream.blank:
			if zipped { // whose checksum comes after the padding
				_, err = io.CopyN(io.Discard, stream, 16<<20)
			}
			if errors.Is(err, io.EOF) {
				err = nil
			}
			return c, err
		case errors.Is(err, io.EOF):
			return c, io.ErrUnexpectedEOF
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return c, err
		}
		if err := a.spend(uint64(member.Size)); err != nil {
			return c, err
		}
		if member.Typeflag == tar.TypeReg || member.Typeflag == tar.TypeGNUSparse {
			c.members = append(c.members, member.Name)
		}
		if member.Typeflag != tar.TypeDir {
			name := path.Clean(member.Name)
			c.irregular = c.irregular || member.Typeflag != tar.TypeReg || seen[name] || member.Size >= 8<<30
			seen[name] = true
		}
	}
}

// tarStream tells whether a tar ended with the blank block that marks its end.
type tarStream struct {
	io.Reader
	ctx   context.Context
	blank bool
}

func (s *tarStream) Read(b []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := io.ReadFull(s.Reader, b)
	if n > 0 {
		s.blank = n == 512 && !slices.ContainsFunc(b, func(c byte) bool { return c != 0 })
	}
	if errors.Is(err, io.ErrUnexpectedEOF) && n > 0 {
		err = nil
	}
	return n, err
}

// Seek lets the reader of a plain tar skip the members' contents.
func (s *tarStream) Seek(offset int64, whence int) (int64, error) {
	if file, ok := s.Reader.(io.Seeker); ok {
		return file.Seek(offset, whence)
	}
	return 0, errors.ErrUnsupported
}

// look returns the folder that GDAL shows an archive as, and the files in it.
func (c contents) look(ctx context.Context, archive store.Place) (root store.Place, listed []string, err error) {
	name := archive.Absolute().Path()
	if isZip(name) {
		if strings.Contains(strings.ToLower(name), ".zip/") || strings.Contains(name, "}/") {
			name = "{" + name + "}" // or else GDAL takes the outer zip for the archive
		}
		root, listed = archive.At("/vsizip/"+name), slices.Sorted(slices.Values(c.members))
		// GDAL takes quadratic time to list an archive, so it is asked only how it spells unusual names.
		if slices.ContainsFunc(listed, unusual.MatchString) {
			listed, err = root.List(ctx)
		}
		return root, listed, err
	}
	// GDAL's own file system comes first, since its names work in other programs too.
	stored := plainNames(c.members)
	if !c.irregular && len(stored) < 1000 {
		root = archive.At("/vsitar/" + name)
		if listed, err = root.List(ctx); err != nil || slices.Equal(plainNames(listed), stored) {
			return root, listed, err
		}
	}
	root = archive.At(gdal.ExtendedTar + name)
	if listed, err = root.List(ctx); err != nil {
		return root, nil, err
	}
	for _, member := range stored {
		if _, found := slices.BinarySearch(listed, member); !found {
			err = fmt.Errorf("cannot reach its member %s, which may be stored sparse; unpack the archive", member)
			return root, nil, err
		}
	}
	return root, listed, nil
}

var unusual = regexp.MustCompile(`[^ -~]|\\|//|(^|/)\./`)

// plainNames spells members in one way and in order, without those that no listing need hold.
func plainNames(members []string) (names []string) {
	for _, member := range members {
		// GDAL lists the headers that Python writes as members too, under a name that is hidden.
		if name := path.Clean(strings.ReplaceAll(member, `\`, "/")); !gdal.LeadsOut(member) && name != "@PaxHeader" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
