package clip

import (
	"image"
	"math"
)

// markLabels makes the band one of classes if some frames spread over the clip hold only a few whole numbers.
func (f *Frames) markLabels(frames int) error {
	const mostLabels, mostFrames, mostRows = 128, 16, 512
	info, seen := f.layout.Info, map[float32]bool{}
	row := make([]float32, info.Width)
	for n := 0; n < frames; n += 1 + frames/mostFrames {
		for y := 0; y < info.Height; y += 1 + info.Height/mostRows {
			if err := f.Frame(n).Read(0, image.Rect(0, y, info.Width, y+1), row); err != nil {
				return err
			}
			for _, v := range row {
				if fraction := math.Abs(math.Mod(float64(v), 1)); fraction > 0 || len(seen) > mostLabels {
					return nil
				} else if fraction == 0 {
					seen[v] = true
				}
			}
		}
	}
	info.Bands[0].Classes = true
	return nil
}
