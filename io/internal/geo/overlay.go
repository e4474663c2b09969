package geo

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"math"
	"reflect"
	"slices"

	"tilerun/internal/raster"
)

// Overlay finds the pixels of another raster under those of a scene. It is not safe for concurrent use.
type Overlay struct {
	scene, other raster.Info
	mapping      mapping
	out, back    locator
}

// NewOverlay takes two rasters of one size to be on one grid if either has no place. Close it when done.
func NewOverlay(scene, other raster.Info) (_ *Overlay, err error) {
	o := &Overlay{scene: scene, other: other, mapping: func(_, _ []float64) {}}
	own, _ := PlacingOf(scene.Georef)
	placing, crs := PlacingOf(other.Georef)
	bothGrids := scene.Georef.Transform != nil && other.Georef.Transform != nil
	switch {
	case GridDifference(scene, other) == nil:
		return o, nil
	case own != Unplaced && placing != Unplaced:
	case scene.Bounds() == other.Bounds() && (!bothGrids || sameTransform(scene, other)):
		return o, nil
	default:
		return nil, errors.New("its grid is not the scene's, and one of them has no CRS or no place on the map")
	}
	o.out, err = newLocator(scene.Georef, crs)
	if err == nil {
		o.back, err = newLocator(other.Georef, crs)
	}
	if err != nil {
		o.Close()
		return nil, err
	}
	middle, wraps := []float64{float64(other.Width) / 2, float64(other.Height) / 2}, isGeographic(crs)
	o.back.toMap(middle[:1], middle[1:])
	o.mapping = func(x, y []float64) {
		o.out.toMap(x, y)
		for i := 0; wraps && i < len(x); i++ {
			x[i] = near(x[i], middle[0])
		}
		o.back.toPixels(x, y)
	}
	return o, nil
}

// Close frees the overlay.
func (o *Overlay) Close() {
	o.out.close()
	o.back.close()
}

// Pieces divides r, and visits each piece that may lie over the other raster.
// The window holds the other's pixels under the piece, and t leads to them.
func (o *Overlay) Pieces(r image.Rectangle, visit func(piece, window image.Rectangle, t Affine) error) error {
	const mostPixels = 1 << 20
	c := fit(o.mapping, r, max(o.scene.Width, o.scene.Height))
	whole := box{0, 0, float64(o.other.Width), float64(o.other.Height)}
	if c.void || c.isTame() && !c.around(r, 2*c.miss).meets(whole) {
		return nil
	}
	if c.isAffine() {
		b := c.around(r, -0.5)
		window := image.Rect(Floor(b[0]), Floor(b[1]), Floor(b[2])+1, Floor(b[3])+1).Intersect(o.other.Bounds())
		if window.Empty() {
			return nil
		} else if window.Dx()*window.Dy() <= mostPixels {
			return visit(r, window, c.Affine)
		}
	}
	for _, half := range c.halves() {
		if err := o.Pieces(half, visit); err != nil {
			return err
		}
	}
	return nil
}

// Floor returns the pixel that holds a coordinate. One on an edge goes to the later pixel, however it was rounded.
func Floor(v float64) int { return int(math.Floor(v + 1e-6)) }

// GridDifference says how the second raster's grid differs from the first's, if it does.
func GridDifference(a, b raster.Info) error {
	g, h := a.Georef, b.Georef
	switch {
	case a.Bounds() != b.Bounds():
		return fmt.Errorf("%d x %d pixels against %d x %d", b.Width, b.Height, a.Width, a.Height)
	case !sameCRS(g.CRS, h.CRS):
		name := func(crs string) string { return cmp.Or(Code(crs), "no CRS with a code") }
		return fmt.Errorf("%s against %s", name(h.CRS), name(g.CRS))
	case !sameTransform(a, b):
		return fmt.Errorf("the geotransform %.12g against %.12g", h.Transform, g.Transform)
	case g.Transform == nil && (!slices.Equal(g.GCPs, h.GCPs) || !reflect.DeepEqual(g.RPC, h.RPC)):
		return errors.New("other GCPs or RPCs")
	}
	return nil
}

// sameTransform allows for the rounding of a format that prints its numbers.
func sameTransform(a, b raster.Info) bool {
	if a.Georef.Transform == nil || b.Georef.Transform == nil {
		return len(a.Georef.Transform) == len(b.Georef.Transform)
	}
	s, t := Affine(a.Georef.Transform), Affine(b.Georef.Transform)
	pixel := min(math.Hypot(s[1], s[4]), math.Hypot(s[2], s[5]))
	apart := func(column, row int) float64 {
		x, y := s.At(float64(column), float64(row))
		u, v := t.At(float64(column), float64(row))
		return math.Hypot(x-u, y-v)
	}
	return max(apart(0, 0), apart(a.Width, 0), apart(0, a.Height)) <= pixel/50
}
