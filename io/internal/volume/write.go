package volume

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

// PlacementOf returns a scene's placement. The frames of any other clip are times of one slice,
// which lies as ITK would lay a picture.
func PlacementOf(scene raster.Info, frames int) *raster.Placement {
	if scene.Georef.Placement != nil {
		return scene.Georef.Placement
	}
	steps := append(slices.Clone(scene.Georef.Spacing), cmp.Or(scene.Aspect, 1), 1)
	h := &header{}
	h.place([]axis{{step: steps[0]}, {step: steps[1]}, {size: 1}, {size: int64(frames), kind: time}})
	if scene.Georef.Spacing == nil {
		h.Info.Georef.Placement.Unit = ""
	}
	return h.Info.Georef.Placement
}

// NIfTIHeader returns all that comes before the samples in a NIfTI-1 file. A voxel holds so many of them side by side,
// which is 1, or 3 for colours. Any other bands follow one another, as the components of a vector.
func NIfTIHeader(scene raster.Info, p *raster.Placement, t clip.Type, samples int) ([]byte, error) {
	const extensionFlags, seconds, vectors, labels = 4, 8, 1007, 1002
	n := nifti1{Magic: [4]byte{'n', '+', '1'}, Bitpix: int16(8 * t.Bytes * samples)}
	n.Size = int32(binary.Size(n))
	n.Offset = float32(n.Size + extensionFlags)
	for datatype, kind := range niftiTypes {
		if kind.Type == t && kind.samples == int64(samples) {
			n.Datatype = datatype
		}
	}

	sizes := append([]int{scene.Width, scene.Height}, p.Sizes...)
	if bands := len(scene.Bands) / samples; bands > 1 {
		sizes = append(append(sizes, 1)[:max(4, len(sizes))], bands)
	}
	if len(sizes) >= len(n.Dim) || slices.Max(sizes) > math.MaxInt16 {
		return nil, fmt.Errorf("--format nifti holds 7 axes of up to %d, and it has %v; use --format cog",
			math.MaxInt16, sizes)
	}
	n.Dim, n.Pixdim = [8]int16{int16(len(sizes)), 1, 1, 1, 1, 1, 1, 1}, [8]float32{1, 1, 1, 1, 1, 1, 1, 1}
	for i, size := range sizes {
		n.Dim[1+i] = int16(size)
	}
	for i, step := range p.Steps {
		n.Pixdim[1+i] = float32(cmp.Or(step, 1))
	}
	n.Pixdim[0], n.Units = n.Spaces.write(p.Spaces), uint8(max(0, slices.Index(spaceUnits[:], p.Unit)))
	if scene.FrameTime > 0 {
		n.Pixdim[4], n.Units = float32(scene.FrameTime/1000), n.Units|seconds
	}

	b := scene.Bands[0]
	n.Slope, n.Bias = float32(b.Scale), float32(b.Offset)
	if len(sizes) == 5 {
		n.Intent = vectors
	} else if b.Classes {
		n.Intent = labels
	}
	head, err := binary.Append(nil, binary.LittleEndian, n)
	return append(head, make([]byte, extensionFlags)...), err
}
