package pipeline_test

import (
	"image/png"
	"os"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// Each band holds the same frames, or the same blocks, in another order.
func TestColoursThatTakeTurnsAreNotGrey(t *testing.T) {
	l, o := newLab(t), options{Denoise: "none", Decompose: "none", Format: "mp4", Layers: []string{"denoised"}}
	var frames string
	for _, colour := range []string{"\xFF\x00\x00", "\x00\xFF\x00", "\x00\x00\xFF"} {
		frames += strings.Repeat(colour, 16*16)
	}
	input := l.file("in.mha", "NDims = 3\nDimSize = 16 16 3\nElementNumberOfChannels = 3\nElementType = MET_UCHAR\n"+
		"ElementDataFile = LOCAL\n"+frames)
	for _, dir := range []string{l.sets(o, input), testkit.Must(l.stitch(l.split(input, o)))} {
		played := l.tool("ffmpeg", "-v", "error", "-i", dir+"/in_denoised.mp4", "-f", "rawvideo", "-pix_fmt", "rgb24",
			"-")
		for i := range len(frames) {
			testkit.Near(t, "a sample", float64(played[i]), float64(frames[i]), 5)
		}
	}

	stripe := func(band int) measure.Image {
		return measure.NewImage(3*512, 2, func(x, _ int) float64 { return float64((x/512 + band) % 3 * 100) })
	}
	o.Format = "png"
	r := l.run(l.raster("flag.tif", "-ot Byte", stripe(0), stripe(1), stripe(2)), o)
	picture := testkit.Must(png.Decode(strings.NewReader(string(testkit.Must(os.ReadFile(string(r) +
		"_denoised.png"))))))
	red, green, blue, _ := picture.At(0, 0).RGBA()
	l.equal("the first pixel", []uint32{red >> 8, green >> 8, blue >> 8}, []uint32{0, 100, 200})
}
