package plan

import (
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/raster"
	"tilerun/pipeline/internal/budget"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

const (
	// stitchBytes covers a worker's blocks on the way up the overviews, and its compressor.
	stitchBytes = 8 * budget.MiB
	// indexBytes covers a block's entries in the spool and the file's header, or a tile's in lists.
	indexBytes = 64
	// profileCopies of the stripes are held while a plan is written or read.
	profileCopies = 4
)

// Footprint is that of tiles of so many planes on their way to a file or a stream.
func Footprint(info raster.Info, grid tiling.Grid, planes int) budget.Footprint {
	blocks := tiling.NewPyramid(info.Width, info.Height).Blocks()
	return budget.Footprint{
		Fixed: indexBytes * int64(len(info.Bands)) * int64(planes*blocks+grid.Len()),
		Tile:  int64(planes) * field.PlaneBytes(grid.Largest()),

		Worker: stitchBytes,
		Shelf:  4 * int64(planes) * info.Samples(),
	}
}

// Stitching is the footprint of the plan's solved tiles on their way to its set.
func (p *Plan) Stitching() budget.Footprint {
	f := Footprint(p.Scene, p.Grid, p.Request.Planes())
	f.After = p.Format().Memory(p.Scene)
	return f
}

// Solving is the footprint of the plan's tiles, with the scratch planes of its methods.
func (p *Plan) Solving() budget.Footprint {
	f := p.Stitching()
	for _, b := range p.Bands {
		f.Fixed += profileCopies * int64(b.Noise.Stripes.Bytes())
	}
	w, h := p.Grid.Largest()
	var most int64
	for _, b := range slices.Concat(p.Bands, p.grouped()) {
		most = max(most, denoise.Methods.BytesFor(b.Denoise, w, h), decompose.Methods.BytesFor(b.Decompose, w, h))
	}
	for _, g := range p.Edges {
		// Bands are solved alone afterwards, beside one more plane, if their nodata differs.
		most = max(most, decompose.GroupBytes(&g, w, h))
	}
	// A tile that is partly nodata is solved in a copy. A worker that solves is not stitching.
	f.Worker = max(f.Worker, f.Tile+most)
	f.Worker += p.repairBytes(w, h)
	var shrunk int64
	for _, g := range p.Groups {
		f.Stack, f.Plane = max(f.Stack, len(g.Bands)), field.PlaneBytes(w, h)
		if r := p.Bands[g.Bands[0]].Noise.Repeat; r != nil {
			shrunk = max(shrunk, int64(len(g.Bands))*f.Tile/int64(r.Size[0]*r.Size[1]))
		}
	}
	if f.Stack > 0 {
		// A component may be solved while the first one's planes are still held.
		f.Worker += shrunk + most/2
	}
	if frames := 2*p.Neighbours() + 1; frames > 1 || p.Scan != nil {
		// Each frame has a grey copy, and the frame's own has all the planes.
		f.Stack, f.Plane = frames*len(p.Together(0)), field.PlaneBytes(w, h)
		f.Worker += f.Tile + int64(frames)*f.Plane
	}
	return f
}

// repairBytes is what a worker holds to mend a stack of tiles and to map its levels.
func (p *Plan) repairBytes(w, h int) (bytes int64) {
	stack, plane := int64(1), field.PlaneBytes(w, h)
	for _, g := range p.Groups {
		stack = max(stack, int64(len(g.Bands)))
	}
	if slices.ContainsFunc(p.Bands, func(b Band) bool { return b.Noise.Mends() }) {
		// Each band is kept as it was read, with a list of its bad pixels. The search takes four planes more.
		bytes += stack*plane*3/2 + 4*plane
	}
	if p.Request.Level != "" {
		bytes += stack*plane/8 + 4*plane
	}
	return bytes
}
