package output

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/klauspost/compress/gzip"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
	"tilerun/internal/scratch"
	"tilerun/io/internal/clip"
	"tilerun/io/internal/volume"
)

var niftiFormat = &Format{
	Name:      "nifti",
	Extension: ".nii.gz",
	mediaType: "application/gzip",
	holds:     series,
	side:      math.MaxInt16,
	memory:    func(raster.Info) int64 { return 4 << 20 },
	refuse: func(scene raster.Info) error {
		first := scene.Bands[0]
		if slices.ContainsFunc(scene.Bands, func(b raster.Band) bool { return !scaledAlike(b, first) }) {
			return errScales
		}
		return nil
	},
	isOurs: func(file *io.SectionReader) bool {
		const comment = 10 // where gzip's header has it
		return isMarked(file, comment, []byte(signature))
	},
	start: func(w *Writer) (encoder, error) {
		samples, err := w.newScratch()
		return &niftis{Writer: w, samples: samples}, err
	},
}

var errScales = errors.New("--format nifti holds one scale and offset, and its bands or frames have several; " +
	"use --format cog")

func scaledAlike(a, b raster.Band) bool { return a.Scale == b.Scale && a.Offset == b.Offset }

// niftis makes a volume of each layer. Each frame's samples go to their place on scratch storage.
type niftis struct {
	*Writer
	samples *scratch.File // each layer has room for the widest type

	mu      sync.Mutex
	volumes []voxels
}

// voxels says how a layer is stored.
type voxels struct {
	Layer
	sample    clip.Type
	placement *raster.Placement
	colours   int // 3 if they are side by side, and otherwise 1
	header    []byte
}

func newVoxels(l Layer, frames int) (v voxels, err error) {
	v = voxels{Layer: l, sample: clip.Type{Bytes: 4, Float: true}, colours: 1}
	v.placement = volume.PlacementOf(l.Info, frames)
	if !v.placement.Holds(frames) {
		return v, errors.New("its axes and its frames disagree; run the job again from the start")
	}
	// A difference needs a sign, and one bit more.
	switch bits, signed := l.IntegerType(); {
	case !l.frame.Whole || bits > 16:
	case l.Difference:
		v.sample = clip.Type{Bytes: bits / 4, Signed: true}
	default:
		v.sample = clip.Type{Bytes: bits / 8, Signed: signed}
	}
	if v.sample == (clip.Type{Bytes: 1}) && len(l.Bands) == 3 && l.Bands[0].Color == "Red" {
		v.colours = 3
	}
	v.header, err = volume.NIfTIHeader(l.Info, v.placement, v.sample, v.colours)
	return v, err
}

func (n *niftis) add(ctx context.Context, f Frame) error {
	volumes, err := n.describe(f)
	if err != nil {
		return err
	}
	return n.Work(ctx, "encoding", 0, func() error {
		for i, v := range volumes {
			if err := n.keep(v, n.start(i), newPainter(f.Layers[i]), f.Number); err != nil {
				return err
			}
		}
		return nil
	})
}

// describe returns the volumes that the first frame to come has decided.
func (n *niftis) describe(f Frame) ([]voxels, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, l := range f.Layers[len(n.volumes):] {
		v, err := newVoxels(l, n.Frames)
		if err != nil {
			return nil, err
		}
		n.volumes = append(n.volumes, v)
	}
	for i, l := range f.Layers {
		if !scaledAlike(l.Bands[0], n.volumes[i].Bands[0]) {
			return nil, errScales
		}
	}
	return n.volumes, nil
}

func (n *niftis) start(layer int) int64 { return int64(layer*n.Frames) * 4 * n.volumes[0].Samples() }

// keep stores one frame of a layer. Slices run faster than times, and those faster than bands.
func (n *niftis) keep(v voxels, start int64, from *painter, frame int) error {
	stride, depth := v.placement.SliceStride, v.placement.Sizes[0]
	slot := frame/stride%depth + depth*(frame%stride+frame/(stride*depth)*stride)
	var strip []byte
	for top := 0; top < v.Height; top += stripRows {
		if err := from.readStrip(top); err != nil {
			return err
		}
		for first := 0; first < len(v.Bands); first += v.colours {
			strip = v.appendStrip(strip[:0], from, first, min(stripRows, v.Height-top))
			row := int64(first*n.Frames+slot)*int64(v.Height) + int64(top)
			if _, err := n.samples.WriteAt(strip, start+row*int64(v.Width*v.colours*v.sample.Bytes)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (v voxels) appendStrip(dst []byte, from *painter, first, rows int) []byte {
	for y := range rows {
		for x := range v.Width {
			for band := first; band < first+v.colours; band++ {
				value := from.at(band, x, y)
				bits := math.Float32bits(value)
				switch nodata := v.Bands[band].Nodata; {
				case v.sample.Float:
				case !kernel.IsNaN(value):
					bits = uint32(int32(value))
				case nodata != nil && !v.Difference:
					bits = uint32(int32(*nodata))
				default:
					bits = 0
				}
				dst = binary.LittleEndian.AppendUint32(dst, bits)[:len(dst)+v.sample.Bytes]
			}
		}
	}
	return dst
}

func (n *niftis) finish(ctx context.Context) error {
	switch scene := n.volumes[0].Info; {
	case scene.Georef.Transform != nil || scene.Georef.GCPs != nil:
		n.warnings = append(n.warnings, "NIfTI holds no place on a map; to keep that, use --format cog")
	case scene.Georef.Placement == nil && scene.FrameTime == 0 && n.Frames > 1:
		n.warnings = append(n.warnings, "it gives no frame rate or depth, so its frames are put on the axis of time")
	}
	var layers []Layer
	for _, v := range n.volumes {
		layers = append(layers, v.Layer)
	}
	return n.addEncoded(ctx, layers, func(ctx context.Context, i int, file *scratch.File) error {
		v := n.volumes[i]
		samples := io.NewSectionReader(n.samples, n.start(i), int64(n.Frames*v.sample.Bytes)*v.Samples())
		packer, _ := gzip.NewWriterLevel(scratch.Interruptible(ctx, file), gzip.BestSpeed) // a valid level
		packer.Comment = signature
		_, _ = packer.Write(v.header) // Close has the error
		_, err := io.Copy(packer, samples)
		return cmp.Or(err, packer.Close())
	})
}
