package input

import (
	"image"

	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/scratch"
)

// orientation is the value of the Exif and TIFF tag, which says how a viewer turns the stored picture.
type orientation int

func (o orientation) turns() bool      { return o >= 2 && o <= 8 }
func (o orientation) transposes() bool { return o >= 5 && o <= 8 }

// stored returns where a pixel of the upright picture lies in the stored one, which has the given size.
func (o orientation) stored(p, size image.Point) image.Point {
	if o.transposes() {
		p.X, p.Y = p.Y, p.X
	}
	if o == 2 || o == 3 || o == 7 || o == 8 {
		p.X = size.X - 1 - p.X
	}
	if o == 3 || o == 4 || o == 6 || o == 7 {
		p.Y = size.Y - 1 - p.Y
	}
	return p
}

// upright reads a picture as viewers show it.
type upright struct {
	raster.Reader
	orientation
	size image.Point // as stored

	scratchDir string
	copied     *scratch.File // band by band, of a picture that can only be decoded from its top
}

func (u *upright) Info() raster.Info {
	info := u.Reader.Info()
	if u.transposes() {
		info.Width, info.Height = info.Height, info.Width
	}
	return info
}

func (u *upright) Storage() raster.Storage {
	s := u.Reader.Storage()
	if s.Sequential {
		s.Block = image.Rect(0, 0, 512, 512)
	} else if u.transposes() {
		s.Block = image.Rect(0, 0, s.Block.Dy(), s.Block.Dx())
	}
	return s
}

func (u *upright) Read(band int, r image.Rectangle, dst []float32) error {
	from := image.Rectangle{u.stored(r.Min, u.size), u.stored(r.Max.Sub(image.Pt(1, 1)), u.size)}.Canon()
	from.Max = from.Max.Add(image.Pt(1, 1))
	pixels := pool.Get(r.Dx() * r.Dy())
	defer pool.Put(pixels)
	read := u.Reader.Read
	if u.Reader.Storage().Sequential {
		read = u.readCopy
	}
	err := read(band, from, pixels)
	for i := range pixels {
		p := u.stored(r.Min.Add(image.Pt(i%r.Dx(), i/r.Dx())), u.size).Sub(from.Min)
		dst[i] = pixels[p.Y*from.Dx()+p.X]
	}
	return err
}

func (u *upright) offset(band, x, y int) int64 { return 4 * int64((band*u.size.Y+y)*u.size.X+x) }

func (u *upright) readCopy(band int, r image.Rectangle, dst []float32) (err error) {
	if u.copied == nil {
		u.copied, err = u.copy()
	}
	for y := 0; y < r.Dy() && err == nil; y++ {
		_, err = u.copied.ReadAt(pool.Bytes(dst[y*r.Dx():][:r.Dx()]), u.offset(band, r.Min.X, r.Min.Y+y))
	}
	return err
}

func (u *upright) copy() (*scratch.File, error) {
	file, err := scratch.New(u.scratchDir)
	row, bands := make([]float32, u.size.X), len(u.Reader.Info().Bands)
	for n := 0; n < u.size.Y*bands && err == nil; n++ {
		band, y := n%bands, n/bands
		if err = u.Reader.Read(band, image.Rect(0, y, u.size.X, y+1), row); err == nil {
			_, err = file.WriteAt(pool.Bytes(row), u.offset(band, 0, y))
		}
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

func (u *upright) Close() error {
	u.copied.Close()
	return u.Reader.Close()
}
