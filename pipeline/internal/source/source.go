// Package source cuts tiles out of a raster, decoding each of its blocks once
// whatever their shape.
//
// Its readers take chunks that are aligned with the blocks, and deal each one out
// to all the tiles that need it. The pieces wait on a shelf until their tile's turn.
package source

import (
	"image"

	"tilerun/internal/raster"
	"tilerun/tiling"
)

// leastRemoteReaders keep a link busy while each waits for an answer.
const leastRemoteReaders = 8

// Source is not safe for concurrent use.
type Source struct {
	// Beside, if it is set, opens the frame so many after the source's own. It gives nil beyond the clip's ends.
	Beside func(offset int) (raster.Reader, error)

	reader raster.Reader
	open   func() (raster.Reader, error)
	info   raster.Info
	chunk  image.Rectangle // the first; the others tile the scene with it
	memo   memo
}

// Open returns a source of the scene that open gives, which it calls again for each further reader. Close it when done.
func Open(open func() (raster.Reader, error)) (*Source, error) {
	r, err := open()
	if err != nil {
		return nil, err
	}
	return &Source{reader: r, open: open, info: r.Info(), chunk: firstChunk(r.Storage(), len(r.Info().Bands))}, nil
}

func firstChunk(storage raster.Storage, bands int) image.Rectangle {
	// All bands of a chunk should fit in GDAL's cache together.
	width, height, pixels := 1024, 256, min(1<<20, 2<<20/bands)
	block := storage.Block.Size()
	size := image.Pt(max(1, min(width, pixels/block.Y)/block.X)*block.X, 0)
	size.Y = max(1, min(height, pixels/size.X)/block.Y) * block.Y
	// A huge block stays in the cache while it is read in parts.
	const huge = 4 << 20
	if size.X*size.Y > huge {
		size.Y = max(1, huge/size.X)
	}
	corner := storage.Block.Min.Mod(image.Rectangle{Min: image.Pt(1-size.X, 1-size.Y), Max: image.Pt(1, 1)})
	return image.Rectangle{corner, corner.Add(size)}
}

// Close releases the scene.
func (s *Source) Close() {
	s.memo.discard()
	_ = s.reader.Close() // nothing was written
}

// Info describes the scene.
func (s *Source) Info() raster.Info { return s.info }

// Storage describes how the scene is stored.
func (s *Source) Storage() raster.Storage { return s.reader.Storage() }

// Read returns any part of a band as a tile.
func (s *Source) Read(band int, r image.Rectangle) (*tiling.Tile, error) {
	return s.readWith(s.reader, band, r)
}

func (s *Source) readWith(reader raster.Reader, band int, r image.Rectangle) (*tiling.Tile, error) {
	t := &tiling.Tile{Band: band, Bounds: r.Intersect(s.info.Bounds())}
	t.Grow(1)
	return t, reader.Read(band, t.Bounds, t.Planes[0])
}

// Bytes is the memory in Go's heap that each reader takes.
func (s *Source) Bytes() int64 {
	// A chunk may be held as 64-bit values too.
	return 3 * s.chunkBytes()
}

// CacheBytes is how much of GDAL's cache a reader needs, for the bands of a chunk to be decoded together.
func (s *Source) CacheBytes() int64 { return int64(len(s.info.Bands)-1) * s.chunkBytes() }

func (s *Source) chunkBytes() int64 {
	return 4 * int64(min(s.chunk.Dx(), s.info.Width)) * int64(min(s.chunk.Dy(), s.info.Height))
}

// Readers is the most that are of use beside so many workers.
func (s *Source) Readers(workers int) int {
	storage := s.Storage()
	if storage.Sequential || s.chunk.Dy() < storage.Block.Dy() {
		return 1
	}
	if storage.Remote {
		workers = max(2*workers, leastRemoteReaders)
	}
	return s.readersFor(len(s.corners(s.info.Bounds())), workers)
}

// readersFor gives each reader enough to repay opening the scene again.
func (s *Source) readersFor(chunks, most int) int {
	const leastShare = 4 << 20
	return max(1, min(most, chunks, int(int64(chunks*len(s.info.Bands))*s.chunkBytes()/leastShare)))
}

// corners lists the chunks that meet r, row by row.
func (s *Source) corners(r image.Rectangle) (all []image.Point) {
	first := r.Min.Sub(r.Min.Mod(s.chunk).Sub(s.chunk.Min))
	for y := first.Y; y < r.Max.Y; y += s.chunk.Dy() {
		for x := first.X; x < r.Max.X; x += s.chunk.Dx() {
			all = append(all, image.Pt(x, y))
		}
	}
	return all
}

// number tells the chunk with the given corner from the others.
func (s *Source) number(corner image.Point) int {
	from := corner.Sub(s.chunk.Min)
	return from.Y*(s.info.Width-s.chunk.Min.X) + from.X
}

// Range lists the tiles from first up to end.
func Range(first, end int) []int {
	tiles := make([]int, end-first)
	for i := range tiles {
		tiles[i] = first + i
	}
	return tiles
}
