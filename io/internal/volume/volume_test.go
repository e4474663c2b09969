package volume

import (
	"bytes"
	"encoding/binary"
	"io"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
)

// fuzz checks that a header which is accepted is within the limits, and that data which is accepted fills its frames.
func fuzz(f *testing.F, format Format, seeds ...string) {
	section := func(data string) *io.SectionReader {
		return io.NewSectionReader(bytes.NewReader([]byte(data)), 0, int64(len(data)))
	}
	for _, seed := range seeds {
		if _, err := format.parse(section(seed)); err != nil || !format.Recognise([]byte(seed)) {
			f.Errorf("%q is not read: %v", seed, err)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		format.Recognise([]byte(data))
		h, err := format.parse(section(data))
		if err != nil {
			return
		}
		if h.frames < 1 || h.frames > raster.MaxFrames || h.FrameBytes() < 1 ||
			h.bytes() < h.FrameBytes() || len(h.files) > raster.MaxFrames {
			t.Fatalf("accepted %+v", h)
		}
		var out bytes.Buffer
		if h.files == nil && h.bytes() < 1<<20 && h.copy(&out, section(data)) == nil && int64(out.Len()) != h.bytes() {
			t.Fatalf("%d bytes for %+v", out.Len(), h)
		}
	})
}

func FuzzNIfTI(f *testing.F) {
	one := testkit.Must(binary.Append(nil, binary.LittleEndian,
		nifti1{Dim: [8]int16{3, 2, 2, 2}, Datatype: 2, Offset: 352}))
	copy(one, "\x5C\x01")
	copy(one[344:], "n+1")
	two := testkit.Must(binary.Append(nil, binary.BigEndian, nifti2{Dim: [8]int64{2, 1, 1}, Datatype: 32, Offset: 544}))
	copy(two, "\x00\x00\x02\x1Cn+2")
	fuzz(f, NIfTI, string(one)+"....12345678", string(two)+"....12345678")
}

func FuzzMetaImage(f *testing.F) {
	const start = "NDims = 3\nDimSize = 2 1 2\nElementSpacing = 1 2 3\nElementType = MET_SHORT\n"
	fuzz(f, MetaImage, start+"HeaderSize = -1\nElementDataFile = LOCAL\n12345678",
		start+"BinaryData = False\nElementDataFile = LOCAL\n1 2 3 -4",
		start+"ElementNumberOfChannels = 3\nCompressedData = True\nElementDataFile = a%02d 1 2 1\n",
		start+"ElementDataFile = LIST\na\nb\n")
}

func FuzzNRRD(f *testing.F) {
	const start = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 1 2\n"
	fuzz(f, NRRD, start+"encoding: hex\nkinds: vector domain time\nspace directions: none (1,0) (0,1)\n\n01 02 03 04",
		start+"encoding: raw\nspacings: 1 2 3\nunits: \"mm\" \"cm\" \"s\"\nline skip: 1\nbyte skip: 1\n\na\n.1234",
		start+"encoding: gz\ndata file: LIST\na\n")
}
