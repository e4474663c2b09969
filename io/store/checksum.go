package store

import (
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"path"
	"regexp"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"

	"tilerun/internal/scratch"
)

// GDAL passes over the checksums of zip and gzip files, so a flipped bit would become a pixel.

// Verify reads a member of a zip, all the members in one of its folders, or a gzip file, and fails if the
// checksum is wrong. It does nothing for any other place. A job reads each file for this only once.
func (p Place) Verify(ctx context.Context) error {
	_, err := remembered(p, "verified", func() (struct{}, error) { return struct{}{}, p.verify(ctx) })
	return err
}

// remembered finds a fact about a place once in a job.
func remembered[T any](p Place, fact string, find func() (T, error)) (T, error) {
	once, _ := p.facts.LoadOrStore([2]string{fact, p.path}, sync.OnceValues(find))
	return once.(func() (T, error))()
}

// zipMember finds the archive in a name. That is in braces, or else ends at the last .zip.
var zipMember = regexp.MustCompile(`(?i)^/vsizip/(?:\{(.*)\}|(.*\.(?:zip|kmz)))(?:/.*)?$`)

func (p Place) verify(ctx context.Context) error {
	if m := zipMember.FindStringSubmatch(p.path); m != nil {
		return p.verifyMembers(ctx, p.At(m[1]+m[2]))
	}
	name, unpacked := strings.CutPrefix(p.path, "/vsigzip/")
	if !unpacked && !strings.EqualFold(path.Ext(name), ".gz") {
		return nil
	}
	return p.At(name).Read(ctx, func(file *io.SectionReader) error {
		r, err := gzip.NewReader(bufio.NewReaderSize(file, 1<<20))
		if err == nil {
			_, err = io.Copy(scratch.Interruptible(ctx, io.Discard), r)
		}
		// What follows the last stream, or is no stream at all, is for the format's reader to judge.
		if err == nil || errors.Is(err, gzip.ErrHeader) || ctx.Err() != nil {
			return ctx.Err()
		}
		return fmt.Errorf("%s is damaged: %w; get a fresh copy", p.At(name), err)
	})
}

// zipSum is what a zip says of a member. Its name is left out, since GDAL may spell that otherwise.
type zipSum struct {
	size uint64
	crc  uint32
}

func (p Place) verifyMembers(ctx context.Context, archive Place) error {
	entry, err := p.Stat(ctx)
	if err != nil {
		return err
	}
	if entry.Folder {
		members, err := p.List(ctx)
		for i := 0; i < len(members) && err == nil; i++ {
			err = p.Join(members[i]).Verify(ctx)
		}
		return err
	}
	sums, err := remembered(archive, "sums", func() (map[zipSum]bool, error) { return zipSums(ctx, archive) })
	if err != nil {
		return fmt.Errorf("cannot read the list of members of %s: %w; get a fresh copy", archive, err)
	}
	crc := crc32.NewIEEE()
	err = p.Read(ctx, func(file *io.SectionReader) error {
		_, err := io.CopyBuffer(scratch.Interruptible(ctx, crc), file, make([]byte, 1<<18))
		return err
	})
	if Unanswered(err) || ctx.Err() != nil || err == nil && sums[zipSum{uint64(entry.Size), crc.Sum32()}] {
		return err
	}
	return fmt.Errorf("the member %s of %s is damaged: it fails its checksum; get a fresh copy of the archive",
		path.Base(p.path), archive)
}

func zipSums(ctx context.Context, archive Place) (map[zipSum]bool, error) {
	sums := map[zipSum]bool{}
	return sums, archive.Read(ctx, func(file *io.SectionReader) error {
		z, err := zip.NewReader(file, file.Size())
		if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
			return err
		}
		for _, member := range z.File {
			sums[zipSum{member.UncompressedSize64, member.CRC32}] = true
		}
		return nil
	})
}
