package video

import (
	"io"
	"strings"
	"testing"

	"tilerun/internal/raster"
)

func TestARoundedFrameTimeGivesTheRateItCameFrom(t *testing.T) {
	for ms, want := range map[float64]string{33.333: "30000/1000", 33.367: "30000/1001",
		20: "50000/1000", 80: "12.5", 2000: "0.5"} {
		if got := rate(ms); got != want {
			t.Errorf("%v ms gives %s, want %s", ms, got, want)
		}
	}
}

const listing = "packet|pts=-512|flags=KD\npacket|pts=0|flags=__\npacket|pts=512|flags=__\npacket|pts=2048|flags=__\n" +
	"stream|width=64|height=48|sample_aspect_ratio=4:3|pix_fmt=gray10le|" +
	"avg_frame_rate=25/1|time_base=1/12800|side_data|rotation=-90\n"

func TestAListingGivesUprightFramesAndTheirMeanTime(t *testing.T) {
	for _, text := range []string{listing, strings.Replace(listing, "side_data|", "side_datum/display_matrix:", 1)} {
		var s stream
		err := s.parse(strings.NewReader(text))
		l := s.layout()
		if i := l.Info; err != nil || len(s.times) != 3 || i.Width != 48 || i.Height != 64 ||
			i.Aspect != 0.75 || i.FrameTime != 80 || l.Samples != 1 || l.Type.Bytes != 2 {
			t.Errorf("got %d frames of %+v, %v", len(s.times), l, err)
		}
	}
}

func FuzzListing(f *testing.F) {
	f.Add(listing)
	f.Fuzz(func(t *testing.T, text string) {
		var s stream
		if s.parse(strings.NewReader(text)) != nil {
			return
		}
		i := s.layout().Info
		if len(s.times) > raster.MaxFrames || !(i.FrameTime >= 0 && i.FrameTime < 1e9 && i.Aspect >= 0) {
			t.Fatalf("accepted %d frames of %+v", len(s.times), i)
		}
	})
}

// Every walk must end, whatever the lengths say.
func FuzzContainer(f *testing.F) {
	const frame = ",\x00\x00\x00\x00\x01\x00\x01\x00\x00\x02\x02\x44\x01\x00"
	for _, seed := range []string{
		"RIFF\x04\x00\x00\x00AVI ", "\x00\x00\x00\x0Cftypisom\x00\x00\x00\x01mdat\x00\x00\x00\x00\x00\x00\x00\x10",
		"GIF89a\x01\x00\x01\x00\x00\x00\x00" + frame + frame + ";",
		"\x89PNG\r\n\x1A\n\x00\x00\x00\x04acTL\x00\x00\x00\x02crc.\x00\x00\x00\x00IENDcrc.",
		asfMark + "01234567\x18\x00\x00\x00\x00\x00\x00\x00",
		"\x00\x00\x01\xBA\x21.......\x00\x00\x01\xE0\x00\x02ab",
	} {
		if c := containerOf([]byte(seed)); !c.whole(section(seed)) || c.whole(section(seed[:len(seed)-1])) ||
			!Recognise("a.mpg", []byte(seed), section(seed)) {
			f.Errorf("%q is misjudged", seed)
		}
		f.Add(seed)
	}
	f.Fuzz(func(_ *testing.T, data string) {
		if c := containerOf([]byte(data)); Recognise("a.mpg", []byte(data), section(data)) && c.whole != nil {
			c.whole(section(data))
		}
	})
}

func section(data string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(data), 0, int64(len(data)))
}
