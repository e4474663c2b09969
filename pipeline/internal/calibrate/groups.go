package calibrate

import (
	"cmp"
	"context"
	"image"
	"iter"
	"maps"
	"math"
	"reflect"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// cropPixels bounds the crops of the bands that are related to one another at a time.
const cropPixels = 2 << 20

// batches divides the bands into runs of equal length, none larger than a group may be.
func batches(bands int) iter.Seq[[]int] {
	n := (bands + noise.MostBands - 1) / noise.MostBands
	return slices.Chunk(source.Range(0, bands), (bands+n-1)/n)
}

// cropSide is that of the crops for relating so many bands of a scene, or 0 if they are not to be related.
func cropSide(r request.Request, scene raster.Info, bands int) int {
	// Bands that are denoised alone still show one another what is ground.
	checked := r.Noise == request.Auto && r.Defaults >= version.Third
	denoiser, _ := r.Methods()
	alone := r.Denoise == method.None.Name || r.Overlays != "" || denoise.FollowsGrain(denoiser)
	if r.Joint == request.Off && !checked || bands < 2 || alone {
		return 0
	}
	windows := min(source.MostWindows,
		tiling.Grid{Width: scene.Width, Height: scene.Height, Tile: tiling.BlockSize}.Len())
	return int(math.Sqrt(float64(min(cropPixels/bands, cropPixels/8)/windows))) / 8 * 8
}

// keepCrops copies the middle of the windows. Of a clip's frames it takes the first.
func (b *band) keepCrops(windows []measure.Image, side int) {
	if side == 0 || b.info.Classes {
		return
	}
	size := image.Pt(side, side)
	if r := b.Noise.Repeat; r != nil {
		size = image.Pt(side*r.Size[0], side*r.Size[1])
	}
	b.crops = map[image.Point]measure.Image{}
	for _, w := range slices.Backward(windows) {
		corner := w.Bounds.Min.Add(w.Bounds.Size().Sub(size).Div(2))
		b.crops[w.Bounds.Min] = b.shrunk([]measure.Image{w.Crop(image.Rectangle{corner, corner.Add(size)})})[0]
	}
}

// relate checks the bands' noise against one another, and finds the groups among them.
func relate(ctx context.Context, all []band) (groups []noise.Group) {
	var bands []*band
	for i, b := range all {
		if len(b.crops) > 0 && b.NoiseSigma > 0 {
			bands = append(bands, &all[i])
		}
	}
	for len(bands) > 0 {
		// Only bands with pixels of one size, and noise of one kind, can be mixed.
		first := bands[0]
		isAlike := func(b *band) bool {
			return b.prior == first.prior && reflect.DeepEqual(b.Noise.Repeat, first.Noise.Repeat)
		}
		if alike := slices.DeleteFunc(slices.Clone(bands), func(b *band) bool { return !isAlike(b) }); len(alike) > 1 {
			groups = append(groups, relateAlike(ctx, alike)...)
		}
		bands = slices.DeleteFunc(bands, isAlike)
	}
	return groups
}

// alignedCrops returns each band's crops at the places that most bands have, with nodata where it has none.
func alignedCrops(bands []*band) [][]measure.Image {
	counts, shapes := map[image.Point]int{}, map[image.Point]measure.Image{}
	for _, b := range bands {
		for place, crop := range b.crops {
			counts[place], shapes[place] = counts[place]+1, crop
		}
	}
	places := slices.SortedFunc(maps.Keys(counts), func(a, b image.Point) int {
		return cmp.Or(counts[b]-counts[a], a.Y-b.Y, a.X-b.X)
	})
	aligned := make([][]measure.Image, len(bands))
	for i, b := range bands {
		for _, place := range places[:min(len(places), source.MostWindows)] {
			crop, has := b.crops[place]
			if !has {
				crop = shapes[place].Mix(kernel.NaN, shapes[place], 0)
			}
			aligned[i] = append(aligned[i], crop)
		}
	}
	return aligned
}
