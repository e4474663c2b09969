package input

import (
	"errors"
	"fmt"
	"image"
	"maps"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/message"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/io/internal/geo"
)

// mask lays a mask, which is in another file, over each scene and each frame.
func (f *File) mask(m *mask, in *File, source func(Scene) maskSource) {
	maps.Copy(f.watched, in.watched)
	m.cover(f.Scenes, source)
	m.cover(f.Frames, source)
}

func (m *mask) cover(scenes []Scene, source func(Scene) maskSource) {
	for n, s := range scenes {
		from := source(s)
		scenes[n].Open = func() (raster.Reader, error) {
			r, err := s.Open()
			if err != nil {
				return nil, err
			}
			over := &masked{Reader: r, mask: m, band: from.band}
			if err := over.start(from.Scene); err != nil {
				_ = over.Close() // nothing was written
				return nil, message.About("--mask "+m.name, err)
			}
			return over, nil
		}
	}
}

// masked is a reader with nodata wherever the mask's pixel under a pixel's centre says so.
type masked struct {
	raster.Reader
	*mask
	info    raster.Info
	source  raster.Reader
	band    int // of the source, or wholeMask if each band has its own
	overlay *geo.Overlay

	// The bands of a chunk are read in turn, so the last result is kept.
	hidden     []bool
	hiddenIn   image.Rectangle
	hiddenFrom int
}

func (m *masked) start(source Scene) (err error) {
	if m.source, err = source.Open(); err != nil {
		return err
	}
	m.info = m.Reader.Info()
	m.info.Bands, m.info.Warnings = slices.Clone(m.info.Bands), slices.Clip(m.info.Warnings)
	for i := range m.info.Bands {
		m.info.Bands[i].Masked = true
	}
	if bands := len(m.source.Info().Bands); bands == 1 {
		m.band = 0
	} else if m.band == wholeMask && bands != len(m.info.Bands) {
		return fmt.Errorf("it has %d bands and the scene %d; give it one, or one for each", bands, len(m.info.Bands))
	}
	if m.overlay, err = geo.NewOverlay(m.info, m.source.Info()); err != nil {
		return fmt.Errorf("%w; give both a CRS with gdal_edit.py, or put the mask on the scene's grid", err)
	}
	errMeets := errors.New("it meets the scene")
	meets := func(_, _ image.Rectangle, _ geo.Affine) error { return errMeets }
	if m.overlay.Pieces(m.info.Bounds(), meets) == nil {
		m.info.Warnings = append(m.info.Warnings, "the mask "+m.name+" lies elsewhere, and so hides none of it")
	}
	if b := m.source.Info().Bands[max(m.band, 0)]; !m.fits(b) {
		m.info.Warnings = append(m.info.Warnings, fmt.Sprintf("the mask %s holds whole numbers from %.0f to %.0f, "+
			"and cannot have each value in %s; check --mask", m.name, b.Integers().Lo, b.Integers().Hi, m.listed))
	}
	return nil
}

func (m *masked) Info() raster.Info { return m.info }

func (m *masked) Storage() raster.Storage {
	s, other := m.Reader.Storage(), m.source.Storage()
	const hidden = 1 << 20 // for a chunk
	s.Bytes += other.Bytes + hidden
	s.Remote = s.Remote || other.Remote
	return s
}

func (m *masked) Read(band int, r image.Rectangle, dst []float32) error {
	dst = dst[:r.Dx()*r.Dy()]
	if err := m.Reader.Read(band, r, dst); err != nil || !kernel.HasData(dst) {
		return err
	}
	if m.band != wholeMask {
		band = m.band
	}
	if r != m.hiddenIn || band != m.hiddenFrom {
		m.hidden, m.hiddenIn, m.hiddenFrom = append(m.hidden[:0], make([]bool, len(dst))...), r, band
		if err := m.overlay.Pieces(r, m.hide); err != nil {
			m.hiddenIn = image.Rectangle{}
			return message.About("--mask "+m.name, err)
		}
	}
	for i, hidden := range m.hidden {
		if hidden {
			dst[i] = kernel.NaN
		}
	}
	return nil
}

// hide finds what is hidden of a piece, under which lies a window of the mask.
func (m *masked) hide(piece, window image.Rectangle, t geo.Affine) error {
	values := pool.Get(window.Dx() * window.Dy())
	defer pool.Put(values)
	if err := m.source.Read(m.hiddenFrom, window, values); err != nil {
		return err
	}
	for y := piece.Min.Y; y < piece.Max.Y; y++ {
		row := m.hidden[(y-m.hiddenIn.Min.Y)*m.hiddenIn.Dx():]
		for x := piece.Min.X; x < piece.Max.X; x++ {
			u, v := t.At(float64(x)+0.5, float64(y)+0.5)
			if p := image.Pt(geo.Floor(u), geo.Floor(v)); p.In(window) {
				row[x-m.hiddenIn.Min.X] = m.hides(values[(p.Y-window.Min.Y)*window.Dx()+p.X-window.Min.X])
			}
		}
	}
	return nil
}

func (m *masked) Close() error {
	if m.overlay != nil {
		m.overlay.Close()
	}
	if m.source != nil {
		_ = m.source.Close() // nothing was written
	}
	return m.Reader.Close()
}
