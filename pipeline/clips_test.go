package pipeline_test

import (
	"bytes"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// cartoonOnly gives the input back, as it was read.
var cartoonOnly = options{Denoise: "none", Decompose: "none", Layers: []string{"cartoon"}}

// checkFrames compares all an input's frames with a file of Float32 values, by frame, band, row and column.
func (l lab) checkFrames(input, truth string, tolerance float64) (sets []result) {
	l.Helper()
	var log bytes.Buffer
	o := cartoonOnly
	o.Log = slog.New(slog.NewTextHandler(&log, nil))
	report, err := pipeline.Run(l.Context(), []string{input}, l.TempDir(), o)
	if err != nil {
		l.Error(err)
		return nil
	}
	values := []byte(l.text(truth))
	for _, name := range report.Written {
		r := result(strings.TrimSuffix(name, "_run.json"))
		bands, _ := read(r.path("cartoon"))
		for _, got := range bands {
			want := testkit.Flat(got.Bounds.Dx(), got.Bounds.Dy(), -1)
			values = values[copy(pool.Bytes(want.Pix), values):]
			l.close(filepath.Base(name), got, want, tolerance)
		}
		sets = append(sets, r)
		if strings.Contains(l.text(name)+l.text(r.path("cartoon"))+log.String(), "SECRET") {
			l.Errorf("%s passed on a patient's details", input)
		}
	}
	l.equal("the values of "+input+" that were not read", len(values), 0)
	return sets
}

func (l lab) checkCuts(input string, cuts int) {
	l.Helper()
	whole := l.text(input)
	for i := range cuts {
		// The cuts crowd towards the header.
		l.refuses(l.file("cut",
			whole[:len(whole)-2-(len(whole)-140)*(cuts*cuts*cuts-(i+1)*(i+1)*(i+1))/(cuts*cuts*cuts)]), options{},
			"cut short")
	}
}

func (l lab) mentions(text string, parts ...string) {
	l.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			l.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// generated runs a script, and returns the files that it left beside their truths.
func (l lab) generated(script string, count int) (inputs []string) {
	l.Helper()
	l.script(script)
	for _, truth := range testkit.Must(filepath.Glob(l.path("*.f32"))) {
		inputs = append(inputs, strings.TrimSuffix(truth, ".f32"))
	}
	l.equal("the files from "+script, len(inputs), count)
	return inputs
}

func TestVideosAreReadAsFFmpegReadsThem(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	for _, input := range l.generated("make_videos.py", 15) {
		name, whole := filepath.Base(input), l.text(input)
		if sets := l.checkFrames(input, input+".f32", 0); sets != nil && name != "dropped.avi" {
			l.mentions(name+l.text(string(sets[0])+"_run.json"), `"frame_time_ms": 20,`)
			if name == "h264.mp4" {
				l.mentions(l.text(string(sets[0])+"_run.json"), `"pixel_aspect": 1.333`)
			}
		}
		l.refuses(l.file("cut/"+name, whole[:len(whole)*9/10|1]), quick, "cut short")
	}
	for _, name := range []string{"c.gif", "d.dcm"} {
		l.equal("the frames of "+name, len(stems(l.sets(cartoonOnly, ultrasound("video_cine/"+name)))), 4)
	}

	// A phone records a quarter turn in the track's matrix.
	const upright, turned = "\x00\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00",
		"\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\xFF\xFF\x00\x00\x00\x00\x00\x00"
	before, track, _ := strings.Cut(l.text(l.path("h264.mp4")), "tkhd")
	plain := l.run(l.path("h264.mp4"), cartoonOnly).layer("cartoon", 1)
	l.close("a turned video", l.run(l.file("turned.mp4", before+"tkhd"+strings.Replace(track, upright, turned, 1)),
		cartoonOnly).layer("cartoon", 1),
		measure.NewImage(48, 64, func(x, y int) float64 { return plain.At(y, 47-x) }), 2)

	damaged := []byte(l.text(l.path("h264.mp4")))
	clear(damaged[len(damaged)-40:])
	_, err := l.runAll(quick, l.file("damaged.mp4", string(damaged)))
	l.fails(err, "damaged.mp4: the video is corrupt")
}

func TestVolumesAreReadWithTheirSpacing(t *testing.T) {
	l := newLab(t)
	inputs := l.generated("make_volumes.py", 15)
	for _, input := range inputs {
		sets := l.checkFrames(input, input+".f32", 0)
		if len(sets) != 4 {
			t.Fatalf("%s has %d frames", input, len(sets))
		}
		l.mentions(input+l.text(sets[3].path("cartoon")), `PIXEL_WIDTH_MM">0.3<`, `PIXEL_HEIGHT_MM">0.15<`)
		l.equal(input+" has a frame time", strings.Contains(l.text(sets[3].path("cartoon")), `FRAME_TIME_MS">20<`),
			strings.HasSuffix(input, "timed.nii"))
	}
	l.equal("the sets of the folder", len(stems(l.sets(cartoonOnly, l.dir))), 4*len(inputs))
	l.equal("those of a dataset's files", stems(l.sets(cartoonOnly, ultrasound("metaimage_nifti"))),
		[]string{"a_0001", "a_0002", "b_0001", "b_0002"})

	data := map[string]string{"big.mhd": "big.raw", "zipped.mhd": "zipped.zraw", "slices.mhd": "slice.004",
		"apart.nhdr": "apart.img"}
	for _, input := range inputs {
		cut := input
		if name := data[filepath.Base(input)]; name != "" {
			cut = l.path(name)
		}
		whole := l.text(cut)
		for _, length := range []int{len(whole) - 9, len(whole) / 2} {
			testkit.Check(os.WriteFile(cut, []byte(whole[:length]), 0o600))
			l.refuses(input, quick, "cut short")
		}
	}
	testkit.Check(os.Remove(l.path("big.raw")))
	l.refuses(l.path("big.mhd"), quick, "big.raw", "beside the header")
	l.refuses(l.file("huge.mha", "NDims = 3\nDimSize = 9 9 900000\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n"),
		quick, "limit")
}

func TestNoHeaderOrPlaylistOpensAnAddress(t *testing.T) {
	l := newLab(t)
	var connections atomic.Int32
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = func(net.Conn, http.ConnState) { connections.Add(1) }
	server.Start()
	defer server.Close()
	for _, address := range []string{server.URL + "/a", "/vsicurl/" + server.URL + "/a",
		"/vsizip//vsicurl/" + server.URL + "/a.zip/a"} {
		const meta = "NDims = 2\nDimSize = 2 2\nElementType = MET_UCHAR\nElementDataFile = "
		l.refuses(l.file("a.mhd", meta+address+"\n"), quick, "header's folder")
		l.refuses(l.file("list.mhd", meta+"LIST\n"+address+"\n"), quick, "header's folder")
		l.refuses(l.file("a.nhdr",
			"NRRD0004\ntype: uchar\ndimension: 2\nsizes: 2 2\nencoding: raw\ndata file: "+address+"\n"), quick,
			"header's folder")
	}
	for _, playlist := range []string{
		"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n" + server.URL + "/a.ts\n#EXT-X-ENDLIST\n",
		"ffconcat version 1.0\nfile " + server.URL + "/a.mp4\n",
	} {
		l.refuses(l.file("a.mp4", playlist), quick)
		l.refuses(l.file("a.avi", "RIFF\x00\x00\x00\x00AVI \n"+playlist), quick, "video")
	}
	l.equal("connections", connections.Load(), int32(0))
}

// It changes the PATH, so it is not parallel.
func TestFFmpegIsOptionalAndAFinishedClipIsNotDecoded(t *testing.T) {
	l, clip := lab{t, t.TempDir()}, ultrasound("video_cine/b.mp4")
	testkit.Must(l.runAll(cartoonOnly, clip))
	probe := testkit.Must(exec.LookPath("ffprobe"))
	t.Setenv("PATH", l.dir)
	l.refuses(clip, quick, "install", "ffmpeg")
	l.refuses(ultrasound("video_cine/d.dcm"), quick, "install", "ffmpeg")
	l.refuses(ultrasound("timing_and_aspect_lost/clip.dcm"), options{Format: "mp4"}, "install", "ffmpeg")
	l.run(ultrasound("study_with_report/IM1"), options{Format: "mp4"})

	testkit.Check(os.Symlink(probe, l.path("ffprobe")))
	l.equal("frames skipped with no decoder", len(testkit.Must(l.runAll(cartoonOnly, clip)).Skipped), 4)
}

func TestADecoderCountsAgainstTheMemory(t *testing.T) {
	l, o := newLab(t), cartoonOnly
	l.tool("ffmpeg", strings.Fields("-v error -f lavfi -i color=s=2000x2000 -frames:v 1 -c:v mjpeg a.avi")...)
	o.Memory = 256 << 20
	l.refuses(l.path("a.avi"), o, "decoding it needs", "raise --memory")
}
