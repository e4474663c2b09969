package clip

import (
	"context"

	"tilerun/internal/scratch"
)

// separate stores interleaved frames one after the other, so that reading one does not mean reading them all.
func (f *Frames) separate(ctx context.Context, scratchDir string, frames int) error {
	apart, err := scratch.New(scratchDir)
	if err != nil {
		return err
	}
	mixed := f.pixels
	defer mixed.Close()
	f.pixels = apart

	const mostBytes = 4 << 20
	ways, pixel := int64(f.layout.Interleaved), int64(f.layout.Samples*f.layout.Type.Bytes)
	share := int64(frames) * f.layout.FrameBytes() / ways
	piece := make([]byte, max(1, mostBytes/ways/pixel)*pixel)
	all := make([]byte, int64(len(piece))*ways)
	for at := int64(0); at < share && ctx.Err() == nil; at += int64(len(piece)) {
		n := min(int64(len(piece)), share-at)
		if _, err := mixed.ReadAt(all[:n*ways], at*ways); err != nil {
			return err
		}
		for way := range ways {
			for i := int64(0); i < n; i += pixel {
				copy(piece[i:i+pixel], all[i*ways+way*pixel:])
			}
			if _, err := apart.WriteAt(piece[:n], way*share+at); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}
