package cog

import (
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"tilerun/internal/kernel"
	"tilerun/internal/scratch"
	"tilerun/tiling"
)

// Spool keeps compressed blocks on scratch storage until all have arrived,
// because a COG starts with its smallest overview, which is finished last.
type Spool struct {
	levels      tiling.Pyramid
	compression Compression
	reels       []reel
	turn        atomic.Uint32
	bands       [][]span
	blank       func() (span, error)
}

// reel is one of a spool's files. A large spool has several, since the system
// lets one writer at a time into a file, and frees its pages on one core.
type reel struct {
	*scratch.File
	end atomic.Int64
}

// span locates a block. The zero value is a block of nodata.
type span struct {
	offset int64
	size   uint32
	reel   uint32
}

// NewSpool returns a spool for so many bands, which may belong to several files. Close it when done.
func NewSpool(levels tiling.Pyramid, bands int, c Compression, scratchDir string) (*Spool, error) {
	const mostReels, blocksEach = 8, 256
	s := &Spool{levels: levels, compression: c, reels: make([]reel, min(1+bands*levels.Blocks()/blocksEach, mostReels)),
		bands: make([][]span, bands)}
	s.blank = sync.OnceValues(s.addBlank)
	for i := range s.reels {
		var err error
		if s.reels[i].File, err = scratch.New(scratchDir); err != nil {
			s.Close()
			return nil, err
		}
	}
	for band := range s.bands {
		s.bands[band] = make([]span, levels.Blocks())
	}
	return s, nil
}

// Put stores the result of Encode. Different blocks may be put concurrently.
func (s *Spool) Put(key tiling.Key, data []byte) (err error) {
	s.bands[key.Band][key.Index], err = s.add(data)
	return err
}

func (s *Spool) add(data []byte) (span, error) {
	i := s.turn.Add(1) % uint32(len(s.reels))
	at := s.reels[i].end.Add(int64(len(data))) - int64(len(data))
	_, err := s.reels[i].WriteAt(data, at)
	return span{at, uint32(len(data)), i}, err
}

// Block returns what was put under a key, which is nothing for a block of nodata.
func (s *Spool) Block(key tiling.Key) *io.SectionReader {
	b := s.bands[key.Band][key.Index]
	return io.NewSectionReader(s.reels[b.reel].File, b.offset, int64(b.size))
}

// Image returns the file that holds n Float32 bands from first on. Its
// georeferencing and metadata are copied from template, a small TIFF.
func (s *Spool) Image(first, n int, template []byte) (*Image, error) {
	m := &Image{spool: s, planes: s.bands[first:][:n],
		samples: samples{bands: n, bits: 32, format: floatingPoint, predictor: floatingPoint, nodata: "nan"}}
	described, err := harvest(template)
	if err == nil && int64(s.levels[0].Width)*int64(s.levels[0].Height) <= mostFilled {
		err = s.fillGaps(m.planes)
	}
	return m.describe(described), err
}

// mostFilled is the most pixels that OpenCV opens, and more than Pillow and ImageMagick do as they are installed.
// Those fail on a block that is left out. A larger file is for GDAL, and keeps its gaps.
var mostFilled int64 = 1 << 30

// fillGaps puts a block of nodata wherever none was put.
func (s *Spool) fillGaps(planes [][]span) error {
	for _, plane := range planes {
		for i := range plane {
			if plane[i].size > 0 {
				continue
			}
			var err error
			if plane[i], err = s.blank(); err != nil {
				return err
			}
		}
	}
	return nil
}

// addBlank stores the block of nodata that all the gaps share.
func (s *Spool) addBlank() (blank span, err error) {
	err = s.compression.Encode(slices.Repeat([]float32{kernel.NaN}, blockPixels), func(data []byte) (err error) {
		blank, err = s.add(data)
		return err
	})
	return blank, err
}

func (m *Image) describe(described []field) *Image {
	m.header, m.size = m.layOut(described, false)
	if m.size > classicLimit {
		m.header, m.size = m.layOut(described, true)
	}
	return m
}

// Close frees the scratch storage.
func (s *Spool) Close() {
	var closing sync.WaitGroup
	for i := range s.reels {
		closing.Go(s.reels[i].Close)
	}
	closing.Wait()
}
