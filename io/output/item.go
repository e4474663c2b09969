package output

import (
	"errors"
	"path"

	"tilerun/internal/raster"
	"tilerun/io/internal/stac"
	"tilerun/io/store"
)

// IsOurItem reports whether tilerun wrote a STAC Item.
func IsOurItem(text []byte) bool { return stac.IsOurs(text) }

// AddItem adds a STAC Item for the layers of a set's first frame, or a warning that says why there can be none.
// The sources are the paths or URLs of the inputs. Call it before Finish.
func (w *Writer) AddItem(at store.Place, id string, record store.Place, sources []string) error {
	s := stac.Set{ID: id, Record: path.Base(record.Name()), Sources: sources}
	for _, l := range w.described {
		s.Scene = l.Info
		layer := stac.Layer{Name: l.Name, File: path.Base(l.Place.Name()), MediaType: w.Format.mediaType}
		if w.Format == cogFormat {
			layer.Bands = l.storedBands()
		}
		s.Layers = append(s.Layers, layer)
	}
	text, err := s.Write()
	if errors.Is(err, stac.ErrNoTime) {
		w.warnings = append(w.warnings, err.Error())
		return nil
	}
	w.files = append(w.files, at.Holding(text))
	return err
}

// storedBands gives each band the type and the nodata that it has in the layer's COG.
func (l Layer) storedBands() []raster.Band {
	var stored raster.Band
	if l.frame.Coding.packed {
		file := integerFile(l, l.frame.Coding.Compression).Info
		stored.Bits, stored.Signed = file.IntegerType()
		stored.Nodata = sharedNodata(file)
	}
	return storedAs(stored, l.Bands)
}
