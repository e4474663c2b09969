package method

import (
	"context"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/working"
	"tilerun/tiling"
)

// Separate solves pixels, which are in stored units and may be t's own, and
// puts what the method removes from them in a plane of t. It fills the smooth
// plane too, if t has one and the method finds one.
func (m *Method) Separate(
	ctx context.Context, t *tiling.Tile, plane int, pixels []float32, scale working.Scale, s Setting,
) {
	if m.Solve == nil {
		clear(t.Planes[plane])
		return
	}
	arena := field.New(t.Bounds)
	arena.Stop = ctx.Done()
	defer arena.Release()
	f := scale.Load(arena, pixels)
	result := m.Solve(arena, f, s)

	if result.Smooth != nil && len(t.Planes) > tiling.Smooth {
		smooth := result.Smooth()
		for y := range arena.H {
			scale.Backward(t.Row(tiling.Smooth, y), arena.Row(smooth, y))
		}
	}
	scale.Removed(arena, t.Planes[plane], pixels, f, result.Kept)
	if result.Noise != nil {
		noise, clean := arena.Buffer(len(pixels)), result.Noise
		kernel.Mix(clean, 1, f, -1, result.Noise)
		scale.Between(arena, noise, f, clean)
		kernel.Mix(t.Planes[plane], 1, t.Planes[plane], -1, noise)
		kernel.Mix(t.Planes[tiling.Noise], 1, t.Planes[tiling.Noise], 1, noise)
	}
}

// Bytes is the memory that the method's planes take for a tile of the given size.
func (m *Method) Bytes(width, height int) int64 {
	return int64(m.Planes+1) * field.PlaneBytes(width, height)
}

// BytesFor is Bytes with what a setting's parameters add.
func (t Table) BytesFor(s Setting, width, height int) int64 {
	m := t.Find(s.Method)
	if m.Extra == nil {
		return m.Bytes(width, height)
	}
	return m.Bytes(width, height) + m.Extra(s.Values, width, height)
}
